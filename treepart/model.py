"""Explicit probabilistic models in CSR form."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, Mask, batches, offsets, owners
from treepart.errors import InputError
from treepart.graph import Graph
from treepart.numbers import Numbers, as_fraction
from treepart.program import Program
from treepart.rewards import Rewards

PROBABILISTIC_TYPES = ("dtmc", "ctmc", "mdp")

ROW_TOLERANCE = 1e-5 + 1e-12
"""A row this close to 1 is a rounded distribution. It is PRISM's 1e-5, with room for sums of doubles."""

DOUBLE_ROUNDING = 1e-14
"""Sums of doubles miss 1 by up to about this much, which is not worth a warning."""

LEAST_SUBTRACTED_DEFICIT = 0.01
"""What a row lacks to 1 is found by subtracting doubles only from here on, which costs two digits."""

NODE_KEYS = ("initial", "unexplored", "labels", "label", "rewards", "reward", "variables")
"""The attributes of a networkx node that are no variables. A variable of such a name goes into the last."""

_ONE = mpq(1)
_LEAST_ROUNDED_SUM = 1 - mpq(ROW_TOLERANCE)


class _Rows(NamedTuple):
    """Some consecutive choices, with their numbers as written, in floating point."""

    choices: slice
    entries: slice
    row: Ints
    """For each entry, the place of its choice among these."""
    numbers: Floats
    sums: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model as `treepart.load` read it.

    State s has the choices `choice_start[s]:choice_start[s + 1]`, and choice c the entries
    `entry_start[c]:entry_start[c + 1]` of `targets` and `numbers`. The targets of a choice are distinct
    and ascending, and their numbers positive. A state may lack choices, and a choice entries.
    """

    model_type: str
    """dtmc, ctmc or mdp; or a type that only has a graph: idtmc, imdp, pomdp, lts, ma, graph, ..."""
    choice_start: Ints
    entry_start: Ints
    targets: Ints
    numbers: Numbers | None
    """Probabilities or rates as written; None where the type only has a graph."""
    names: NDArray[Any]
    """What the user's file calls each state."""
    initial: Ints
    num_transitions: int
    """As written: zero entries and duplicates count."""
    labels: Mapping[str, Ints] = field(default_factory=dict)
    variables: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    actions: Sequence[str] | None = None
    """The name of each choice, empty where it has none."""
    source: str = "<model>"
    definitions: Mapping[str, str] = field(default_factory=dict)
    """The constants and formulas of a PRISM-language or JANI model, as expressions."""
    rewards: Mapping[str, Rewards] = field(default_factory=dict)
    """The reward structures in the order of the file; one without a name has the name ""."""
    program: Program | None = None
    unexplored: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The states at which building was cut off. Their choices are unknown, so they have none here."""
    as_written: bool = True
    """Whether a row that sums to slightly less than 1 loses the rest. If not, it is divided by its sum.
    `load` turns this off unless asked; a model that is built from exact numbers leaves it on."""
    stated_exit_rates: Numbers | None = None
    """One for each choice of a CTMC whose file gives probabilities and exit rates instead of rates."""
    merged_entries: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """For readers of reward files: an entry appears here once for each further line that was added to it."""
    plain_graph: Model | None = None
    """For a DOT file of AALpy, its nodes and edges as they stand. Version 0.1.0 saved partitions of that."""

    @property
    def kind(self) -> str:
        """dtmc, ctmc, mdp or other."""
        return self.model_type if self.model_type in PROBABILISTIC_TYPES else "other"

    @property
    def num_states(self) -> int:
        return len(self.choice_start) - 1

    @property
    def num_choices(self) -> int:
        return len(self.entry_start) - 1

    @cached_property
    def graph(self) -> Graph:
        """The underlying digraph."""
        tails = owners(self.entry_start[self.choice_start])
        return Graph.from_edges(self.num_states, tails, self.targets, self.names)

    @cached_property
    def probabilities(self) -> Floats:
        """The probability of each entry: `exact_row` in floating point."""
        probabilities = np.empty(len(self.targets))
        for choices, entries, row, numbers, total in self.rows_in_batches():
            if self.model_type == "ctmc":
                total[total == 0] = 1
            else:
                total[total < 1 if self.as_written else self.loses_mass[choices]] = 1
            probabilities[entries] = numbers / total[row]
        return probabilities

    def rows_in_batches(self) -> Iterator[_Rows]:
        assert self.numbers is not None
        for choices in batches(self.num_choices):
            starts = self.entry_start[choices.start : choices.stop + 1]
            entries, row = slice(starts[0], starts[-1]), owners(starts)
            numbers = self.numbers.rounded[self.numbers.codes[entries]]
            yield _Rows(
                choices, entries, row, numbers, np.bincount(row, numbers, len(starts) - 1).astype(float)
            )

    def exact_row(self, choice: int) -> list[tuple[int, mpq]]:
        """The targets of a choice with their exact probabilities.

        The numbers are divided by their sum if they are rates, or if they miss 1 only by rounding.
        With `as_written`, a sum below 1 is never put down to rounding.
        """
        start, stop = self._entries_of(choice)
        assert self.numbers is not None
        values = self.numbers.exact(start, stop)
        total = sum(values)
        if total != 1 and (total >= self._least_full_sum or self.model_type == "ctmc"):
            values = [value / total for value in values]
        return list(zip(self.targets[start:stop].tolist(), values, strict=True))

    @cached_property
    def row_sums(self) -> Floats:
        """The sum of each choice's numbers as they are written, in floating point."""
        return np.concatenate([np.zeros(0), *(rows.sums for rows in self.rows_in_batches())])

    @cached_property
    def loses_mass(self) -> Mask:
        """The choices whose `exact_row` sums to less than 1. A CTMC has none."""
        assert self.numbers is not None
        least, falls_short = self._least_full_sum, np.zeros(self.num_choices, np.bool_)
        verdicts: dict[bytes, bool] = {}
        for choices, _, row, _, sums in self.rows_in_batches() if self.model_type != "ctmc" else ():
            falls_short[choices] = sums < float(least)
            # Where rounding could have tipped the comparison, it is repeated exactly, once for equal rows.
            rounding = (np.bincount(row, minlength=len(sums)) + 2) * np.finfo(float).eps
            close = choices.start + np.flatnonzero(np.abs(sums - float(least)) <= rounding)
            starts, stops = self.entry_start[close].tolist(), self.entry_start[close + 1].tolist()
            for choice, start, stop in zip(close.tolist(), starts, stops, strict=True):
                if (kind := self.numbers.codes[start:stop].tobytes()) not in verdicts:
                    verdicts[kind] = sum(self.numbers.exact(start, stop)) < least
                falls_short[choice] = verdicts[kind]
        return falls_short

    @property
    def _least_full_sum(self) -> mpq:
        return _ONE if self.as_written else _LEAST_ROUNDED_SUM

    @cached_property
    def has_rounded_rows(self) -> bool:
        """Whether `as_written` makes a difference to this model."""
        if self.kind not in ("dtmc", "mdp"):
            return False
        other = replace(self, as_written=not self.as_written)
        return bool((self.loses_mass != other.loses_mass).any())

    def read_as_written(self) -> Model:
        """The same model, in which every row that sums to less than 1 loses the rest."""
        return self if self.as_written else replace(self, as_written=True)

    @cached_property
    def exit_rates(self) -> Floats:
        """For each choice of a CTMC, the rate at which its state is left, loops included."""
        return self.stated_exit_rates.floats() if self.stated_exit_rates else self.row_sums

    def exact_exit_rate(self, choice: int) -> mpq:
        start, stop = self._entries_of(choice)
        assert self.numbers is not None
        if self.stated_exit_rates:
            return self.stated_exit_rates.exact_at(choice)
        return sum(self.numbers.exact(start, stop), mpq(0))

    def _entries_of(self, choice: int) -> tuple[int, int]:
        try:
            start, stop = self.entry_start[choice : choice + 2].tolist()
        except (TypeError, ValueError):
            raise InputError(f"there is no choice {choice!r:.40}", self.source) from None
        return start, stop

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the graph and its state names, which tells saved results' models apart."""
        digest = hashlib.sha256()
        for part in (self.graph.indptr, self.graph.indices):
            digest.update(part.astype("<i4").tobytes())
        if self.names.dtype.kind in "iu":
            digest.update(self.names.astype("<i8").tobytes())
        else:
            digest.update("\0".join(map(str, self.names)).encode(errors="backslashreplace"))
        return digest.hexdigest()[:32]

    def with_fingerprint(self, fingerprint: object) -> Model:
        """The reading of this model's file that a saved partition with that fingerprint was made for."""
        return self.plain_graph if self.plain_graph and self.plain_graph.fingerprint == fingerprint else self

    def to_networkx(self) -> Any:
        """The model as a graph, from which `treepart.load` gets it back exactly.

        Returns
        -------
        networkx.DiGraph, or networkx.MultiDiGraph for an MDP
            A node has `initial`, its `labels`, its variables and its `rewards`. An edge has its
            `probability` or `rate` as a Fraction, `action`, `choice`, `choice_rewards` and `rewards`.

        Examples
        --------
        >>> import treepart
        >>> treepart.load([[0.25, 0.75], [0, 1]]).to_networkx().edges[0, 1]
        {'probability': Fraction(3, 4)}
        """
        import networkx as nx

        rewards = {name: one for name, one in self.rewards.items() if not one.refusal}
        for name in self.rewards.keys() - rewards.keys():
            logging.getLogger("treepart").warning('the faulty reward structure "%s" is left out', name)
        names = self.names.tolist()
        graph = nx.MultiDiGraph() if self.kind == "mdp" else nx.DiGraph()
        graph.graph |= {
            "model_type": self.model_type if self.numbers else "graph",
            "labels": list(self.labels),
            "rewards": list(rewards),
            "averaged": [name for name, one in rewards.items() if one.is_averaged],
        }
        graph.add_nodes_from(zip(names, self._node_attributes(rewards), strict=True))
        for source, target, attributes in self._edges(rewards):
            graph.add_edge(names[source], names[target], **attributes)
        return graph

    def _node_attributes(self, rewards: Mapping[str, Rewards]) -> list[dict[str, Any]]:
        per_state = {name: one.per_state for name, one in rewards.items()}
        nodes = [
            {"initial": False, "labels": set(), **_earned("rewards", per_state, state)}
            for state in range(self.num_states)
        ]
        for state in self.initial.tolist():
            nodes[state]["initial"] = True
        for state in self.unexplored.tolist():
            nodes[state]["unexplored"] = True
        for name, states in self.labels.items():
            for state in states.tolist():
                nodes[state]["labels"].add(name)
        for name, column in self.variables.items():
            for node, value in zip(nodes, column.tolist(), strict=True):
                (node.setdefault("variables", {}) if name in NODE_KEYS else node)[name] = value
        return nodes

    def _edges(self, rewards: Mapping[str, Rewards]) -> Iterator[tuple[int, int, dict[str, Any]]]:
        """A choice that loses all its mass becomes a loop of probability 0, since it has to stay a choice."""
        if self.numbers is None:
            sources = owners(self.entry_start[self.choice_start]).tolist()
            yield from ((*ends, {}) for ends in zip(sources, self.targets.tolist(), strict=True))
            return
        per_choice = {name: one.per_choice for name, one in rewards.items()}
        per_entry = {name: one.per_entry for name, one in rewards.items()}
        key, fraction = "rate" if self.kind == "ctmc" else "probability", cache(as_fraction)
        for choice, state in enumerate(owners(self.choice_start).tolist()):
            common = _earned("choice_rewards", per_choice, choice)
            if self.kind == "mdp":
                common["choice"] = choice - int(self.choice_start[state])
            if self.actions and self.actions[choice]:
                common["action"] = self.actions[choice]
            row, scale = self.exact_row(choice), self.exact_exit_rate(choice) if key == "rate" else _ONE
            for entry, (target, mass) in enumerate(row, int(self.entry_start[choice])):
                yield (
                    state,
                    target,
                    {key: fraction(mass * scale), **common, **_earned("rewards", per_entry, entry)},
                )
            if not row:
                yield state, state, {key: fraction(mpq(0)), **common}

    def require_whole(self) -> None:
        """Refuse a model whose building was cut off, for work that needs all of its states."""
        if len(self.unexplored):
            raise InputError(
                f"building stopped at {self.num_states:,} states, and only witness and check work on "
                "a part of a model; raise --max-states, or choose smaller constants",
                self.source,
            )

    def indices_of(self, names: Iterable[Any]) -> Ints:
        """The positions of the states that the user calls `names`, or that a Boolean mask marks."""
        try:
            listed = names.tolist() if isinstance(names, np.ndarray) and names.ndim == 1 else list(names)
        except TypeError:
            listed = None
        if listed is None or isinstance(names, str | bytes):
            raise InputError(f"expected a collection of states or a Boolean mask, not {names!r:.60}")
        kinds = set(map(type, listed))
        if kinds & {bool, np.bool_}:
            if not kinds <= {bool, np.bool_}:
                raise InputError("expected states or a Boolean mask, not a mixture of both")
            if len(listed) != self.num_states:
                raise InputError(f"a mask of states needs {self.num_states} entries, not {len(listed)}")
            return np.flatnonzero(listed)
        if kinds <= {int} and all(0 <= name < self.num_states for name in listed):
            positions = np.array(listed, np.int64)
            if self.names[positions].tolist() == listed:  # the usual names need no table of all states
                return positions
        position = self._position_by_name
        try:
            return np.array([position[name] for name in listed], np.int64)
        except KeyError as error:
            raise InputError(f"there is no state {error.args[0]!r}", self.source) from None
        except TypeError:
            raise InputError(f"expected a flat collection of states, not {names!r:.60}") from None

    @cached_property
    def _position_by_name(self) -> dict[Any, int]:
        """A state is also known by its name in a saved file."""
        spelled = saved_names(self, slice(None)) if self.names.dtype == object else []
        return {name: index for names in (spelled, self.names.tolist()) for index, name in enumerate(names)}

    def __repr__(self) -> str:
        size = f"{self.num_states} states, {self.num_transitions} transitions"
        return f"<Model {self.source!r}: {self.model_type}, {size}>"


