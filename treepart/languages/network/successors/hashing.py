"""Rows of machine words, numbered in the order in which they are first met."""

from __future__ import annotations

from typing import NamedTuple

from treepart.arrays import Ints

_LOW_63_BITS = 2**63 - 1  # these are all that Python's integers and wrapping ones agree on
_MIXER = 0x5851F42D4C957F2D


class Rows(NamedTuple):
    width: int
    words: Ints
    """Row k is `words[k * width:(k + 1) * width]`."""
    slots: Ints
    """A hash table of row numbers, with -1 in its free slots. Its length is a power of two."""
    size: Ints
    """Its one item counts the rows."""


def slot_of(rows: Rows, words: Ints, start: int) -> int:
    """The slot of the row that begins at `words[start]`, or the free slot in which it belongs."""
    width, known, slots = rows.width, rows.words, rows.slots
    digest = 0
    for place in range(start, start + width):
        digest ^= words[place]
        digest = (digest ^ digest >> 31) * _MIXER & _LOW_63_BITS
    digest = (digest ^ digest >> 32) * _MIXER & _LOW_63_BITS
    last = len(slots) - 1
    slot = digest >> 30 & last
    while slots[slot] >= 0:
        first, same = slots[slot] * width, 0
        while same < width and known[first + same] == words[start + same]:
            same += 1
        if same == width:
            break
        slot = slot + 1 & last
    return slot


def number_of(rows: Rows, words: Ints, start: int) -> int:
    """The number of a row, which is added if it is new. There must be room for it."""
    slot = slot_of(rows, words, start)
    if rows.slots[slot] < 0:
        number = rows.size[0]
        rows.slots[slot], rows.size[0] = number, number + 1
        for place in range(rows.width):
            rows.words[number * rows.width + place] = words[start + place]
    return rows.slots[slot]


def number_all(rows: Rows, words: Ints, numbers: Ints) -> None:
    for row in range(len(numbers)):
        numbers[row] = number_of(rows, words, row * rows.width)


INLINED = slot_of, number_of
