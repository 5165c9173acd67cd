"""Which method suits a query, in the searches' own opinion."""

from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.rational import TooCostly
from witness.question.no_witness import NoWitness
from witness.question.query import Query
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.engine.schedule import Schedule
from witness.search.exact.milp.search import Milp
from witness.search.exact.tree.search import NARROW, SweepSearch
from witness.search.outcome import Settings
from witness.search.problems.additive import AdditiveProblem
from witness.search.registry import OPENING

_TIMES_THE_SECONDS = 5
"""The searches take only a share of their time for a first step."""
_MOST_STATES = 300_000
"""Reducing a larger model takes seconds, and no exact search would take it on."""


def advise(query: Query, seconds: float = 1.0) -> tuple[str, str]:
    """The method for a witness of half the whole value, `tree`, `milp` or `heuristic`, and the reason.

    Fewer states of an MDP matter under min, so the tree algorithm may suit that mode alone.
    """
    method, reason = _advice_for_mode(query, seconds)
    if method == "milp" and query.model.kind == "mdp" and query.mode == "max":
        under_min, reason_under_min = _advice_for_mode(replace(query, mode="min"), seconds)
        if under_min == "tree":
            return "tree", f"{reason_under_min} That is for Pmin; for Pmax the MILP suits it better."
    return method, reason


def _advice_for_mode(query: Query, seconds: float) -> tuple[str, str]:
    states = relevant_states(query)
    if not len(states):
        return "heuristic", "No goal can be reached, so there is nothing to search."
    if len(states) > _MOST_STATES:
        return "heuristic", f"{len(states):,} relevant states are too many for the exact searches."
    try:
        with np.errstate(all="ignore"):
            half = mpq(Analysis(build_system(query, states), Budget(seconds)).probability) / 2
            return _advice(AdditiveProblem(query, states, half, False, Budget(seconds)), seconds)
    except (TooCostly, NoWitness):
        return "heuristic", "Even the whole model's value takes long to find."


def _advice(problem: AdditiveProblem, seconds: float) -> tuple[str, str]:
    schedule = Schedule(problem, Budget(_TIMES_THE_SECONDS * seconds), Settings())
    incumbent = schedule.incumbent
    if (plan := SweepSearch(incumbent, Settings()).plan) is not None and plan.interface <= NARROW:
        return "tree", _narrow(plan.interface)
    for name in (*OPENING, "folding", "sweep"):
        next(schedule.one_by_one((name,)), None)  # one step, within which the last two finish or give up
    if incumbent.decomposition is not None:
        return "tree", _narrow(incumbent.decomposition.largest_interface)
    wide = "Its interfaces or its strongly connected components are too large for the tree algorithm"
    objection = Milp(incumbent, Settings()).objection()
    if objection is None:
        return "milp", f"{wide}, and the MILP suits it."
    return "heuristic", f"{wide}, and {objection}."


def _narrow(interface: int) -> str:
    states = "1 state" if interface <= 1 else f"{interface} states"
    return f"It reduces to interfaces of at most {states}, so the tree algorithm should pay off."
