"""From transitions as a file lists them to a model: sorted, checked, without zeros and duplicates."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, Mask, offsets, owners
from treepart.errors import InputError
from treepart.formats.values import Values, read_values
from treepart.limits import MAX_UNMENTIONED_STATES
from treepart.model import PROBABILISTIC_TYPES, ROW_TOLERANCE, Model, with_entries
from treepart.numbers import Numbers, nearest_float

UNDECLARED_CHAIN = "chain"
"""The type of a file that does not say whether it holds probabilities or rates."""

_INTERVAL_TYPES = {UNDECLARED_CHAIN: "idtmc"} | {t: f"i{t}" for t in ("dtmc", "ctmc", "mdp", "pomdp")}
_DISCRETE_TYPES = ("dtmc", "mdp", "pomdp", "idtmc", "imdp", "ipomdp")
_MOST_MISTAKES = 4  # if more rows than this miss 1, they are taken for rates, not for typing errors
_RATES_HINT = "If the values are rates, make '# Transitions (CTMC)' the first line"
_log = logging.getLogger("treepart")


@dataclass(frozen=True)
class Entries:
    """The transitions of a file, in its order, as parallel arrays."""

    sources: Ints
    targets: Ints
    choices: Ints | None = None
    """Any numbers that differ between the choices of one state, and rise in their order; None in a chain."""
    values: Ints | None = None
    actions: Ints | None = None
    lines: Ints | None = None

    @classmethod
    def join(cls, parts: list[Entries]) -> Entries:
        names = [column.name for column in fields(cls) if getattr(parts[0], column.name) is not None]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    def take(self, selection: Ints | Mask) -> Entries:
        present = {name: column for name, column in vars(self).items() if column is not None}
        return Entries(**{name: column[selection] for name, column in present.items()})


@dataclass(frozen=True)
class Listing:
    """What a reader found. `entries.values` and `entries.actions` index `literals` and `action_names`."""

    source: str
    model_type: str
    entries: Entries
    literals: list[str] = field(default_factory=list)
    action_names: list[str] = field(default_factory=list)
    num_states: int | None = None
    first_state: int = 0
    names: NDArray[Any] | None = None
    """What the states are called, if not by their numbers."""

    def graph_only(self, model_type: str) -> Listing:
        """Keep only the graph of a parametric model: every value but a plain 0 makes an edge."""
        literals = ["0" if literal == "0" else "1" for literal in self.literals]
        return replace(self, model_type=model_type, literals=literals)

    def refuse(self, entry: int | np.integer, cause: str) -> InputError:
        lines = self.entries.lines
        return InputError(cause, self.source, None if lines is None else int(lines[entry]))


def assemble(listing: Listing, values: Values | None = None) -> Model:
    """Build the model, without initial states, labels and variables. `values` are its literals, if read."""
    num_states = _count_states(listing)
    if values is None and listing.entries.values is not None:
        values = read_values(listing.entries.values, listing.literals, listing.refuse)
    listing = replace(listing, entries=_sorted(listing.entries))
    entries = listing.entries
    heads = np.flatnonzero(_opens_choice(entries))
    entry_start = np.append(heads, len(entries.targets))
    model = Model(
        model_type=listing.model_type if values is None else _checked_type(listing, values, heads),
        choice_start=offsets(np.bincount(entries.sources[heads] - listing.first_state, minlength=num_states)),
        entry_start=entry_start,
        targets=entries.targets - listing.first_state,
        numbers=None,
        names=np.arange(num_states) + listing.first_state if listing.names is None else listing.names,
        initial=np.zeros(0, np.int64),
        num_transitions=len(entries.targets),
        actions=_action_names(listing, heads),
        source=listing.source,
    )
    if values is not None and entries.values is not None:
        if model.model_type in PROBABILISTIC_TYPES:
            model = replace(model, numbers=Numbers(entries.values, values.literals, values.rounded))
        model = with_entries(model, values.positive[entries.values])
    return _merge_duplicates(model)


def require_plausible_size(num_states: int, num_transitions: int, source: str) -> None:
    """Refuse far more states than the transitions mention: a wrong header or index would exhaust memory."""
    if num_states == 0:
        raise InputError("there are no states", source)
    if num_states > 2 * num_transitions + MAX_UNMENTIONED_STATES:
        raise InputError(
            f"{num_states:,} states but only {num_transitions:,} transitions: "
            f"at most {MAX_UNMENTIONED_STATES:,} states may go unmentioned",
            source,
        )


def _count_states(listing: Listing) -> int:
    entries, first = listing.entries, listing.first_state
    highest = max(entries.sources.max(initial=-1), entries.targets.max(initial=-1))
    count = int(highest) + 1 - first if listing.num_states is None else listing.num_states
    require_plausible_size(count, len(entries.targets), listing.source)
    for states in (entries.sources, entries.targets):
        outside = (states < first) | (states >= first + count)
        if outside.any():
            entry = outside.argmax()
            cause = f"state {states[entry]} is out of range: the states are {first} to {first + count - 1}"
            raise listing.refuse(entry, cause)
    return count


def _sorted(entries: Entries) -> Entries:
    """By source, choice and target. Most files are in this order already, which is checked first."""
    row = entries.sources.astype(np.int64) << 32
    if entries.choices is not None:
        row |= entries.choices
    later, same = row[1:] > row[:-1], row[1:] == row[:-1]
    if (later | (same & (entries.targets[1:] >= entries.targets[:-1]))).all():
        return entries
    if not (later | same).all():
        entries = entries.take(np.argsort(row, kind="stable"))
    rank = np.cumsum(_opens_choice(entries))
    return entries.take(np.argsort(rank << 32 | entries.targets, kind="stable"))


def _opens_choice(entries: Entries) -> Mask:
    """Which of the sorted entries are the first of their choice."""
    opens = np.ones(len(entries.sources), np.bool_)
    opens[1:] = entries.sources[1:] != entries.sources[:-1]
    if entries.choices is not None:
        opens[1:] |= entries.choices[1:] != entries.choices[:-1]
    return opens


def _checked_type(listing: Listing, values: Values, heads: Ints) -> str:
    """The model's type. In discrete time, a row above 1 is refused, and one below 1 gets a warning."""
    model_type, hint = listing.model_type, ""
    rounded = values.rounded[listing.entries.values]
    with np.errstate(over="ignore"):
        sums = np.add.reduceat(rounded, heads)
    if values.has_intervals:
        model_type = _INTERVAL_TYPES.get(model_type, model_type)
    if model_type == UNDECLARED_CHAIN:
        model_type, hint = "dtmc", f". {_RATES_HINT}"
        if _look_like_rates(listing.entries, rounded, sums, heads):
            _log.warning("%s: read as a CTMC, since its rows do not sum to 1", listing.source)
            model_type = "ctmc"
    too_large = sums > (1 + ROW_TOLERANCE if model_type in _DISCRETE_TYPES else np.finfo(float).max)
    if too_large.any():
        raise _row_error(listing, heads, sums, too_large, f"more than 1{hint}")
    lossy = sums < 1 - ROW_TOLERANCE
    if model_type in ("dtmc", "mdp") and lossy.any():
        others = f" ({lossy.sum():,} rows fall short)" if lossy.sum() > 1 else ""
        _log.warning("%s", _row_error(listing, heads, sums, lossy, f"so the rest is lost{others}{hint}"))
    return model_type


