"""Checking a certificate in rational arithmetic, with no solver and no code from the search.

Let z be 0 outside the witness, at most 1 on goals, and z(s) <= sum of P(s, a, t) z(t) elsewhere: for the
stated action a under Pmax, for every action under Pmin. If these actions cannot stay for ever among the
other states of positive z, the witness reaches a goal from s with probability at least z(s).
"""

from collections import defaultdict
from collections.abc import Sequence

from gmpy2 import mpq

from treepart.errors import CheckError
from witness.question.query import Query


def proven_probability(
    query: Query, states: Sequence[int], values: Sequence[mpq], choices: Sequence[int]
) -> mpq:
    """The probability that a certificate proves; CheckError if it proves nothing."""
    model = query.model
    value_of = {state: value for state, value in zip(states, values, strict=True) if value > 0}
    rows: dict[int, list[list[tuple[int, mpq]]]] = {}
    for state, value, stated in zip(states, values, choices, strict=True):
        if not 0 <= value <= 1:
            raise CheckError(f"the value of state {model.names[state]} is not between 0 and 1")
        if value == 0 or query.goal[state]:
            continue
        rows[state] = [model.exact_row(choice) for choice in _choices_to_check(query, state, stated)]
        for row in rows[state]:
            backed = sum(probability * value_of[target] for target, probability in row if target in value_of)
            if value > backed:
                raise CheckError(
                    f"state {model.names[state]} claims the value {float(value)!r}, "
                    f"but its successors in the witness give only {float(backed)!r}"
                )
    trapped = _trapped_states(rows)
    if trapped:
        raise CheckError(f"state {model.names[min(trapped)]} has a positive value but may never reach a goal")
    return sum((mass * value_of.get(state, 0) for state, mass in query.initial.items()), mpq(0))


def _choices_to_check(query: Query, state: int, stated: int) -> Sequence[int]:
    model = query.model
    available = range(model.choice_start[state], model.choice_start[state + 1])
    if query.avoid[state]:
        raise CheckError(f"state {model.names[state]} has a positive value but is to be avoided")
    if not available:
        raise CheckError(f"state {model.names[state]} has a positive value but is a dead end and no goal")
    if query.mode == "min" or len(available) == 1:
        return available
    if stated not in available:
        raise CheckError(f"state {model.names[state]} needs one of its {len(available)} choices stated")
    return [stated]


def _trapped_states(rows: dict[int, list[list[tuple[int, mpq]]]]) -> set[int]:
    """The largest set of states in which each has a row that leads nowhere else."""
    rows_into = defaultdict(list)
    closed_rows: dict[int, set[int]] = {}
    for state, own_rows in rows.items():
        closed_rows[state] = set()
        for index, row in enumerate(own_rows):
            if sum(probability for target, probability in row if target in rows) == 1:
                closed_rows[state].add(index)
                for target, _ in row:
                    rows_into[target].append((state, index))
    free = [state for state, closed in closed_rows.items() if not closed]
    while free:
        for state, index in rows_into[free.pop()]:
            if index in closed_rows[state]:
                closed_rows[state].remove(index)
                if not closed_rows[state]:
                    free.append(state)
    return {state for state, closed in closed_rows.items() if closed}
