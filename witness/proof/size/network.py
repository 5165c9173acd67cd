"""The checker's own reduction of a question to a network, in exact arithmetic.

A subsystem of the network keeps some nodes. Its value is the greatest or least expected gain until it is
left. Every witness of the question costs at least as much as the cheapest subsystem that meets the threshold.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from gmpy2 import lcm, mpq, mpz

from treepart.arrays import Ints, Mask, mask_of
from treepart.errors import InputError
from treepart.numbers import nearest_float
from witness.proof.attraction import toward, unavoidable
from witness.proof.rim import open_rim, reachable_states
from witness.proof.rows import Rows
from witness.question.objective import BoundedReach, ExpectedReward, Reach, TimedReach
from witness.question.query import Query, final_states

GAIN = -1
"""The target that stands for what a choice pays."""
Row = dict[int, mpq]
"""A positive number for each target: the probability of a node, or the gain."""

_MOST_ENTRIES = 1_000_000
"""Each becomes a rational in a dictionary, of about 300 bytes."""
_FINEST_UNIT = 2**60
"""Doubles cannot tell values apart that differ by a smaller fraction."""


class TooLarge(InputError):
    def __init__(self, what: str) -> None:
        super().__init__(f"the proof of the lower bound is too large to check: {what}")


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes are numbered in the order of their first states, and then the hubs. None leads to itself."""

    states: list[int]
    """The first state of each node but the hubs."""
    prices: list[int]
    choices: list[list[Row]]
    start: Row
    paid: int
    """The price of the states that every witness keeps. No node's price includes them."""
    is_min: bool

    def least_value(self, threshold: mpq, strict: bool) -> mpq:
        """What a subsystem that meets the threshold is worth at least.

        Without cycles, each value is a whole number of units, so one that exceeds the threshold has the next.
        """
        units = _units_in_one(self) if strict else None
        return threshold if units is None else (math.floor(threshold * units) + 1) / mpq(units)


def bounding_query(query: Query) -> Query | None:
    """A query for a probability or a finite total reward, in which no subsystem has a smaller value."""
    if isinstance(query.objective, Reach | BoundedReach | TimedReach):
        goal = query.goal | open_rim(query)
        return replace(query, goal=goal, avoid=query.avoid & ~goal, objective=Reach())
    if not isinstance(query.objective, ExpectedReward) or len(query.model.unexplored):
        return None
    going_on = reachable_states(query) & ~final_states(query)
    rows = Rows.of_states(query.model, going_on)
    must_end = unavoidable(rows, rows.leaving(going_on), np.ones(len(rows.choices), np.bool_))
    return query if must_end[going_on].all() else None


def network_of(
    query: Query,
    threshold: mpq,
    prices: Ints,
    paid: int,
    horizon: Mapping[int, mpq],
    watch: Callable[[], None],
) -> Network:
    """`query` is a bounding query. Runs end at the `horizon`, whose states pay the given gains at once."""
    model, rewards = query.model, query.rewards
    goals = np.flatnonzero(query.goal).tolist() if rewards is None else []
    ends = {state: gain for state, gain in horizon.items() if gain} | dict.fromkeys(goals, mpq(1))
    stops = final_states(query) | _marked(query, horizon)
    relevant = _relevant(query, stops, _marked(query, ends))
    if np.diff(model.entry_start[model.choice_start])[relevant & ~stops].sum() > _MOST_ENTRIES:
        raise TooLarge(f"it concerns over {_MOST_ENTRIES:,} transitions")
    first, is_relevant = model.choice_start.tolist(), relevant.tolist()

    def row_of(choice: int) -> Row:
        watch()
        row = {target: mass for target, mass in model.exact_row(choice) if is_relevant[target]}
        return (
            row | {GAIN: rewards.exact_expected(choice)} if rewards and rewards.is_positive[choice] else row
        )

    choices = {
        state: [{GAIN: ends[state]}]
        if state in ends
        else _without_loops(state, map(row_of, range(first[state], first[state + 1])))
        for state in np.flatnonzero(relevant).tolist()
    }
    start = {state: mass for state, mass in query.initial.items() if is_relevant[state]}
    price_of = {state: int(prices[state]) for state in choices}
    _merge_lines(choices, start, price_of)
    paying = [state for state, rows in choices.items() if any(GAIN in row for row in rows)]
    if len(paying) == 1:
        paid, price_of[paying[0]] = paid + price_of[paying[0]], 0
    if threshold and (query.mode == "min" or all(len(rows) == 1 for rows in choices.values())):
        _cut_restarts(choices, start, threshold)
    number = {state: node for node, state in enumerate(choices)} | {GAIN: GAIN}

    def renumbered(row: Row) -> Row:
        return {number[target]: mass for target, mass in row.items()}

    rows, start = [[*map(renumbered, own)] for own in choices.values()], renumbered(start)
    _add_hubs(rows, start)
    node_prices = [price_of[state] for state in choices] + [0] * (len(rows) - len(choices))
    return Network(list(choices), node_prices, rows, start, paid, query.mode == "min")


