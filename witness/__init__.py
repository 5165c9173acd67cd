"""Minimal witnessing subsystems of Markov chains and MDPs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from witness.answer.result import Answer
    from witness.api import evaluate, find, find_all, state_values
    from witness.curves import Curve, CurvePoint, curve
    from witness.question.cost import Group
    from witness.question.no_witness import NoWitness, Undecided
    from witness.result import Witness
    from witness.tables.answers import Answers
    from witness.tables.state_values import StateValues
    from witness.verifying import Verdict, verify

__all__ = [
    "Answer",
    "Answers",
    "Curve",
    "CurvePoint",
    "Group",
    "NoWitness",
    "StateValues",
    "Undecided",
    "Verdict",
    "Witness",
    "curve",
    "evaluate",
    "find",
    "find_all",
    "state_values",
    "verify",
]

# Loaded on first use, so that checking a witness does not wait for the compiled searches.
_HOMES = {
    "Answer": "answer.result",
    "Answers": "tables.answers",
    "Curve": "curves",
    "CurvePoint": "curves",
    "Group": "question.cost",
    "NoWitness": "question.no_witness",
    "StateValues": "tables.state_values",
    "Undecided": "question.no_witness",
    "Verdict": "verifying",
    "Witness": "result",
    "curve": "curves",
    "evaluate": "api",
    "find": "api",
    "find_all": "api",
    "state_values": "api",
    "verify": "verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'witness' has no attribute {name!r}")
    return getattr(import_module(f"witness.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
