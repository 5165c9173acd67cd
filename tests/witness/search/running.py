"""Running one search alone."""

from contextlib import suppress

import numpy as np

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.proof.whole_value import Subject
from witness.question.threshold import Threshold
from witness.reduce.relevance import relevant_states
from witness.search.outcome import Settings
from witness.search.problems.additive import AdditiveProblem
from witness.search.registry import SEARCHES
from witness.values.whole import WholeValue


def additive(query, threshold, strict=False):
    return AdditiveProblem(query, relevant_states(query), threshold, strict, Budget(60))


def at_share(query, share):
    return additive(query, WholeValue(Subject(query, None)).threshold(Threshold(share, True), Budget(None)))


def made(name, incumbent, **settings):
    return SEARCHES[name].load()(incumbent, Settings(**settings))


def drain(steps, incumbent, most_steps=None):
    with np.errstate(all="ignore"), suppress(TooCostly):
        for count, _ in enumerate(steps, 1):
            if incumbent.budget.expired() or count == most_steps:
                break
    steps.close()


def run(name, incumbent, most_steps=None, **settings):
    """The search's tally, or None if it does not suit the problem."""
    if not isinstance(incumbent.problem, SEARCHES[name].load().solves):
        return None
    search = made(name, incumbent, **settings)
    if search.objection() is not None:
        return None
    drain(search.steps(), incumbent, most_steps)
    return search.tally
