"""Random choices, in Python and in kernels."""

import math

import numpy as np

from treepart.jit import subroutine

_HOPELESS_RISE = 20
"""In units of the temperature. A move that costs more is taken too rarely to be worth an exponential."""


def log_uniform(least: float, most: float, rng: np.random.Generator) -> float:
    return least * (most / least) ** rng.random()


def log_uniform_integer(least: int, most: int, rng: np.random.Generator) -> int:
    return int(log_uniform(least, most + 1, rng))


def kernel_seed(rng: np.random.Generator) -> int:
    """A first state for `next_random`."""
    return int(rng.integers(2**62))


@subroutine
def next_random(state: int) -> int:
    """The next state of a 64-bit linear congruential generator; only its high bits are used."""
    return state * 6364136223846793005 + 1442695040888963407


@subroutine
def random_below(state: int, bound: int) -> int:
    return (((state >> 33) & 0x7FFFFFFF) * bound) >> 31


@subroutine
def random_limit(state: int, reach: int) -> int:
    """A number that is at least k with probability `reach` / k."""
    return (reach << 30) // (random_below(state, 1 << 30) + 1)


@subroutine
def is_accepted(state: int, rise: float) -> bool:
    """Metropolis's rule for a move that raises the cost by `rise` times the temperature."""
    return rise <= 0 or (rise < _HOPELESS_RISE and random_below(state, 1 << 30) < math.exp(-rise) * (1 << 30))
