"""Lumping the nodes that behave alike, such as those that differ only in which process has moved.

A witness's lumps are a witness of the lumped system, and cost no more. So lower bounds carry over, while
the search no longer tries every process at every step.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, mask_of
from treepart.budget import Budget
from witness.reduce.renumbering import keeping_choices, merged
from witness.reduce.rewriting import without_loops
from witness.reduce.system import System
from witness.search.exact.enumeration.cases import GoalCase
from witness.search.problems.forms import Form

_MOST_CHOICES = 10_000
"""Telling more apart takes seconds."""
_MOST_SHARE_OF_NODES = 0.8
"""Lumping less than this is not worth its weaker bound."""
_LEAST_SHARE_OF_WITNESS = 0.9
"""Where the lumps of a good witness cost less than this share of it, the bound would be too weak."""


class Lumping(NamedTuple):
    case: GoalCase
    """Its form's `problem_node` and its paid nodes are numbers of lumps."""
    lump_of: Ints
    """For each node of the original."""


def lumping_of(case: GoalCase, witness: Ints, budget: Budget) -> Generator[None, None, Lumping | None]:
    """None unless it shrinks the system, and keeps apart the problem's nodes of this good witness."""
    form, system = case.form, case.form.system
    if not system.chooses_scheduler or system.num_choices > _MOST_CHOICES:
        return None
    traits = np.stack([system.weight, form.analysis.depth, case.is_paid, *case.ends], axis=1)
    lump_of, kind_of = yield from _refined(system, _numbered([tuple(row) for row in traits.tolist()]))
    kept = np.flatnonzero(np.isin(form.problem_node, witness))
    apart = kept[np.unique(lump_of[kept], return_index=True)[1]]
    if lump_of.max() >= _MOST_SHARE_OF_NODES * system.num_nodes:
        return None
    if system.cost(apart) < _LEAST_SHARE_OF_WITNESS * system.cost(kept):
        return None
    lumped = _lumped(form, lump_of, kind_of, budget)
    ends = tuple(np.isin(lumped.problem_node, lump_of[end]) for end in case.ends)
    return Lumping(GoalCase(lumped, lump_of[case.is_paid], ends), lump_of) if lumped.floor else None


def _refined(system: System, colours: Ints) -> Generator[None, None, tuple[Ints, Ints]]:
    """The coarsest bisimulation within the colours: lumps in the order of their first nodes, and kinds.

    Choices of one kind do the same from the same lump.
    """
    probabilities, rows = (
        system.probabilities.tolist(),
        list(map(slice, system.entry_start, system.entry_start[1:])),
    )
    while True:
        entries = list(zip(colours[system.targets].tolist(), probabilities, strict=True))
        own = zip(
            colours[system.owner].tolist(), system.gain.tolist(), system.exit.tolist(), rows, strict=True
        )
        kinds = _numbered([(*facts, *sorted(entries[row])) for *facts, row in own])
        finer = _numbered([frozenset(each.tolist()) for each in np.split(kinds, system.choice_start[1:-1])])
        if finer.max() == colours.max():
            return finer, kinds
        colours = finer
        yield


def _numbered(keys: list[object]) -> Ints:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _lumped(form: Form, lump_of: Ints, kind_of: Ints, budget: Budget) -> Form:
    """The first node of each lump stands for it, with one choice of each kind."""
    system, firsts = form.system, np.unique(lump_of, return_index=True)[1]
    prices = system.weight * mask_of(firsts, system.num_nodes)
    is_first_of_kind = mask_of(np.unique(kind_of, return_index=True)[1], system.num_choices)
    system = keeping_choices(replace(system, weight=prices), is_first_of_kind)
    lumps = replace(form, problem_node=np.arange(len(firsts)))
    return lumps.rewritten(without_loops(merged(system, firsts[lump_of])), budget)
