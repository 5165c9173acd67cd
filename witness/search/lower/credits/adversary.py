"""A randomised scheduler that learns to serve the nodes of a fractional subsystem badly.

Under min, a witness meets the threshold under every scheduler, so any one gives a valid bound.
"""

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats
from treepart.jit import kernel, subroutine
from witness.numerics.tolerances import SMALLEST
from witness.search.lower.credits.decay import TIMES, Solution
from witness.search.problems.rows import Rows

_LEARNING_RATE = 0.15
_REACTION = 1.0
"""The scheduler also reacts to the latest values directly. Without this, it and the rates chase each other
in circles."""
_LEAST_PREFERENCE = -7.0
"""A choice keeps a weight of about a thousandth, from which it can recover in a few rounds."""


class Adversary(NamedTuple):
    preference: Floats
    policy: Floats
    score: Floats
    """Working memory."""


@kernel
def follow_preferences(choices: Rows, adversary: Adversary) -> None:
    """Set the policy from the preferences alone."""
    preference, policy, _ = adversary
    for node in range(len(choices.choice_start) - 1):
        first, stop, total = choices.choice_start[node], choices.choice_start[node + 1], 0.0
        for choice in range(first, stop):
            policy[choice] = math.exp(preference[choice]) if stop - first > 1 else 1.0
            total += policy[choice]
        for choice in range(first, stop):
            policy[choice] /= total


@subroutine
def learn(choices: Rows, solution: Solution, adversary: Adversary, pace: float, first_time: int) -> None:
    """Multiplicative weights: prefer the choices whose value, weighed by the visits, is below the mean."""
    values, visits, (preference, policy, score) = solution.values, solution.visits, adversary
    for node in range(len(values)):
        first, stop = choices.choice_start[node], choices.choice_start[node + 1]
        if stop - first == 1:
            continue
        mean = 0.0
        for choice in range(first, stop):
            total = SMALLEST
            for time in range(first_time, TIMES):
                value = choices.gain[choice]
                for entry in range(choices.entry_start[choice], choices.entry_start[choice + 1]):
                    value += choices.probabilities[entry] * values[choices.targets[entry], time]
                total += visits[node, time] * value
            score[choice] = total
            mean += policy[choice] * total
        highest = -np.inf
        for choice in range(first, stop):
            score[choice] = 1 - min(score[choice], 2 * mean) / mean
            preference[choice] += pace * _LEARNING_RATE * score[choice]
            highest = max(highest, preference[choice])
        total = 0.0
        for choice in range(first, stop):
            preference[choice] = max(_LEAST_PREFERENCE, preference[choice] - highest)
            policy[choice] = math.exp(preference[choice] + math.sqrt(pace) * _REACTION * score[choice])
            total += policy[choice]
        for choice in range(first, stop):
            policy[choice] /= total
