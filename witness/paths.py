"""The likeliest runs of a witness, within the chain that its scheduler induces.

For a probability these are the runs to a goal. For an expected reward they are all runs, each until it
reaches a goal, leaves the witness or has made its last step; for an infinite one, the runs into a trap.
Over all such runs, the probabilities (times the rewards, if these are finite) add up to the witness's value.
Under an LTL formula they are the runs to where it is almost sure, each with a cycle that it can go on in.
Under time bounds they are the runs to the first goal or state that earns, however long these take.
For a long-run value they are the runs into a closed class that earns, and for `I=k` those that earn.

A run is as long as the sum of -log p over its steps, so the likeliest runs are the shortest walks. As in
Eppstein's algorithm (Finding the k shortest paths, 1998), each is found as a detour from an earlier one
that then follows the tree of shortest paths.
"""

import heapq
import logging
import math
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import count as counter
from itertools import islice
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.errors import InputError
from treepart.graph import Graph
from treepart.model import Model
from treepart.origins import Origins
from treepart.report.runs import Ending, Run, Step
from treepart.report.style import shown_values
from treepart.step_rewards import step_rewards
from witness.formula_runs import Continuations, Move, continuations_of
from witness.induced import InducedChain, induced_chain
from witness.proof.certificate import Certificate
from witness.question.long_run import Classes
from witness.question.objective import InstantReward, Objective, Reach, TimedReward, TotalReward
from witness.question.query import Query
from witness.question.threshold import as_fraction
from witness.question.timing import without_time

_RUNS_IN_ANY_CASE, _STEPS_IN_ANY_CASE = 5, 20_000
"""So many runs, and so many steps in all, are found however late it is. That takes a fraction of a second,
and a search which has used all of its time is still explained."""


def likeliest_runs(
    query: Query,
    certificate: Certificate,
    count: int,
    *,
    time_limit: float | None = None,
    origins: Origins | None = None,
    kept: Collection[str] | None = None,
    sink: int | None = None,
) -> list[Run]:
    """The `count` likeliest runs, or all if there are fewer, the likeliest first.

    The time limit and Ctrl-C leave the runs that have been found, and a warning.
    With `origins`, each step names the commands that make it, among those `kept` if these are given.
    `sink` is the state that a restricted query adds to the user's model.
    """
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
        raise InputError(f"the number of runs must be a whole number from 0, not {count!r:.40}")
    if not isinstance(time_limit, Real | None):
        raise InputError(f"the time limit must be a number of seconds, not {time_limit!r:.40}")
    runs: list[Run] = []
    budget, num_steps, cause = Budget(time_limit), 0, None
    if not len(certificate.states):
        return []
    asked, query = query.objective, _stand_in(query, certificate)
    try:
        chain = induced_chain(query, certificate)
        network = _network(query, chain, certificate.probability == math.inf)
        narrator = _Narrator(query, chain, origins, kept, sink, asked)
        continuations = continuations_of(query, certificate.states)
        for start, steps in islice(_shortest_walks(network), min(count, sys.maxsize)):
            num_steps += len(steps)
            if len(runs) >= _RUNS_IN_ANY_CASE and num_steps > _STEPS_IN_ANY_CASE and budget.expired():
                cause = "the time is up"
                break
            runs.append(narrator.run(start, steps, continuations))
    except KeyboardInterrupt:
        cause = "interrupted"
    if cause is not None:
        logging.getLogger("treepart").warning("%s after %s of %s runs", cause, f"{len(runs):,}", f"{count:,}")
    return sorted(runs, key=lambda run: mpq(run.probability), reverse=True)


def _stand_in(query: Query, certificate: Certificate) -> Query:
    """The query whose runs are shown."""
    if query.objective.family == "long-run":
        classes = Classes(query.within(certificate.states))
        return replace(query, goal=classes.paying_states, objective=Reach())
    return without_time(query) if query.objective.is_timed else query


class _Network(NamedTuple):
    """The steps of a chain with their lengths. A step that leaves the witness has a head of its own."""

    tails: Ints
    """Ascending."""
    heads: Ints
    lengths: Floats
    is_end: Mask
    start_lengths: dict[int, float]