def _look_like_rates(entries: Entries, rounded: Floats, sums: Floats, heads: Ints) -> bool:
    """A CTMC's rows rarely sum to 1. Where most rows do, a few above 1 are mistakes in a DTMC."""
    if not (sums > 1 + ROW_TOLERANCE).any():
        return False
    is_one = np.abs(sums - 1) <= ROW_TOLERANCE
    moves = np.logical_or.reduceat(entries.sources != entries.targets, heads)
    ones, others = int((is_one & moves).sum()), int((~is_one).sum())
    if rounded.max() > 1 + ROW_TOLERANCE:
        return others > min(ones, _MOST_MISTAKES)
    return others > max(ones, 1)


def _row_error(listing: Listing, heads: Ints, sums: Floats, marked: Mask, verdict: str) -> InputError:
    row = marked.argmax()
    state = listing.entries.sources[heads[row]]
    state = state if listing.names is None else listing.names[state]
    owner = f"state {state}" if listing.entries.choices is None else f"a choice of state {state}"
    return listing.refuse(heads[row], f"the values of {owner} sum to {sums[row]:.10g}, {verdict}")


def _action_names(listing: Listing, heads: Ints) -> list[str] | None:
    """A choice is named if all its entries agree on the name."""
    codes = listing.entries.actions
    if codes is None or not any(listing.action_names):
        return None
    agreed = np.minimum.reduceat(codes, heads) == np.maximum.reduceat(codes, heads)
    return np.array([*listing.action_names, ""], object)[np.where(agreed, codes[heads], -1)].tolist()


def _merge_duplicates(model: Model) -> Model:
    choice = owners(model.entry_start)
    distinct = np.ones(len(choice), np.bool_)
    distinct[1:] = (choice[1:] != choice[:-1]) | (model.targets[1:] != model.targets[:-1])
    if model.numbers is not None and not distinct.all():
        numbers = _sum_runs(model.numbers, np.flatnonzero(distinct))
        model = replace(model, numbers=numbers, merged_entries=(np.cumsum(distinct) - 1)[~distinct])
    return with_entries(model, distinct)


def _sum_runs(numbers: Numbers, heads: Ints) -> Numbers:
    """Replace each number at `heads` by the exact sum of the numbers from there to before the next head."""
    stops = np.append(heads[1:], len(numbers.codes))
    long = stops - heads > 1
    codes = numbers.codes.copy()
    sums: list[mpq] = []
    code_of_run: dict[bytes, int] = {}
    for start, stop in zip(heads[long].tolist(), stops[long].tolist(), strict=True):
        run = numbers.codes[start:stop].tobytes()
        if run not in code_of_run:
            code_of_run[run] = len(numbers.literals) + len(sums)
            sums.append(sum(numbers.exact(start, stop)))
        codes[start] = code_of_run[run]
    rounded = np.append(numbers.rounded, [nearest_float(total) for total in sums])
    return Numbers(codes, [*numbers.literals, *map(str, sums)], rounded)
