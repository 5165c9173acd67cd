"""The explicit transition files of Storm, which count states from 0, and of MRMC, which count from 1."""

import numpy as np

from treepart.errors import InputError
from treepart.formats.assemble import UNDECLARED_CHAIN, Entries, Listing, assemble
from treepart.formats.explicit import columns
from treepart.formats.explicit.columns import Collector, require_count
from treepart.formats.explicit.prism import declared_type
from treepart.model import ROW_TOLERANCE, Model
from treepart.text.decoding import Line, Text, quoted
from treepart.text.fields import blocks, header_count

MODEL_TYPES = ("dtmc", "ctmc", "mdp", "ctmdp", "ma")


def read_storm(text: Text) -> Model:
    """Read a file that starts with its model type, or with the first transition of a DTMC or an MDP."""
    first = text.first("#")
    assert first is not None
    model_type = first.content.lower()
    if model_type not in MODEL_TYPES:
        return assemble(_untyped_listing(text, first))
    body = text.after(first)
    following = body.first("#")
    if following and following.content[0].isalpha():
        return _read_counted(body, model_type, 0)
    return assemble(_listing(body, model_type))


def read_mrmc(text: Text) -> Model:
    return _read_counted(text, declared_type(text) or UNDECLARED_CHAIN, 1)


def is_untyped_model(text: Text, first: Line) -> bool:
    """Whether lines of numbers are a model, not a weighted edge list: rows sum to 1, no state is skipped."""
    try:
        listing = _untyped_listing(text, first)
        values = np.array([float(literal) for literal in listing.literals])[listing.entries.values]
    except (InputError, ValueError):
        return False
    entries = listing.entries
    rows = entries.sources.astype(np.int64) << 32 | (0 if entries.choices is None else entries.choices)
    sums = np.bincount(np.unique(rows, return_inverse=True)[1], values)
    states = np.union1d(entries.sources, entries.targets)
    return bool(states[-1] == len(states) - 1 and (np.abs(sums - 1) <= ROW_TOLERANCE).all())


def _untyped_listing(text: Text, first: Line) -> Listing:
    has_choices = len(first.fields) > 3 and not first.fields[3][0].isalpha()
    return _listing(text, "mdp" if has_choices else "dtmc")


def _listing(body: Text, model_type: str, num_states: int | None = None, first_state: int = 0) -> Listing:
    collector = Collector(body)
    if model_type == "ma":
        _collect_automaton(collector)
    else:
        for block in blocks(body):
            if model_type.endswith("mdp"):  # the rest of the line is the action
                collector.add_rows(block.truncated(len(columns.MDP) + 1), columns.MDP)
            else:
                collector.add_rows(block, columns.CHAIN)
    return collector.listing(model_type, num_states, first_state)


def _read_counted(text: Text, model_type: str, first_state: int) -> Model:
    _, num_states, rest = _count_line(text, "STATES")
    line, num_transitions, body = _count_line(rest, "TRANSITIONS")
    listing = _listing(body, model_type, num_states, first_state)
    require_count(text, line, "transitions", num_transitions, len(listing.entries.targets))
    return assemble(listing)


def _count_line(text: Text, keyword: str) -> tuple[Line, int, Text]:
    line = text.first("#")
    if line is None or len(line.fields) != 2 or line.fields[0].upper() != keyword:
        found = quoted(line.content) if line else "the end of the file"
        raise text.error(f"expected '{keyword}' and a number, found {found}", line)
    return line, header_count(text, line, line.fields[1], keyword.lower()), text.after(line)


def _collect_automaton(collector: Collector) -> None:
    """A line `source action` opens a choice, and lines `* target value` fill it."""
    sources, openings = np.array([-1], np.int32), np.array([0], np.int32)
    for block in blocks(collector.text):
        is_entry = block.begins_with(b"*", whole_field=True)
        block.require(block.width == 2 + is_entry, "'source action' or '* target value'")
        heads, rows = block.where(~is_entry), block.where(is_entry)
        sources, openings = np.append(sources[-1:], heads.integers(0)), np.append(openings[-1:], heads.lines)
        head = np.cumsum(~is_entry)[is_entry]
        rows.require(sources[head] >= 0, "'source action' before the first transition")
        values = rows.words(2, collector.values)
        collector.parts.append(
            Entries(sources[head], rows.integers(1), openings[head], values, lines=rows.lines)
        )
