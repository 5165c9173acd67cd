"""From a query to a system, in floats or in exact rationals."""

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, entries_of, offsets, owners
from treepart.model import Model
from witness.question.query import Query
from witness.reduce.rewriting import in_solving_order, with_chains_merged, without_lone_sink, without_loops
from witness.reduce.system import SMALLEST, Reals, System


def build_system(query: Query, states: Ints, *, exact: bool = False, merge: bool = True) -> System:
    """The system on `states`, which must all be relevant. Without `merge`, each state is a node."""
    system = without_loops(_restricted(query, states, exact))
    if merge:
        system = without_lone_sink(with_chains_merged(system))
    return in_solving_order(system)


def _restricted(query: Query, states: Ints, exact: bool) -> System:
    model, is_goal = query.model, query.goal[states]
    choice_start = offsets(np.where(is_goal, 1, np.diff(model.choice_start)[states]))
    from_model = ~is_goal[owners(choice_start)]
    choices = entries_of(model.choice_start, states[~is_goal])
    entries = entries_of(model.entry_start, choices)
    entry_choice = np.repeat(np.flatnonzero(from_model), np.diff(model.entry_start)[choices])
    probabilities, deficits = _exact_rows(model, choices) if exact else _float_rows(model, choices, entries)

    node = np.full(model.num_states, -1, np.int32)
    node[states] = np.arange(len(states))
    targets = node[model.targets[entries]]
    inside = targets >= 0
    zero = mpq(0) if exact else 0.0
    gain = np.where(from_model, zero, zero + 1)
    exit_mass = gain.copy()
    exit_mass[from_model] = deficits
    np.add.at(exit_mass, entry_choice[~inside], probabilities[~inside])
    initial = np.full(len(states), zero)
    for state, mass in query.initial.items():
        if node[state] >= 0:
            initial[node[state]] = mass if exact else max(float(mass), SMALLEST)
    model_choice = np.full(len(gain), -1)
    model_choice[from_model] = choices
    return System(
        choice_start=choice_start,
        entry_start=offsets(np.bincount(entry_choice[inside], minlength=len(gain))),
        targets=targets[inside],
        probabilities=probabilities[inside],
        gain=gain,
        exit=exit_mass,
        initial=initial,
        maximise=query.mode == "max",
        weight=np.ones(len(states), np.int32),
        component=np.zeros(len(states), np.int32),
        states=states,
        node_of=node[states],
        model_choice=model_choice,
    )


def _exact_rows(model: Model, choices: Ints) -> tuple[Reals, Reals]:
    """The probabilities of the choices' entries, and what each row lacks to 1."""
    rows = [[probability for _, probability in model.exact_row(choice)] for choice in choices.tolist()]
    probabilities = [probability for row in rows for probability in row]
    return np.array(probabilities, object), np.array([mpq(1) - sum(row) for row in rows], object)


def _float_rows(model: Model, choices: Ints, entries: Ints) -> tuple[Floats, Floats]:
    assert model.numbers is not None
    row = owners(offsets(np.diff(model.entry_start)[choices]))
    probabilities = np.maximum(model.probabilities[entries], SMALLEST)
    deficits = np.maximum(1 - np.bincount(row, probabilities, len(choices)), 0.0)
    # Cycles magnify the rounding of a deficit, so there it is exact, once for each multiset of numbers.
    tails = owners(model.choice_start)[choices][row]
    cyclic = np.unique(row[model.graph.scc[tails] == model.graph.scc[model.targets[entries]]])
    keys = np.random.default_rng(0).integers(2**63, size=len(model.numbers.rounded), dtype=np.uint64)
    digests = np.zeros(len(choices), np.uint64)
    np.add.at(digests, row, keys[model.numbers.codes[entries]])
    _, first, kind = np.unique(digests[cyclic], return_index=True, return_inverse=True)
    deficits[cyclic] = _exact_rows(model, choices[cyclic[first]])[1].astype(float)[kind]
    return probabilities, deficits
