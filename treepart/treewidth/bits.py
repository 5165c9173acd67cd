"""Sets of vertices as the bits of integers, in kernels."""

from treepart.jit import inlined

WORD = 63
"""Bits in a word. With the sign bit as well, a kernel that runs as plain Python would overflow."""


@inlined
def count(word: int) -> int:
    total = 0
    while word:  # the compiler makes one instruction of this loop
        word &= word - 1
        total += 1
    return total


@inlined
def lowest(word: int) -> int:
    return count((word - 1) & ~word)
