"""How an answer without a witness is put into words, alike in the terminal, in tables and on its page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from witness.wording import quantity_name, question_words, start_words

if TYPE_CHECKING:
    from witness.answer.result import Answer
    from witness.question.asking import Question
    from witness.question.no_witness import NoWitness

VERDICTS = {True: "holds", False: "violated", None: None}


def value_ends(result: Answer) -> tuple[float, float] | None:
    """The least and the greatest value that an answer stands for, or may stand for if it is undecided."""
    return result.range or (result.value_bounds if result.value is None else (result.value, result.value))


def value_text(result: Answer) -> str | None:
    ends = None if result.undecided else value_ends(result)
    return None if ends is None else " to ".join(dict.fromkeys(f"{end:.10g}" for end in ends))


def property_words(result: Answer) -> str:
    """The property with its name, or else the goal."""
    return _subject(result) if result.name is None else f'"{result.name}": {result.formula}'


def title_of(result: Answer) -> str:
    """The title of its page."""
    if result.holds is not None:
        news = " holds" if result.holds else " is violated"
    elif result.reason is not None:
        news = " is undecided" if result.undecided else " has no answer"
    elif result._question is not None and result._question.wanted is not None:
        news = ": no witness exists" if result._failure else ": a witness exists"
    else:
        news = f" is {value_text(result)}"
    return _subject(result) + news


def value_facts(result: Answer) -> list[tuple[str, str]]:
    """The value and what bears on it, each with its name."""
    question, value, bounds = result._question, value_text(result), result.value_bounds
    start, bounds = None, None if result.range else bounds
    if question is not None and question.starts is not None and value is not None:
        if result.range:
            value = f"{value}, over {len(question.starts.states)} starts"
        else:
            start = start_words(question)
    certified = bounds and ("exactly {!r}" if bounds[0] == bounds[1] else "{!r} to {!r}").format(*bounds)
    rows = [("value", value), ("bounds", certified and f"{certified} (certified)"), ("start", start)]
    return [(name, text) for name, text in [*rows, ("caveat", result.caveat)] if text]


def wants_threshold(result: Answer) -> bool:
    """Whether it is the value of a query that could have a witness."""
    return why_no_witness(result) is None and result._outcome is None


def why_no_witness(result: Answer) -> str | None:
    """One sentence; None for a query that asks for a value alone."""
    question = result._question
    if question is None or result.reason is not None:
        return result.reason
    verdict = f"the property {'holds' if result.holds else 'does not hold'}"
    if question.settled is not None:
        return f"{verdict}: {question.settled.reason}"
    if result._failure is not None:
        lacking = "counterexample" if result.holds else "witness"
        news = "no witness exists" if result.holds is None else f"{verdict}, so there is no {lacking}"
        return f"{news}: {_shortfall(question, result._failure)}"
    if question.wanted is None:
        return None
    news = {True: verdict, False: "the property is violated", None: "the threshold is met"}[result.holds]
    return f"{news}; no {'counterexample' if result.holds is False else 'witness'} was asked for"


def _subject(result: Answer) -> str:
    return result.formula or (question_words(result._question.query) if result._question else "")


def _shortfall(question: Question, failure: NoWitness) -> str:
    numbers = failure.value, float(failure.threshold)
    value, threshold = (f"{number:.10g}" for number in numbers)
    if value == threshold:
        value, threshold = map(repr, numbers)
    if question.is_complemented:
        quantity = f"probability of breaking it, {value},"
    elif question.query.objective.is_probability:
        quantity = f"probability {value}"
    else:
        quantity = f"{quantity_name(question.query)} {value}"
    part = "explored part" if len(question.query.model.unexplored) else "whole model"
    relation = "does not exceed" if question.strict else "is below"
    return f"the {part}'s {quantity} {relation} the threshold {threshold}"