def _network(query: Query, chain: InducedChain, is_infinite: bool) -> _Network:
    copies, leaves = chain.copies, chain.heads < 0
    heads = np.where(leaves, copies.num_copies + np.cumsum(leaves) - 1, chain.heads)
    is_end = np.append(copies.is_goal, np.full(leaves.sum(), not query.objective.is_probability))
    model = copies.counted.model
    if isinstance(query.objective, InstantReward):
        earns = np.append(step_rewards(model, query.objective.measure).is_positive, False)[chain.choices]
        is_due = copies.layer_of == copies.counted.first_earning_count
        is_end = mask_of(np.flatnonzero(earns & is_due), len(is_end))
    if is_infinite:
        may_stop = is_end.copy()
        may_stop[chain.tails] |= model.loses_mass[chain.choices[chain.tails]]
        is_end = ~Graph.from_edges(len(is_end), heads, chain.tails).reachable(may_stop)
    probabilities = model.probabilities[chain.entries]
    lengths = -np.log(probabilities.clip(np.finfo(float).tiny, 1.0))
    start_lengths = {
        copy: -float(np.log(max(float(mass), np.finfo(float).tiny))) for copy, mass in copies.initial.items()
    }
    return _Network(chain.tails, heads, lengths, is_end, start_lengths)


def _shortest_walks(network: _Network) -> Iterator[tuple[int, list[int]]]:
    """Every walk from a start to the first end on its way, the shortest first: its start and its steps."""
    ends, size = np.flatnonzero(network.is_end), len(network.is_end)
    if not len(ends):
        return
    backward = csr_array((network.lengths, (network.heads, network.tails)), shape=(size, size))
    tree = csgraph.dijkstra(backward, indices=ends, min_only=True, return_predecessors=True)[:2]
    borders = np.searchsorted(network.tails, np.arange(size + 1))
    # Lists are several times faster than arrays for single items.
    heads, lengths, is_end, distance, onward, first_step = (
        array.tolist() for array in (network.heads, network.lengths, network.is_end, *tree, borders)
    )
    # A candidate is a walk that goes on along the tree. Its steps are nested pairs, the last outermost.
    order = counter()
    candidates: list[tuple[float, int, int, int, Any]] = [
        (length + distance[node], next(order), node, node, None)
        for node, length in network.start_lengths.items()
    ]
    heapq.heapify(candidates)
    while candidates and candidates[0][0] < math.inf:
        total, _, start, node, so_far = heapq.heappop(candidates)
        while not is_end[node]:
            before = so_far
            for step in range(first_step[node], first_step[node + 1]):
                head = heads[step]
                if head == onward[node]:
                    so_far = step, before
                elif distance[head] < math.inf:
                    detour = lengths[step] + distance[head] - distance[node]
                    heapq.heappush(candidates, (total + detour, next(order), start, head, (step, before)))
            node = onward[node]
        steps = []
        while so_far is not None:
            step, so_far = so_far
            steps.append(step)
        yield start, steps[::-1]


