"""PRISM's explicit transitions: .tra in its column and row forms, and .pexp."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from treepart.arrays import Ints
from treepart.formats.assemble import UNDECLARED_CHAIN, Entries, assemble
from treepart.formats.explicit import columns
from treepart.formats.explicit.columns import Collector, require_count
from treepart.formats.explicit.labels import require_states
from treepart.model import Model
from treepart.text.decoding import Line, Text, quoted
from treepart.text.fields import Block, blocks, header_count

_SECTION = re.compile(
    rb"#[ \t]*(States|Labels|Observations|Reward[ \t]+structure|(?:State|Transition)[ \t]+rewards)"
    rb'(?:[ \t]+"[^\n]*")?[ \t]*(?=\n|$)'
)
_DECLARATION = re.compile(r"#\s*Transitions\s*\(\s*(\w+)\s*\)")
_LAYOUTS = {
    **dict.fromkeys((UNDECLARED_CHAIN, "dtmc", "ctmc", "idtmc"), columns.CHAIN),
    **dict.fromkeys(("mdp", "imdp", "ctmdp"), columns.MDP),
    **dict.fromkeys(("pomdp", "ipomdp"), columns.POMDP),
    "lts": columns.LTS,
}
_UNKNOWN = -1
"""PRISM writes `?` for the counts of an exported adversary."""
_COUNTS = {
    2: ("states", "transitions"),
    3: ("states", "choices", "transitions"),
    4: ("states", "choices", "transitions", "observations"),
}


@dataclass(frozen=True)
class Sections:
    transitions: Text
    labels: Text | None
    states: Text | None
    rewards: list[Text]
    """Each holds the state rewards or the transition rewards of one structure."""


def split_sections(text: Text) -> Sections:
    """The parts of a .pexp file. A .tra file is all transitions."""
    counts = text.first("#")
    first_comment = text.data.find(b"#", counts.end, text.stop) if counts else -1
    marks = list(_SECTION.finditer(text.data, first_comment, text.stop)) if first_comment >= 0 else []
    borders = [mark.start() for mark in marks] + [text.stop]
    spans = {mark[1]: (mark.start(), stop) for mark, stop in zip(marks, borders[1:], strict=True)}
    labels, states = (text.between(*spans[key]) if key in spans else None for key in (b"Labels", b"States"))
    rewards = []
    for index, mark in enumerate(marks):
        if mark[1].endswith(b"rewards"):
            is_named = index > 0 and marks[index - 1][1].endswith(b"structure")
            rewards.append(text.between(borders[index - is_named], borders[index + 1]))
    return Sections(replace(text, stop=borders[0]), labels, states, rewards)


def read_prism(text: Text) -> Model:
    """Read the transitions. The initial states are those that the file itself marks, if any."""
    header = text.first("#")
    if header is None or len(header.fields) not in _COUNTS:
        raise text.error("expected the numbers of states and transitions", header)
    names = _COUNTS[len(header.fields)]
    counts = {
        what: _UNKNOWN if field == "?" and what != "states" else header_count(text, header, field, what)
        for what, field in zip(names, header.fields, strict=True)
    }
    body = text.after(header)
    sample = next((line for line in body.lines(("#", "- ", "-\t")) if len(line.fields) > 1), None)
    in_rows = sample is not None and ":" in sample.content
    model_type = declared_type(text) or _apparent_type(counts, sample, in_rows)
    collector, initial = Collector(text), []
    for block in blocks(body, b":" if in_rows else b""):
        marks_initial = block.begins_with(b"-", whole_field=True)
        initial.append(_initial_states(block.where(marks_initial), model_type, counts["states"]))
        add = _add_row_form if in_rows else Collector.add_rows
        add(collector, block.where(~marks_initial), _LAYOUTS[model_type])
    listing = collector.listing(model_type, counts["states"])
    if counts["transitions"] != _UNKNOWN:
        require_count(text, header, "transitions", counts["transitions"], len(listing.entries.targets))
    model = assemble(listing)
    if counts.get("choices", _UNKNOWN) != _UNKNOWN:
        require_count(text, header, "choices", counts["choices"], model.num_choices)
    return replace(model, initial=np.unique(np.concatenate(initial)).astype(np.int64))


def declared_type(text: Text) -> str | None:
    """The type that a leading `# Transitions (TYPE)` names."""
    for line in takewhile(lambda line: line.content.startswith("#"), text.lines()):
        if declared := _DECLARATION.match(line.content):
            if declared[1].lower() not in _LAYOUTS:
                raise text.error(f"the model type {quoted(declared[1])} is not supported", line)
            return declared[1].lower()
    return None


def _apparent_type(counts: dict[str, int], sample: Line | None, in_rows: bool) -> str:
    if "observations" in counts:
        return "pomdp"
    if sample is None or in_rows:
        return "mdp" if "choices" in counts else UNDECLARED_CHAIN
    if len(sample.fields) > 3 and sample.fields[3][0] in "0123456789.[+-":
        return "mdp"
    if "choices" not in counts:
        return UNDECLARED_CHAIN
    is_number = len(sample.fields) > 3 and sample.fields[3].lower() in ("nan", "inf", "infinity")
    return "lts" if counts["choices"] == counts["transitions"] and not is_number else "mdp"


def _initial_states(block: Block, model_type: str, num_states: int) -> Ints:
    column = _LAYOUTS[model_type].index("target")
    block.require(block.width > column, "an initial state")
    return require_states(block, block.integers(column), 0, num_states)


def _add_row_form(collector: Collector, block: Block, layout: tuple[str, ...]) -> None:
    """Add rows that read `source value:target value:target ... [action]`, one for each choice."""
    pairs, row = block.groups(1, 2)
    named = block.width % 2 == 0
    action_column = np.where(named, block.width - 1, block.width)
    last = replace(block, first=block.first + block.width - 1, width=np.ones_like(block.width)).where(named)
    last.require(~last.initial_is(b"0123456789."), "'value:target' or an action name")
    entries = Entries(
        sources=block.integers(0)[row],
        targets=pairs.integers(1),
        choices=pairs.lines if "choice" in layout else None,
        values=pairs.words(0, collector.values),
        actions=block.words(action_column, collector.actions)[row],
        lines=pairs.lines,
    )
    collector.parts.append(entries)