def saved_names(model: Model, states: Any) -> list[int | str]:
    """The names of some states as JSON can hold them: what is no integer is written as it prints."""
    names = model.names[states].tolist()
    return names if model.names.dtype != object else [n if type(n) is int else str(n) for n in names]


def float_deficits(model: Model, choices: Ints) -> Floats:
    """What rows that lose mass lack to 1. A small deficit is found exactly, once for equal rows."""
    assert model.numbers is not None
    deficits = 1 - model.row_sums[choices]
    small = np.flatnonzero(deficits < LEAST_SUBTRACTED_DEFICIT)
    starts, stops = model.entry_start[choices[small]].tolist(), model.entry_start[choices[small] + 1].tolist()
    known: dict[bytes, float] = {}
    for index, start, stop in zip(small.tolist(), starts, stops, strict=True):
        row = model.numbers.codes[start:stop].tobytes()
        if row not in known:
            known[row] = float(1 - sum(model.numbers.exact(start, stop)))
        deficits[index] = known[row]
    return deficits


def with_entries(model: Model, keep: Mask) -> Model:
    """The model without the other entries, whose mass is lost. It must have no rewards on entries."""
    if keep.all():
        return model
    numbers = model.numbers and model.numbers.take(keep)
    entry_start = offsets(keep.astype(np.int8))[model.entry_start]
    return replace(model, entry_start=entry_start, targets=model.targets[keep], numbers=numbers)


def _earned(key: str, parts: Mapping[str, Numbers | None], index: int) -> dict[str, Any]:
    """An attribute with the rewards of one state, choice or entry, for the structures that have such."""
    earned = {name: as_fraction(part.exact_at(index)) for name, part in parts.items() if part}
    return {key: earned} if earned else {}
