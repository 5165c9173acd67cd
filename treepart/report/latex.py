"""Text and tables for LaTeX. The tables need the packages booktabs and graphicx."""

import unicodedata
from collections.abc import Iterable, Sequence

from treepart.errors import printable

ROWS_ON_A_PAGE = 40
"""A longer table is split, since a float cannot break across pages."""
_SPECIAL = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # after \\ or a rule, [ and * would be taken for an argument
    "*": "{*}",
    "…": r"\dots{}",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}


def escaped(text: str) -> str:
    r"""`text` in ASCII that any TeX engine sets as it is.

    Examples
    --------
    >>> print(escaped("50%_ü"))
    50\%\_\"{u}
    """
    return "".join(map(_escaped_character, printable(text))).replace("--", "-{}-{}")


def _escaped_character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def table_lines(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, alignment: str, caption: str, label: str
) -> list[str]:
    """A table that shrinks to the width of the page if it must. All texts are LaTeX already."""
    return [
        "",
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{caption}}}",
        rf"\label{{{label}}}",
        r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
