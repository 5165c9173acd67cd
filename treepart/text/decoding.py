"""Text as people save it, brought to one form: UTF-8 with LF line ends."""

from __future__ import annotations

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from treepart.errors import InputError
from treepart.text.unpack import display_name, only_file, unpack

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_VISIBLE = re.compile(rb"[^\x00- ]")
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w-]+)""")


@dataclass(frozen=True)
class Line:
    """A line that is not blank, without its surrounding blanks."""

    content: str
    number: int
    end: int

    @property
    def fields(self) -> list[str]:
        return self.content.split()


@dataclass(frozen=True)
class Text:
    """The part `data[start:stop]` of a file, which begins on line `first_line`."""

    name: str
    data: bytes
    start: int
    stop: int
    first_line: int = 1

    @classmethod
    def decode(cls, raw: bytes, name: str) -> Text:
        data = raw if raw.isascii() and b"\0" not in raw else _to_utf8(raw, name)
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return cls(name, data, 0, len(data))

    @classmethod
    def read(cls, path: str) -> Text:
        name = display_name(path)
        return cls.decode(only_file(unpack(path), name), name)

    def __str__(self) -> str:
        return self.data[self.start : self.stop].decode()

    def lines(self, comment: str | tuple[str, ...] = ()) -> Iterator[Line]:
        """The lines that are neither blank nor comments, one by one. `fields.blocks` is for long bodies."""
        position, number = self.start, self.first_line
        while visible := _VISIBLE.search(self.data, position, self.stop):
            number += self.data.count(b"\n", position, visible.start())
            position = self.data.find(b"\n", visible.start(), self.stop)
            position = self.stop if position < 0 else position
            content = self.data[visible.start() : position].decode().strip()
            if content and not content.startswith(comment):
                yield Line(content, number, position)

    def first(self, comment: str | tuple[str, ...] = ()) -> Line | None:
        return next(self.lines(comment), None)

    def after(self, line: Line) -> Text:
        return replace(self, start=line.end, first_line=line.number)

    def between(self, start: int, stop: int) -> Text:
        return replace(self, start=start, stop=stop, first_line=self.line_at(start))

    def line_at(self, position: int) -> int:
        return self.first_line + self.data.count(b"\n", self.start, position)

    def error(self, cause: str, line: Line | int | None = None) -> InputError:
        return InputError(cause, self.name, line.number if isinstance(line, Line) else line)


def quoted(fragment: str) -> str:
    """A piece of a file, short enough for a message."""
    return f"'{fragment}'" if len(fragment) <= 60 else f"'{fragment[:57]}...'"


def _to_utf8(raw: bytes, name: str) -> bytes:
    encoding = _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding}", name, 1) from None
    except UnicodeError as error:
        if encoding or b"\0" in raw:
            raise InputError(f"not a text file, or a damaged one: {error}", name) from None
        logging.getLogger("treepart").warning("%s: not UTF-8, so read as Windows-1252", name)
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(
            "not a text file: it holds a NUL byte", name, text.count("\n", 0, text.find("\0")) + 1
        )
    text = text.replace("\ufeff", "").replace("\u00a0", " ")
    return unicodedata.normalize("NFC", text).encode(errors="replace")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its ASCII characters.
    even, odd = raw[0:64:2], raw[1:64:2]
    if 0 not in even and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if 0 not in odd and even.count(0) > len(even) / 2:
        return "utf-16-be"
    declared = _DECLARED_ENCODING.match(raw)
    return declared[1].decode() if declared else None