def rounded_up(number: mpq) -> float:
    return math.nextafter(nearest_float(number), math.inf)


def _marked(query: Query, states: Iterable[int]) -> Mask:
    return mask_of(np.array(list(states), np.int64), query.model.num_states)


def _relevant(query: Query, stops: Mask, pays: Mask) -> Mask:
    """The states of positive value that runs reach through such states."""
    rows, rewards = Rows.of_states(query.model, ~stops), query.rewards
    gaining, every = rows.entering(pays), np.ones(len(rows.choices), np.bool_)
    if rewards is not None:
        gaining |= rewards.is_positive[rows.choices]
    is_min = query.mode == "min"
    positive = pays | (unavoidable(rows, gaining, every) if is_min else toward(rows, gaining, every) >= 0)
    graph = query.model.graph.without_edges_from(stops | ~positive)
    return positive & graph.reachable(query.is_initial)


def _without_loops(state: int, rows: Iterable[Row]) -> list[Row]:
    """The distinct choices, each repeated until it leaves the state. Under min, none leads nowhere."""
    distinct = {}
    for row in rows:
        if loop := row.pop(state, 0):
            row = {target: mass / (1 - loop) for target, mass in row.items()}
        if row:
            distinct[tuple(sorted(row.items()))] = row
    return list(distinct.values())


def _merge_lines(choices: dict[int, list[Row]], start: Row, prices: dict[int, int]) -> None:
    """If a state can only go to another, which nothing else enters, neither is of use without the other."""
    entering = Counter(target for rows in ([start], *choices.values()) for row in rows for target in row)
    onward = {
        state: (target, mass)
        for state, rows in choices.items()
        if len(rows) == 1 and len(rows[0]) == 1
        for target, mass in rows[0].items()
        if target != GAIN and entering[target] == 1
    }
    for first in onward.keys() - {target for target, _ in onward.values()}:
        last, share = first, mpq(1)
        while last in onward:
            last, mass = onward[last]
            rows, share = choices.pop(last), share * mass
            prices[first] += prices[last]
        scaled = ({target: share * mass for target, mass in row.items()} for row in rows)
        choices[first] = _without_loops(first, scaled)


def _cut_restarts(choices: dict[int, list[Row]], start: Row, threshold: mpq) -> None:
    """A return to the only start becomes a gain of what the start has to be worth.

    Its value solves x = a + bx with b < 1, so it meets a threshold t exactly if a + bt does.
    """
    if len(start) == 1:
        ((first, mass),) = start.items()
        for row in (row for rows in choices.values() for row in rows if first in row):
            row[GAIN] = row.get(GAIN, 0) + row.pop(first) * threshold / mass


def _add_hubs(choices: list[list[Row]], start: Row) -> None:
    """Targets that several choices enter, all in one ratio, get a free node in front that splits the mass."""
    rows = [start, *(row for own in choices for row in own)]
    entering: list[list[int]] = [[] for _ in choices]
    for number, row in enumerate(rows):
        for target in row.keys() - {GAIN}:
            entering[target].append(number)
    alike = defaultdict(list)
    for target, numbers in enumerate(entering):
        if len(numbers) > 1:
            ratios = tuple(rows[number][target] / rows[numbers[0]][target] for number in numbers)
            alike[tuple(numbers), ratios].append(target)
    for targets in alike.values():
        if len(targets) > 1:
            for number in entering[targets[0]]:
                masses = {target: rows[number].pop(target) for target in targets}
                rows[number][len(choices)] = total = sum(masses.values())
            choices.append([{target: mass / total for target, mass in masses.items()}])


def _units_in_one(network: Network) -> mpz | None:
    """A common denominator of the values of all subsystems; None if there are cycles, or if it is huge."""
    rows_of = [*network.choices, [network.start]]
    units, pending, is_open = {GAIN: mpz(1)}, [len(rows_of) - 1], [False] * len(rows_of)
    while pending:
        node = pending[-1]
        entries = [entry for row in rows_of[node] for entry in row.items()]
        if unknown := [target for target, _ in entries if target not in units]:
            is_open[node] = True
            if any(is_open[target] for target in unknown):
                return None
            pending += unknown
            continue
        units[pending.pop()] = lcm(1, *(mass.denominator * units[target] for target, mass in entries))
        if units[node] > _FINEST_UNIT:
            return None
    return units[len(rows_of) - 1]
