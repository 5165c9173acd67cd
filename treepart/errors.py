"""The errors that users can act on, and text that is safe to show them."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, an expression or an argument cannot be used."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return f"{place}: {self.cause}" if place else self.cause


class CheckError(Exception):
    """A partition, a decomposition or a witness is not what it claims to be."""


def printable(text: object) -> str:
    """Spell out control characters, so that text from a file cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def abridged(text: str, most: int) -> str:
    """The first `most` characters, with dots if there are more."""
    return text if len(text) <= most else f"{text[:most]}..."


def listed(items: Sequence[object], most: int) -> str:
    """The first `most` items, and how many more there are."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest
