"""Telling the text formats apart by content. The suffix only settles what the content leaves open."""

import re
from dataclasses import replace
from enum import Enum, auto

from treepart.formats.explicit.prism import declared_type
from treepart.formats.explicit.storm import MODEL_TYPES, is_untyped_model
from treepart.formats.graphs.dot import is_dot
from treepart.text.decoding import Line, Text, quoted
from treepart.text.table import counts_rows

TRANSITION_SUFFIXES = (".tra", ".pexp")
LANGUAGE_SUFFIXES = (".pm", ".nm", ".sm", ".prism")
EDGE_LIST_SUFFIXES = (".edges", ".edgelist", ".el")
TABLE_SUFFIXES = (".csv", ".tsv")

_REFUSALS = {
    r"\w+\s*=\s*sparse\s*\(": "PRISM's Matlab export is not supported; export a plain .tra file instead",
    r'#DECLARATION\b|#\s*Labels$|\d+\s*=\s*"': "this is a label file; name the .tra file that it belongs to",
    r"#\s*States$|\d+\s*:\s*\(": "this is a state file; name the .tra file that it belongs to",
    r"#\s*(Reward structure|State rewards|Transition rewards)": "this is a reward file, not a model",
    r"%%MatrixMarket": "Matrix Market files are not supported; in Python, pass what scipy.io.mmread returns",
}
_END_OF_MODULE = re.compile(rb"\bendmodule\b")


class Format(Enum):
    PRISM = auto()
    STORM = auto()
    MRMC = auto()
    DRN = auto()
    PRISM_LANGUAGE = auto()
    JANI = auto()
    GRAPHML = auto()
    DOT = auto()
    PACE = auto()
    EDGE_LIST = auto()


_BY_SUFFIX = {
    **dict.fromkeys(LANGUAGE_SUFFIXES, Format.PRISM_LANGUAGE),
    **dict.fromkeys((".dot", ".gv"), Format.DOT),
    ".drn": Format.DRN,
    ".graphml": Format.GRAPHML,
    ".jani": Format.JANI,
}


def detect(text: Text, suffix: str) -> Format:
    first = text.first(("#", "//"))
    if first is None:
        raise text.error("the file is empty" if text.first() is None else "the file holds only comments")
    second = text.after(first).first(("#", "//"))
    if declared_type(text):
        return Format.MRMC if first.fields[0].upper() == "STATES" else Format.PRISM
    for line in replace(text, stop=(second or first).end).lines():
        _refuse_by_name(text, line)
    found = _by_keyword(text, first, second) or _by_numbers(text, first, second, suffix)
    if found:
        return found
    if suffix in TRANSITION_SUFFIXES:
        what = "unknown model type" if len(first.fields) == 1 else "expected a header or a transition, found"
        raise text.error(f"{what} {quoted(first.content)}", first)
    return _BY_SUFFIX.get(suffix, Format.EDGE_LIST)


def _refuse_by_name(text: Text, line: Line) -> None:
    for pattern, cause in _REFUSALS.items():
        if re.match(pattern, line.content):
            raise text.error(cause, line)


def _by_keyword(text: Text, first: Line, second: Line | None) -> Format | None:
    if re.match(r"@(type|value_type|parameters|reward_models|nr_\w+|placeholders|model)\b", first.content):
        return Format.DRN
    if re.match(r"<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", first.content):
        return Format.GRAPHML
    if re.match(r'\{\s*("|}|$)', first.content):
        return Format.JANI
    if first.content[0].isdigit():
        return None
    if first.content.lower() in MODEL_TYPES and (second is None or re.match(r"[\d*-]|STAT", second.content)):
        return Format.STORM
    if (
        re.fullmatch(r"STATES\s+\S+", first.content, re.I)
        and second
        and second.content.upper().startswith("TRANS")
    ):
        return Format.MRMC
    if is_dot(text):
        return Format.DOT
    if b";" in text.data and _END_OF_MODULE.search(text.data):
        return Format.PRISM_LANGUAGE
    return _by_pace_header(text)


def _by_pace_header(text: Text) -> Format | None:
    line = text.first("c")
    if line and re.fullmatch(r"s\s+td(\s+\d+){3}", line.content):
        raise text.error("this is a tree decomposition, not a graph", line)
    return Format.PACE if line and re.fullmatch(r"p\s+tw(\s+\d+){2}", line.content) else None


def _by_numbers(text: Text, first: Line, second: Line | None, suffix: str) -> Format | None:
    """The format of a file that starts with numbers: PRISM's counts, or a transition of a Storm file."""
    fields = first.fields
    if re.fullmatch(r"\d+(\s+\?){1,2}", first.content):  # PRISM's export of an adversary
        return Format.PRISM
    if len(fields) < 2 or not (fields[0].isdigit() and fields[1].isdigit()):
        return None
    is_transition_file = suffix in TRANSITION_SUFFIXES
    if counts_rows(fields) and not is_transition_file:  # the numbers of a table's columns
        return None
    if len(fields) == 2:
        has_values = second is not None and (len(second.fields) > 2 or ":" in second.content)
        return Format.PRISM if is_transition_file or has_values else None
    if (
        all(field.isdigit() for field in fields)
        and fields[0] != "0"
        and _are_counts(text, first, second, suffix)
    ):
        return Format.PRISM
    if is_transition_file or (
        suffix not in EDGE_LIST_SUFFIXES + TABLE_SUFFIXES and is_untyped_model(text, first)
    ):
        return Format.STORM
    return None


def _are_counts(text: Text, first: Line, second: Line | None, suffix: str) -> bool:
    """Whether the first line holds PRISM's counts rather than a transition.

    The lines after counts are longer than these. The exception is a transition system without probabilities,
    which shows in having as many choices as transitions.
    """
    fields = first.fields
    if second is None:
        return suffix in TRANSITION_SUFFIXES
    if second.fields[0] == "-" or ":" in second.content or len(second.fields) > len(fields):
        return "{" not in second.content
    if len(fields) != 3 or fields[1] != fields[2]:
        return False
    return suffix in TRANSITION_SUFFIXES or str(sum(1 for _ in text.after(first).lines("#"))) == fields[2]
