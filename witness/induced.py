"""The Markov chain that a witness induces once a scheduler is fixed.

For a maximum, the scheduler is the one that the certificate proves good. A witness for a minimum holds under
every scheduler, so the one that serves it worst is taken. Under a bound, a scheduler depends on what a run
has accumulated, and so the chain's states are the copies of `witness.question.unrolling`.
"""

from dataclasses import dataclass

import numpy as np
from gmpy2 import mpq
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of
from treepart.graph import Graph
from treepart.numbers import nearest_float
from witness.proof.certificate import Certificate
from witness.proof.induction import bound_from_below, read_cycle_values
from witness.question.copies import Copies
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.question.unrolling import product_of, unroll
from witness.values.formulas import FormulaCertificate

_TIE = 1e-9
"""Choices whose values differ by less than this share are equally good; a certificate is no more precise."""


@dataclass(frozen=True, eq=False)
class InducedChain:
    """Copy c takes the choice `choices[c]` of `copies.counted.model`, or has the choice -1 and is a goal.

    Each entry of these choices is a step. It leads from the copy `tails[i]` by the model's entry `entries[i]`
    to the copy `heads[i]`, which is -1 if the step leaves the witness or passes a bound.
    """

    copies: Copies
    choices: Ints
    tails: Ints
    entries: Ints
    heads: Ints

    def reachable(self) -> Mask:
        """The copies that runs come to under this scheduler."""
        size, stays = self.copies.num_copies, self.heads >= 0
        starts = mask_of(np.array(list(self.copies.initial), np.int64), size)
        return Graph.from_edges(size, self.tails[stays], self.heads[stays]).reachable(starts)


def witness_copies(query: Query, certificate: Certificate) -> Copies:
    """The copies of the kept states. An expected reward keeps no goal, so all goals are added to them."""
    kept = mask_of(certificate.states, query.model.num_states)
    return unroll(counted_model(query), kept | query.goal if query.objective.omits_goals else kept)


def induced_chain(query: Query, certificate: Certificate) -> InducedChain:
    if isinstance(certificate, FormulaCertificate):
        copies, taken = _scheduled_product(query, certificate)
    else:
        copies = witness_copies(query, certificate)
        taken = _scheduler(query, certificate, copies)
    model = copies.counted.model
    moving = np.flatnonzero(taken >= 0)
    choices = np.full(copies.num_copies, -1)
    choices[moving] = copies.choice_of[taken[moving]]
    entries = entries_of(model.entry_start, choices[moving])
    tails = np.repeat(moving, np.diff(model.entry_start)[choices[moving]])
    # The entries of the copies are those of the model that stay within the witness, in the same order.
    staying = entries_of(copies.entry_start, taken[moving])
    pairs = copies.owner[copies.entry_choice[staying]].astype(np.int64) * model.num_states
    pairs += copies.state_of[copies.targets[staying]]
    heads = np.full(len(entries), -1)
    heads[np.searchsorted(tails * model.num_states + model.targets[entries], pairs)] = copies.targets[staying]
    return InducedChain(copies, choices, tails, entries, heads)


def _scheduler(query: Query, certificate: Certificate, copies: Copies) -> Ints:
    """The choice of `copies` that each copy takes; -1 at a goal."""
    counts = np.diff(copies.choice_start)
    first = np.where(counts > 0, copies.choice_start[:-1], -1)
    if counts.max(initial=0) <= 1:
        return first
    if query.objective.has_copies:
        stated = read_cycle_values(copies, certificate.proof.get("cycle_values", []))
        induction = bound_from_below(copies, stated, mpq(certificate.probability) / 2, False)
        if query.mode == "max":
            return _making_progress(copies, induction.backs, first)
        values = np.array([nearest_float(value * induction.unit) for value in induction.values])
    else:
        position = np.searchsorted(certificate.states, copies.state_of).clip(max=len(certificate.states) - 1)
        if query.mode == "max":
            offset = certificate.choices[position] - query.model.choice_start[copies.state_of]
            return np.where((offset >= 0) & (offset < counts), first + offset, first)
        is_kept = certificate.states[position] == copies.state_of
        values = np.where(is_kept, np.array([float(value) for value in certificate.values])[position], 0.0)
    return _making_progress(copies, _worst_choices(copies, values, copies.owner), first)


def _scheduled_product(query: Query, certificate: FormulaCertificate) -> tuple[Copies, Ints]:
    """Under a formula, a run is followed until it is sure to satisfy it."""
    counted = counted_model(query)
    product = product_of(counted, mask_of(certificate.states, counted.model.num_states))
    copies, decided = product.with_real_moves()
    first = np.where(np.diff(copies.choice_start) > 0, copies.choice_start[:-1], -1)
    if query.mode == "max":
        offset = certificate.copy_choices - counted.model.choice_start[copies.state_of]
        return copies, np.where(offset >= 0, first + offset, first)
    values = np.array([float(value) for value in certificate.copy_values])
    return copies, _making_progress(copies, _worst_choices(copies, values, decided) | (decided < 0), first)


def _worst_choices(copies: Copies, values: Floats, owner: Ints) -> Mask:
    """The choices that give least among those of their `owner`."""
    onward = np.maximum(copies.probabilities.floats(), np.finfo(float).tiny) * values[copies.targets]
    given = np.bincount(copies.entry_choice, onward, len(copies.choice_of)).astype(float)
    if copies.rewards:
        given += copies.rewards.floats()
    least = np.full(copies.num_copies + 1, np.inf)
    np.minimum.at(least, owner, given)
    return given <= least[owner] * (1 + _TIE)


def _making_progress(copies: Copies, preferred: Mask, first: Ints) -> Ints:
    """For each copy, a preferred choice on a shortest way to the end of a run.

    Equally good choices can form a cycle, which a scheduler must not stay in. Where an expected reward has no
    such way through preferred choices, as few others as possible are used.
    """
    size, num_choices = copies.num_copies, len(copies.choice_of)
    is_reward = not copies.counted.query.objective.is_probability
    ends = copies.is_goal
    may_leave = np.diff(copies.entry_start) < np.diff(copies.counted.model.entry_start)[copies.choice_of]
    may_leave |= copies.counted.model.loses_mass[copies.choice_of]
    usable = np.flatnonzero(preferred | (is_reward and not copies.counted.counters))
    # Copies and choices are the nodes of one graph, whose edges lead backward.
    tails = np.concatenate([copies.targets, size + usable])
    heads = np.concatenate([size + copies.entry_choice, copies.owner[usable]])
    lengths = np.concatenate([np.ones(len(copies.targets)), np.where(preferred[usable], 1.0, 2.0 * size)])
    backward = csr_array((lengths, (tails, heads)), shape=(size + num_choices,) * 2)
    sources = np.flatnonzero(np.concatenate([ends, may_leave & is_reward]))
    taken = first.copy()
    taken[copies.owner[preferred]] = np.flatnonzero(preferred)
    if len(sources):
        came_from = csgraph.dijkstra(backward, indices=sources, min_only=True, return_predecessors=True)[1][
            :size
        ]
        taken = np.where(came_from >= 0, came_from - size, taken)
    return taken