class _Narrator:
    """Tells walks of the chain in terms of the user's model."""

    def __init__(
        self,
        query: Query,
        chain: InducedChain,
        origins: Origins | None,
        kept: Collection[str] | None,
        sink: int | None,
        asked: Objective,
    ) -> None:
        """`asked` is the objective that the query's may stand in for."""
        self._asked, self._timed = asked, asked.is_timed
        self._is_instant = isinstance(asked, InstantReward)
        self._query, self._chain, self._origins, self._sink = query, chain, origins, sink
        self._kept = None if kept is None else set(kept)
        self._counted = chain.copies.counted
        self._is_reward = not query.objective.is_probability
        shown = [one for one in query.objective.measures if self._is_reward or one.kind == "reward"]
        self._rewards = step_rewards(self._counted.model, shown[0]) if shown else None
        # Many runs share their steps and their starts.
        self._step_at, self._values_at = cache(self._step), cache(partial(_values, query.model))
        self._shown_at = cache(partial(shown_values, query.model))

    def run(self, start: int, walk: list[int], continuations: Continuations | None) -> Run:
        copies, model = self._chain.copies, self._query.model
        state = int(copies.state_of[start])
        probability, reward, time = mpq(copies.initial[start]), mpq(0), mpq(0)
        for index, times in Counter(walk).items():
            step = self._step_at(index)
            probability *= mpq(step.probability) ** times
            reward += mpq(step.reward or 0) * times
            time += mpq(step.time or 0) * times
        if self._is_instant and self._rewards is not None:
            last = copies.state_of[self._chain.heads[walk[-1]]] if walk else state
            reward = self._rewards.exact_per_visit(last)
        steps, ending = (
            [*map(self._step_at, walk)],
            self._ending(int(self._chain.heads[walk[-1]]) if walk else start, len(walk)),
        )
        lasso = continuations and continuations.after(
            [state, *copies.state_of[self._chain.heads[walk]].tolist()]
        )
        return Run(
            probability=as_fraction(probability),
            reward=None if self._rewards is None else as_fraction(reward),
            start=model.names[state : state + 1].tolist()[0],
            initial_values=self._values_at(state),
            _shown=self._shown_at(state),
            steps=(*steps, *map(self._step_by, lasso.lead_in if lasso else ())),
            loop=tuple(map(self._step_by, lasso.cycle if lasso else ())),
            ending="loop" if lasso else "satisfied" if ending == "goal" and self._query.automaton else ending,
            time=as_fraction(time) if self._timed else None,
        )

    def _ending(self, last: int, length: int) -> Ending:
        if isinstance(self._asked, TimedReward | InstantReward):
            return "earns"
        if self._asked.family == "long-run" or (isinstance(self._asked, TotalReward) and last >= 0):
            return "stays"
        if self._is_reward and any(length > steps.top for steps in self._counted.counters):
            return "bound"
        return "leaves" if last < 0 else "goal" if self._chain.copies.is_goal[last] else "trap"

    def _step(self, index: int) -> Step:
        chain, tail = self._chain, self._chain.tails[index]
        return self._step_by(
            Move(int(chain.copies.state_of[tail]), int(chain.choices[tail]), int(chain.entries[index]))
        )

    def _step_by(self, move: Move) -> Step:
        (state, choice, entry), model, looped = move, self._query.model, self._counted.model
        position = entry - looped.entry_start[choice]
        target, probability = looped.exact_row(choice)[position]
        original = int(self._counted.model_choice[choice])
        action, commands = model.actions[original] if model.actions and original >= 0 else "", ()
        if self._origins and original >= 0 and target != self._sink:
            action, commands = self._moves(self._origins, state, original, target)
        before = self._values_at(state)
        after = before if target == self._sink else self._values_at(target)
        rewards = None if self._is_instant else self._rewards
        changes = {name: value for name, value in after.items() if value != before[name]}
        return Step(
            state=None if target == self._sink else model.names[target : target + 1].tolist()[0],
            action=action or None,
            changes=changes,
            probability=as_fraction(probability),
            reward=as_fraction(rewards.exact_row(choice)[position]) if rewards else None,
            commands=commands,
            time=as_fraction(1 / (looped.exact_exit_rate(choice) or mpq(1))) if self._timed else None,
            _shown={name: self._shown_at(target)[name] for name in changes},
        )

    def _moves(self, origins: Origins, state: int, choice: int, target: int) -> tuple[str, Any]:
        """The action and the commands of a step. In a chain, several moves may lead to the same target."""
        moves = origins.moves
        is_mdp = self._query.model.kind == "mdp"
        actions, commands = [], []
        for move in [choice] if is_mdp else range(moves.choice_start[state], moves.choice_start[state + 1]):
            needed = origins.needed[origins.needed_start[move] : origins.needed_start[move + 1]]
            names = [origins.commands[command].name for command in needed.tolist()]
            leads_there = target in moves.targets[moves.entry_start[move] : moves.entry_start[move + 1]]
            if leads_there and (self._kept is None or self._kept.issuperset(names)):
                actions.append(moves.actions[move] if moves.actions else "")
                commands += names
        return " or ".join(filter(None, dict.fromkeys(actions))), tuple(dict.fromkeys(commands))


def _values(model: Model, state: int) -> dict[str, Any]:
    """The variables of a state, with a JANI automaton's location by its name."""
    values = {name: column[state : state + 1].tolist()[0] for name, column in model.variables.items()}
    names = model.program.value_names if model.program else {}
    return {name: names[name][value] if name in names else value for name, value in values.items()}
