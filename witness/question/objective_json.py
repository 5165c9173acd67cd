"""An objective as a saved witness records it."""

from fractions import Fraction
from typing import Any

from treepart.errors import InputError
from witness.question.objective import (
    BoundedReach,
    CosafeReward,
    CumulativeReward,
    ExpectedReward,
    InstantReward,
    Limit,
    LongRunReward,
    LongRunShare,
    Ltl,
    Measure,
    Objective,
    Reach,
    TimedReach,
    TimedReward,
    TotalReward,
)
from witness.question.threshold import as_fraction, read_number

_FIRST_VERSIONS = {"reach": 1, "bounded-reach": 2, "expected-reward": 2, "cumulative-reward": 2}


def first_version(objective: Objective) -> int:
    """The first format of witnesses that has this objective."""
    return _FIRST_VERSIONS.get(objective_to_json(objective)["kind"], 3)


def objective_to_json(objective: Objective) -> dict[str, Any]:
    match objective:
        case BoundedReach(limits):
            return {"kind": "bounded-reach", "limits": [_limit_to_json(limit) for limit in limits]}
        case ExpectedReward(measure):
            return {"kind": "expected-reward", **_measure_to_json(measure)}
        case InstantReward(measure, steps):
            return {"kind": "instant-reward", **_measure_to_json(measure), "step": steps - 1}
        case TotalReward(measure):
            return {"kind": "total-reward", **_measure_to_json(measure)}
        case LongRunShare():
            return {"kind": "long-run-share"}
        case LongRunReward(measure):
            return {"kind": "long-run-reward", **_measure_to_json(measure)}
        case CumulativeReward(measure, steps):
            return {"kind": "cumulative-reward", **_measure_to_json(measure), "steps": steps}
        case TimedReach(earliest, latest):
            ends = {"earliest": earliest, "latest": latest}
            return {"kind": "timed-reach"} | {
                key: None if end is None else str(end) for key, end in ends.items()
            }
        case TimedReward(measure, time, is_instant):
            return {
                "kind": "timed-reward",
                **_measure_to_json(measure),
                "time": str(time),
                "instant": is_instant,
            }
        case Ltl(formula):
            return {"kind": "ltl", "formula": formula}
        case CosafeReward(measure, formula):
            return {"kind": "co-safe-reward", **_measure_to_json(measure), "formula": formula}
        case Reach():
            return {"kind": "reach"}


def objective_from_json(saved: object) -> Objective:
    """The inverse of `objective_to_json`. A file that states no objective asks for reachability."""
    match saved:
        case None | {"kind": "reach"}:
            return Reach()
        case {"kind": "bounded-reach", "limits": list(limits)} if limits:
            return BoundedReach(tuple(map(_limit_from_json, limits)))
        case {"kind": "expected-reward"}:
            return ExpectedReward(_measure_from_json(saved))
        case {"kind": "cumulative-reward", "steps": steps} if type(steps) is int and steps >= 0:
            return CumulativeReward(_measure_from_json(saved), steps)
        case {"kind": "instant-reward", "measure": "reward", "step": step} if type(step) is int and step >= 0:
            return InstantReward(_measure_from_json(saved), step + 1)
        case {"kind": "total-reward"}:
            return TotalReward(_measure_from_json(saved))
        case {"kind": "long-run-share"}:
            return LongRunShare()
        case {"kind": "long-run-reward", "measure": "reward"}:
            return LongRunReward(_measure_from_json(saved))
        case {"kind": "timed-reach", "earliest": first, "latest": last} if (first, last) != (None, None):
            earliest, latest = (None if end is None else _time_from_json(end) for end in (first, last))
            if earliest is None or latest is None or earliest <= latest:
                return TimedReach(earliest, latest)
        case {"kind": "timed-reward", "time": time, "instant": bool(is_instant)}:
            return TimedReward(_measure_from_json(saved), _time_from_json(time), is_instant)
        case {"kind": "ltl", "formula": str(formula)}:
            return Ltl(formula)
        case {"kind": "co-safe-reward", "formula": str(formula)}:
            return CosafeReward(_measure_from_json(saved), formula)
    raise InputError('"objective" is not one that this release knows')


def _time_from_json(saved: object) -> Fraction:
    if not isinstance(saved, str) or (time := read_number(saved)) is None:
        raise InputError('a time in the "objective" must be a number in quotes')
    return as_fraction(time)


def _limit_to_json(limit: Limit) -> dict[str, Any]:
    return {**_measure_to_json(limit.measure), "relation": limit.relation, "amount": str(limit.amount)}


def _limit_from_json(saved: object) -> Limit:
    match saved:
        case {"relation": "<" | "<=" | ">=" | ">" as relation, "amount": str(text)}:
            if (amount := read_number(text)) is not None:
                return Limit(_measure_from_json(saved), relation, as_fraction(amount))
    raise InputError('each of the "limits" needs a "relation" and an "amount" in quotes')


def _measure_to_json(measure: Measure) -> dict[str, Any]:
    if measure.kind != "reward":
        return {"measure": measure.kind}
    return {"measure": "reward", "reward": measure.name}


def _measure_from_json(saved: object) -> Measure:
    match saved:
        case {"measure": "steps" | "time" as kind}:
            return Measure(kind)
        case {"measure": "reward", "reward": str(name)}:
            return Measure("reward", name)
    raise InputError('"measure" must be steps, time, or reward with a name under "reward"')
