"""What the graph decides for the checkers: from where some scheduler, or each, may come to take some rows.

Nothing here is compiled. Wide rounds are vectorised, and narrow ones, of which a long line has many, are
plain loops.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Ints, Mask, compact, entries_of, mask_of, offsets
from witness.proof.rows import Rows

_NEVER = 2**31 - 1
_WIDE_ROUND = 40
"""From this many rows on, the calls into numpy cost less than a loop."""
_MOST_SORTED_EDGES = 3000
"""Beyond this, scipy's transposition is faster than sorting."""


def rounds(owner: Ints, row: Ints, targets: Ints, ends: Mask, needed: Ints) -> Iterator[Any]:
    """Attract each state once `needed` of its rows are among `ends` or enter an attracted state.

    Edge j leads from `row[j]` to `targets[j]`, and row i belongs to `owner[i]`. A state that needs none is
    never attracted. Each round yields one row for each state that it attracts: the last that was needed.
    """
    starts, entering = _by_target(row, targets, len(owner), len(needed))
    del row, targets  # on a large model, they are as long as all that follows
    missing, is_taken = np.where(needed > 0, needed.astype(np.int32), _NEVER), ends.copy()
    last_row, last_place = np.empty(len(needed), np.int32), np.empty(len(owner), np.int32)
    views = [np.ascontiguousarray(part).data for part in (owner, starts, entering, missing, is_taken)]
    fresh: Any = np.flatnonzero(ends)
    while len(fresh):
        if len(fresh) < _WIDE_ROUND:
            attracting, fresh = _narrow_round(fresh if isinstance(fresh, list) else fresh.tolist(), *views)
        else:
            # Of several writes to one place the last stays, which removes repetitions without sorting.
            fresh = np.asarray(fresh)
            np.subtract.at(missing, states := owner[fresh], np.int32(1))
            last_row[states] = fresh
            attracting = fresh[(missing[states] <= 0) & (last_row[states] == fresh)]
            missing[owner[attracting]] = _NEVER
            fresh = entering[entries_of(starts, owner[attracting])]
            fresh = fresh[~is_taken[fresh]]
            last_place[fresh] = places = np.arange(len(fresh))
            fresh = fresh[last_place[fresh] == places]
            is_taken[fresh] = True
        yield attracting


def toward(rows: Rows, ends: Mask, usable: Mask) -> Ints:
    """For each state, a usable row that starts a shortest path of usable rows to one of `ends`, or -1."""
    return _attracting_rows(rows, ends, usable, np.ones(rows.model.num_states, np.int8))


def unavoidable(rows: Rows, ends: Mask, usable: Mask) -> Mask:
    """The states from which every scheduler of usable rows may come to take one of `ends`."""
    needed = np.bincount(rows.states[usable], minlength=rows.model.num_states)
    return _attracting_rows(rows, ends, usable, needed) >= 0


def almost_surely(rows: Rows, ends: Mask, usable: Mask) -> Mask:
    """The states from which some scheduler of usable rows almost surely takes one of `ends`, or leaves the
    states of `rows`."""
    own = mask_of(rows.states, rows.model.num_states)
    # A row that only loops is of no use, and would keep its state from being lost along with its neighbours.
    usable = usable & (ends | mask_of(rows.row[rows.targets != rows.states[rows.row]], len(usable)))
    while True:
        able = toward(rows, ends, usable) >= 0
        risky = usable & rows.entering(own & ~able)
        if not risky.any():
            return able
        usable &= ~risky & ~rows.entering(unavoidable(rows, risky, usable))


def _attracting_rows(rows: Rows, ends: Mask, usable: Mask, needed: Ints) -> Ints:
    edges = (usable & ~ends)[rows.row]
    by_state = np.full(len(needed), -1, np.int32)
    found: list[int] = []
    for attracting in rounds(rows.states, rows.row[edges], rows.targets[edges], ends & usable, needed):
        if isinstance(attracting, list):
            found += attracting
        else:
            by_state[rows.states[attracting]] = attracting
    by_state[rows.states[found]] = found
    return by_state


def _by_target(row: Ints, targets: Ints, num_rows: int, num_states: int) -> tuple[Ints, Ints]:
    """For each state, the rows that enter it, in CSR form. `row` ascends."""
    if len(row) <= _MOST_SORTED_EDGES:
        return offsets(np.bincount(targets, minlength=num_states)), row[np.argsort(targets, kind="stable")]
    edges = np.ones(len(row), np.bool_), targets, compact(offsets(np.bincount(row, minlength=num_rows)))
    matrix = csr_array(edges, shape=(num_rows, num_states)).tocsc()
    return matrix.indptr, matrix.indices


def _narrow_round(
    fresh: list[int], owner: Any, starts: Any, entering: Any, missing: Any, is_taken: Any
) -> tuple[list[int], list[int]]:
    attracting, following = [], []
    for row in fresh:
        state = owner[row]
        missing[state] -= 1
        if missing[state] == 0:
            missing[state] = _NEVER
            attracting.append(row)
            for other in entering[starts[state] : starts[state + 1]]:
                if not is_taken[other]:
                    is_taken[other] = True
                    following.append(other)
    return attracting, following
