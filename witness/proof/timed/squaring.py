"""A transient value of few states: the exponential for a short time as a full matrix, squared repeatedly.

The work grows only with the logarithm of the time. Each squaring doubles the relative error, so a stiff chain
needs more digits than doubles have.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq
from scipy.sparse import block_array, csr_array

from treepart.model import Model
from witness.proof.timed.transient import TRUNCATION, UNDERFLOW, Range, Transient, uniformised
from witness.question.timing import UNIT_ROUNDOFF, exact_rates

_HEADROOM = 2.0
_FIRST_CUT = 1e-27
"""The series for the short time is first cut at this error in the result, which suits all but tiny ones."""
_SPARE_BITS = 80
"""Those that remain after the squarings, where their number can be chosen."""
_MOST_LONG_DOUBLE_STEPS = 1e9
"""Beyond so many, even 64 bits of a long double leave too few digits."""


class Arithmetic(NamedTuple):
    dtype: Any
    short_steps: float
    """The most steps that the short time takes on average."""
    seconds_a_product: float
    """Of two numbers, within one of two matrices."""
    most_states: int
    """With more, a single squaring takes so long that Ctrl-C would have to wait."""


DOUBLES = Arithmetic(np.float64, 16, 6e-11, 3000)
_LONG_DOUBLES = Arithmetic(np.longdouble, 16, 3e-9, 800)
_ANY_PRECISION = Arithmetic(object, 2.0**-8, 2e-7, 200)
_MOST_STATES_FOR_ANY_PRECISION = 16


def precise_arithmetic(transient: Transient) -> Arithmetic:
    """Long doubles where these are longer than doubles and enough, unless there are only a few states."""
    size, is_long = len(transient.vector), np.finfo(np.longdouble).eps < UNIT_ROUNDOFF / 1000
    is_too_stiff = _mean(transient) > _MOST_LONG_DOUBLE_STEPS and size <= _ANY_PRECISION.most_states
    return (
        _LONG_DOUBLES
        if is_long and size > _MOST_STATES_FOR_ANY_PRECISION and not is_too_stiff
        else _ANY_PRECISION
    )


def seconds_to_square(transient: Transient, arithmetic: Arithmetic) -> float:
    """A rough estimate that is the same on every machine; infinite if there are too many states."""
    size, entries = len(transient.vector), transient.rates.matrix.nnz
    if size > arithmetic.most_states:
        return math.inf
    series = 80 * (1e-5 + 7e-10 * size * (entries + 3 * size))
    return series + _squarings(transient, arithmetic) * (5e-6 + arithmetic.seconds_a_product * size**3)


def by_squaring(
    model: Model, transient: Transient, arithmetic: Arithmetic, should_stop: Callable[[], bool]
) -> Range | None:
    """Bounds at the watched states; None if it was stopped."""
    squarings, size = _squarings(transient, arithmetic), len(transient.vector)
    with gmpy2.context(precision=squarings + _SPARE_BITS + 53) as context:
        unit = (
            2.0**-context.precision
            if arithmetic.dtype is object
            else float(np.finfo(arithmetic.dtype).eps) / 2
        )
        matrix, pace, error = _with_integral(model, transient, arithmetic.dtype, unit)
        for cut in _FIRST_CUT, UNDERFLOW:
            weights = _poisson(mpfr(mpq(pace) * mpq(transient.time) / 2**squarings), mpfr(cut) / 2**squarings)
            power = _power(matrix, _converted(weights, arithmetic.dtype), squarings, should_stop)
            if power is None:
                return None
            rows = power[transient.watched]
            found = rows[:, size] / pace if transient.is_integral else rows[:, :size] @ transient.vector
            found, slack = found.astype(float), (cut + UNDERFLOW) * transient.scale
            if slack <= TRUNCATION * found.min():
                break
    rounding = 2.0**squarings * (len(weights) * (error + 4 * unit) + (size + 2) * unit) + (size + 4) * unit
    return Range(found, found).widened(rounding, slack)


def _mean(transient: Transient) -> float:
    return _HEADROOM * float(transient.rates.leaving.max()) * float(transient.time)


def _squarings(transient: Transient, arithmetic: Arithmetic) -> int:
    return math.ceil(math.log2(max(1, _mean(transient) / arithmetic.short_steps)))


def _with_integral(model: Model, transient: Transient, dtype: Any, unit: float) -> tuple[Any, float, float]:
    """The matrix of a step, the pace, and the error of a product. One more column adds up the vector."""
    steps, size = uniformised(transient.rates, _HEADROOM), len(transient.vector)
    if dtype is np.float64:
        blocks = [[steps.matrix, csr_array(transient.vector[:, None])], [None, csr_array([[1.0]])]]
        return block_array(blocks, format="csr"), steps.pace, steps.error + 2 * unit
    position, pace = (
        {state: index for index, state in enumerate(transient.rates.states.tolist())},
        mpq(steps.pace),
    )
    entries = {(size, size): mpq(1)} | {
        (row, size): mpq(one) for row, one in enumerate(transient.vector.tolist())
    }
    for state, row in position.items():
        moves = [(target, rate / pace) for target, rate in exact_rates(model, state) if target != state]
        entries[row, row] = 1 - sum((share for _, share in moves), mpq(0))
        entries |= {(row, position[target]): share for target, share in moves if target in position}
    matrix = np.zeros((size + 1, size + 1), dtype)
    matrix[tuple(zip(*entries, strict=True))] = _converted(list(map(mpfr, entries.values())), dtype)
    longest = int(np.count_nonzero(matrix, axis=1).max())
    return matrix if dtype is object else csr_array(matrix), steps.pace, (longest + 3) * unit


def _poisson(mean: mpfr, cut: mpfr) -> list[mpfr]:
    """The first weights. From twice the mean on, each is at most half of the one before."""
    weights = [gmpy2.exp(-mean)]
    while len(weights) <= 2 * mean + 1 or 4 * weights[-1] > cut:
        weights.append(weights[-1] * mean / len(weights))
    return weights


def _converted(numbers: list[mpfr], dtype: Any) -> Any:
    if dtype is object:
        return np.array(numbers, object)
    high = [float(number) for number in numbers]
    low = [float(number - part) for number, part in zip(numbers, high, strict=True)]
    return np.array(high, dtype) + np.array(low, dtype)


def _power(matrix: Any, weights: Any, squarings: int, should_stop: Callable[[], bool]) -> Any:
    power, diagonal = np.zeros(matrix.shape, weights.dtype), np.diag_indices(matrix.shape[0])
    for weight in weights[::-1]:
        if should_stop():
            return None
        power = matrix @ power
        power[diagonal] += weight
    for _ in range(squarings):
        if should_stop():
            return None
        power = power @ power
    return power
