"""Blank-separated fields, split and converted with array operations, a block of lines at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, Mask, offsets, owners
from treepart.limits import MAX_COUNT
from treepart.text.decoding import Line, Text, quoted
from treepart.text.spans import MAX_DIGITS, PADDING, earlier_twins, leading_bytes, parse_integers

_BLOCK_BYTES = 2**19  # small enough for the processor's cache


class Vocabulary:
    """Numbers distinct words in order of appearance, so that each is interpreted once."""

    def __init__(self) -> None:
        self._codes: dict[bytes, int] = defaultdict(count().__next__)

    def encode(self, words: list[bytes]) -> Ints:
        return np.fromiter(map(self._codes.__getitem__, words), np.int32, len(words))

    def words(self) -> list[str]:
        return [word.decode() for word in self._codes]


@dataclass(frozen=True)
class Block:
    """Rows of fields. Field k of row i is `chars[starts[j]:ends[j]]` with `j = first[i] + k`."""

    text: Text
    chars: NDArray[np.uint8]
    starts: Ints
    ends: Ints
    first: Ints
    width: Ints
    lines: Ints

    def __len__(self) -> int:
        return len(self.first)

    def where(self, keep: Mask) -> Block:
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return replace(self, first=self.first[rows], width=self.width[rows], lines=self.lines[rows])

    def truncated(self, width: int) -> Block:
        return replace(self, width=np.minimum(self.width, width))

    def groups(self, column: int, size: int = 1) -> tuple[Block, Ints]:
        """Each run of `size` fields from `column` on as a row of its own, and the row it came from."""
        starts = offsets((self.width - column) // size)
        row = owners(starts)
        first = self.first[row] + column + size * (np.arange(len(row)) - starts[row])
        return replace(self, first=first, width=np.full(len(row), size), lines=self.lines[row]), row

    def initial_is(self, characters: bytes) -> Mask:
        """Which rows start with one of `characters`."""
        wanted = np.zeros(256, np.bool_)
        wanted[list(characters)] = True
        return wanted[self.chars[self.starts[self.first]]]

    def begins_with(self, prefix: bytes, *, whole_field: bool = False) -> Mask:
        """Which rows start with `prefix`, which has at most 8 characters."""
        starts = self.starts[self.first]
        matches = leading_bytes(self.chars, starts, len(prefix)) == int.from_bytes(prefix, "little")
        return matches & (self.ends[self.first] - starts == len(prefix)) if whole_field else matches

    def require(self, good: Mask, cause: str | Callable[[int], str]) -> None:
        """Refuse the first row that is not `good`; a plain `cause` says what was expected there."""
        if not good.all():
            row = int(good.argmin())
            if isinstance(cause, str):
                found = self._cut(self.first[row], self.first[row] + self.width[row] - 1)
                raise self.text.error(f"expected {cause}, found {quoted(found)}", int(self.lines[row]))
            raise self.text.error(cause(row), int(self.lines[row]))

    def integers(self, column: int, what: str = "state") -> Ints:
        """A column of indices."""
        field = self.first + column
        starts = self.starts[field]
        values, good = parse_integers(self.chars, starts, self.ends[field] - starts)
        good &= values <= MAX_COUNT
        self.require(good, lambda row: _bad_index(self._cut(field[row], field[row]), what))
        return values.astype(np.int32)

    def words(self, column: int | Ints, vocabulary: Vocabulary, *, to_end: bool = False) -> Ints:
        """The code in `vocabulary` of each row's field in `column`; with `to_end`, of all from there on.

        A row that is too short has the empty word.
        """
        present = self.width > column
        if not present.any():
            return np.repeat(vocabulary.encode([b""][: len(self)]), len(self))
        field = np.where(present, self.first + column, 0)
        starts = self.starts[field]
        lengths = (self.ends[self.first + self.width - 1 if to_end else field] - starts) * present
        twin = earlier_twins(self.chars, starts, lengths)
        fresh = np.flatnonzero(twin == np.arange(len(self)))
        data, spans = self.chars.tobytes(), zip(starts[fresh].tolist(), lengths[fresh].tolist(), strict=True)
        codes = np.empty(len(self), np.int32)
        codes[fresh] = vocabulary.encode([data[start : start + length] for start, length in spans])
        return codes[twin]

    def _cut(self, first: int, last: int) -> str:
        return self.chars[self.starts[first] : self.ends[last]].tobytes().decode()


def blocks(text: Text, separators: bytes = b"", comment: bytes = b"#") -> Iterator[Block]:
    """The rows of a text, without blank lines and comments. Even an empty text yields one block."""
    start, line = text.start, text.first_line
    while True:
        stop = text.data.find(b"\n", start + _BLOCK_BYTES, text.stop) + 1 or text.stop
        piece = text.data[start:stop]
        block, num_lines = _split(text, piece, line, separators)
        yield block.where(~block.initial_is(comment)) if comment and comment in piece else block
        if stop == text.stop:
            return
        start, line = stop, line + num_lines


def header_count(text: Text, line: Line, field: str, what: str) -> int:
    """A count that a header announces."""
    if not (field.isascii() and field.isdigit()):
        raise text.error(f"the number of {what} must be a whole number, not {quoted(field)}", line)
    if len(field) > MAX_DIGITS or int(field) > MAX_COUNT:
        raise text.error(f"the header announces {quoted(field)} {what}; the limit is {MAX_COUNT:,}", line)
    return int(field)


def _split(text: Text, piece: bytes, first_line: int, separators: bytes) -> tuple[Block, int]:
    """The rows of `piece`, and how many line ends it has."""
    chars = np.frombuffer(b"".join((b"\n", piece, b"\n", PADDING)), np.uint8)
    blank = chars <= 32
    for separator in separators:
        blank |= chars == separator
    gaps = np.flatnonzero(blank)
    precedes_field = np.diff(gaps) > 1
    position = np.flatnonzero(precedes_field)
    starts, ends = gaps[position] + 1, gaps[position + 1]
    first = offsets(precedes_field.view(np.int8))[np.flatnonzero(chars[gaps] == 10)]
    width = np.diff(first)
    filled = np.flatnonzero(width)
    lines = (filled + first_line).astype(np.int32)
    return Block(text, chars, starts, ends, first[filled], width[filled], lines), len(first) - 2


def _bad_index(field: str, what: str) -> str:
    if field.isascii() and field.isdigit():
        return f"{what} {quoted(field)} is out of range; the limit is {MAX_COUNT:,}"
    return f"a {what} must be a whole number, 0 or more, not {quoted(field)}"
