"""How an answer without a witness is put into words, alike in the terminal and on its page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from witness.question.objective import is_probability
from witness.wording import quantity_name, question_words, start_words

if TYPE_CHECKING:
    from witness.answer.verdict import Answer

VERDICTS = {True: "holds", False: "violated", None: None}


def value_ends(result: Answer) -> tuple[float, float] | None:
    """The least and the greatest value that an answer stands for."""
    if ends := result._facts.get("range"):
        return float(ends[0]), float(ends[1])
    return None if result.value is None else (result.value, result.value)


def value_text(result: Answer) -> str | None:
    ends = value_ends(result)
    return ends and " to ".join(dict.fromkeys(f"{end:.10g}" for end in ends))


def property_words(result: Answer) -> str:
    """The property with its name, or else the goal."""
    return _subject(result) if result.name is None else f'"{result.name}": {result.formula}'


def _subject(result: Answer) -> str:
    return result.formula or (question_words(result._question.query) if result._question else "")


def title_of(result: Answer) -> str:
    """The title of its page."""
    subject = _subject(result)
    if result.holds is not None:
        return f"{subject} {'holds' if result.holds else 'is violated'}"
    if result.reason is not None:
        return f"{subject} has no answer"
    return f"{subject}: no witness exists" if result._failure else f"{subject} is {value_text(result)}"


def value_facts(result: Answer) -> list[tuple[str, str]]:
    """The value and what bears on it, each with its name."""
    question, value = result._question, value_text(result)
    start = question and start_words(question)
    if result._facts.get("range") and question and question.starts:
        value, start = f"{value}, over {len(question.starts.states)} starts", None
    rows = [("value", value), ("start", start), ("caveat", result.caveat)]
    return [(name, text) for name, text in rows if text]


def why_no_witness(result: Answer) -> str | None:
    """One sentence, unless no witness was asked for."""
    question, failure = result._question, result._failure
    if question is None or failure is None:
        return result.reason
    if question.claim is None:
        news = "no witness exists"
    elif result.holds:
        news = "the property holds, so there is no counterexample"
    else:
        news = "the property does not hold, so there is no witness"
    value, threshold = failure.probability, float(failure.threshold)
    relation = "does not exceed" if question.strict else "is below"
    shown = f"{value:.10g}", f"{threshold:.10g}"
    if shown[0] == shown[1]:
        shown = repr(value), repr(threshold)
    if shown[0] == shown[1] and not question.strict:
        relation = "is, in exact arithmetic, just below"
    quantity = "probability" if is_probability(question.query.objective) else quantity_name(question.query)
    if question.is_complemented:
        quantity = "probability of breaking it,"
        shown = f"{shown[0]},", shown[1]
    part = "explored part" if len(question.query.model.unexplored) else "whole model"
    return f"{news}: the {part}'s {quantity} {shown[0]} {relation} the threshold {shown[1]}"
