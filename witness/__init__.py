"""Minimal witnessing subsystems of Markov chains and MDPs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from witness.answer.verdict import Answer
    from witness.api import evaluate, find, find_all
    from witness.curves import Curve, CurvePoint, curve
    from witness.proof.verification import Verdict, verify
    from witness.question.cost import Group
    from witness.question.no_witness import NoWitness
    from witness.result import Witness
    from witness.tables.answers import Answers

__all__ = [
    "Answer",
    "Answers",
    "Curve",
    "CurvePoint",
    "Group",
    "NoWitness",
    "Verdict",
    "Witness",
    "curve",
    "evaluate",
    "find",
    "find_all",
    "verify",
]

# Loaded on first use, so that checking a witness does not wait for the compiled searches.
_HOMES = {
    "Answer": "answer.verdict",
    "Answers": "tables.answers",
    "Curve": "curves",
    "CurvePoint": "curves",
    "Group": "question.cost",
    "NoWitness": "question.no_witness",
    "Verdict": "proof.verification",
    "Witness": "result",
    "curve": "curves",
    "evaluate": "api",
    "find": "api",
    "find_all": "api",
    "verify": "proof.verification",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'witness' has no attribute {name!r}")
    return getattr(import_module(f"witness.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
