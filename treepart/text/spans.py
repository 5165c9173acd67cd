"""Many short spans of a buffer, compared and converted eight characters at a time.

The buffer ends in `PADDING`, so that no read from the start of a span runs past it.
"""

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, Mask

MAX_DIGITS = 18
PADDING = b" " * 64

Chars = NDArray[np.uint8]

_LOW_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_EACH_BYTE = 0x0101010101010101
_HASH_FACTOR = 0x9E3779B97F4A7C15  # 2^64 divided by the golden ratio, as in Fibonacci hashing
_HASH_BITS = 14  # far more slots than a block of a real model has distinct words


def leading_bytes(chars: Chars, starts: Ints, count: Ints | int) -> NDArray[np.uint64]:
    """The first `count` characters of each span, at most 8, as one little-endian integer."""
    at_every_offset = np.ndarray(len(chars) - 7, "<u8", chars, strides=(1,))
    return at_every_offset[starts] & _LOW_BYTES[count]


def parse_integers(chars: Chars, starts: Ints, lengths: Ints) -> tuple[Ints, Mask]:
    """The value of each span, and whether it consists of at most `MAX_DIGITS` digits."""
    values, good = _parse_eight(chars, starts, np.minimum(lengths, 8))
    for offset in range(8, min(lengths.max(initial=0), MAX_DIGITS), 8):
        long = np.flatnonzero(lengths > offset)
        count = np.minimum(lengths[long] - offset, 8)
        more, more_good = _parse_eight(chars, starts[long] + offset, count)
        values[long] = values[long] * 10**count + more
        good[long] &= more_good & (lengths[long] <= MAX_DIGITS)
    return values, good


def earlier_twins(chars: Chars, starts: Ints, lengths: Ints) -> Ints:
    """For each span, the index of the first span with the same characters, or its own index.

    This lets a repeated word be decoded once. A hash proposes the twin and a comparison confirms it.
    After a collision a span is its own twin, which only costs time.
    """
    index = np.arange(len(starts))
    offsets = range(0, min(lengths.max(), len(PADDING)), 8)
    pieces = [leading_bytes(chars, starts + offset, np.clip(lengths - offset, 0, 8)) for offset in offsets]
    digest = np.zeros(len(starts), np.uint64)
    for piece in pieces:
        digest = (digest ^ piece) * _HASH_FACTOR
    slot = (digest >> (64 - _HASH_BITS)).view(np.int64)
    first_in_slot = np.full(2**_HASH_BITS, len(starts))
    np.minimum.at(first_in_slot, slot, index)
    twin = first_in_slot[slot]
    equal = (lengths <= len(PADDING)) & (lengths == lengths[twin])
    for piece in pieces:
        equal &= piece == piece[twin]
    return np.where(equal, twin, index)


def _parse_eight(chars: Chars, starts: Ints, count: Ints) -> tuple[Ints, Mask]:
    """Parse up to eight digits at once, by joining them into pairs, fours and eights within one integer."""
    # Shifting to the top drops what follows the span, and leaves leading zeros.
    digits = (leading_bytes(chars, starts, 8) ^ (0x30 * _EACH_BYTE)) << (64 - 8 * count).astype(np.uint64)
    good = (digits | (digits + 0x76 * _EACH_BYTE)) & (0x80 * _EACH_BYTE) == 0  # no byte is above 9
    pairs = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF
    fours = (pairs * 100 + (pairs >> 16)) & 0x0000FFFF0000FFFF
    return ((fours * 10_000 + (fours >> 32)) & 0xFFFFFFFF).view(np.int64), good
