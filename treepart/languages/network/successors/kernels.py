"""The loops of this package as machine code."""

from treepart.arrays import Ints
from treepart.jit import inlined, kernel, subroutine
from treepart.languages.network.successors import expansion, hashing, machine, sorting
from treepart.languages.network.successors.expansion import Batch, Found, Scratch, Tables
from treepart.languages.network.successors.hashing import Rows
from treepart.languages.network.successors.machine import Memory

for _loop in (*hashing.INLINED, *machine.INLINED, *expansion.INLINED):
    inlined(_loop)
for _helper in (*machine.SUBROUTINES, *sorting.SUBROUTINES):
    subroutine(_helper)
_expand, _number_all = subroutine(expansion.expand), subroutine(hashing.number_all)
_sort_after_each = subroutine(sorting.sort_after_each)


@kernel
def expand(tables: Tables, memory: Memory, scratch: Scratch, states: Rows, found: Found, batch: Batch) -> int:
    return _expand(tables, memory, scratch, states, found, batch)


@kernel
def number_all(rows: Rows, words: Ints, numbers: Ints) -> None:
    _number_all(rows, words, numbers)


@kernel
def sort_after_each(items: Ints, pending: Ints) -> None:
    _sort_after_each(items, pending)
