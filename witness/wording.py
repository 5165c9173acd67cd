"""How a witness is put into words, alike in the terminal, in pictures and on its page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gmpy2 import mpq

from treepart.numbers import format_rational
from witness.facts import WitnessFacts
from witness.question.objective import (
    BoundedReach,
    CosafeReward,
    CumulativeReward,
    ExpectedReward,
    InstantReward,
    LongRunReward,
    LongRunShare,
    Ltl,
    Measure,
    Objective,
    TimedReach,
    TimedReward,
    TotalReward,
)
from witness.shapes import shape_of

if TYPE_CHECKING:
    from witness.question.asking import Question
    from witness.question.query import Query

_LONGEST_CONDITION = 200


def quantity_name(query: Query) -> str:
    """Such as "probability", "Pmax" or "expected steps"."""
    objective, is_mdp = query.objective, query.model.kind == "mdp"
    if isinstance(objective, LongRunReward):
        return "long-run reward"
    if isinstance(objective, ExpectedReward | CosafeReward | CumulativeReward | TimedReward | TotalReward):
        kind = objective.measure.kind
        return f"{'R' if kind == 'reward' else 'T'}{query.mode}" if is_mdp else f"expected {kind}"
    return f"P{query.mode}" if is_mdp else "probability"


def objective_words(objective: Objective) -> str | None:
    """What sets an objective apart from the plain probability of a goal."""
    if isinstance(objective, BoundedReach):
        limits = (f"{_measure(limit.measure)} {limit.relation} {limit.amount}" for limit in objective.limits)
        return f"with {' and '.join(limits)}"
    if isinstance(objective, TimedReach):
        ends = (">", objective.earliest), ("<=", objective.latest)
        if objective.earliest == objective.latest:
            return f"at the time {_time(objective.latest)}"
        return "with " + " and ".join(f"time {sign} {_time(end)}" for sign, end in ends if end is not None)
    if isinstance(objective, TimedReward):
        moment = "at" if objective.is_instant else "up to"
        return f"counting {_measure(objective.measure)} {moment} the time {_time(objective.time)}"
    if isinstance(objective, Ltl):
        return f"satisfying {_shortened(objective.formula)}"
    if isinstance(objective, CosafeReward):
        return f"counting {_measure(objective.measure)} until {_shortened(objective.formula)} is satisfied"
    if isinstance(objective, LongRunShare):
        return "in the long run"
    if isinstance(objective, LongRunReward | TotalReward):
        span = "in total" if isinstance(objective, TotalReward) else "in the long run"
        return f"counting {_measure(objective.measure)} {span}"
    if isinstance(objective, InstantReward):
        return f"counting {_measure(objective.measure)} after {counted(objective.steps - 1, 'steps')}"
    if isinstance(objective, CumulativeReward):
        return f"counting {_measure(objective.measure)} for {objective.steps} steps"
    return f"counting {_measure(objective.measure)}" if isinstance(objective, ExpectedReward) else None


def question_words(query: Query) -> str:
    """All that a saved witness says about its runs."""
    stated = query.stated | ({} if shape_of(query).has_goals else {"goal": None})
    words = {"goal": "goal", "avoid": "avoiding", "initial": "starting from"}
    parts = [f"{word} {_shortened(stated[key])}" for key, word in words.items() if stated[key] is not None]
    return ", ".join(filter(None, [*parts, objective_words(query.objective)]))


def counted(number: int, plural: str) -> str:
    return f"{number} {plural.removesuffix('s') if number == 1 else plural}"


def headline(found: WitnessFacts, question: Question) -> str:
    """The title of a picture."""
    paid = "" if found.kept is None else f"{counted(len(found.kept), found.minimize)} and "
    weight = "" if question.query.weights is None else f" and weight {found.cost}"
    quantity = quantity_name(question.query) if found.probability is None else "probability"
    return (
        f"{'Minimal witness' if found.optimal else 'Witness'} of {paid}{found.size} states{weight}: "
        f"{quantity} {found.value:.6g} {'>' if found.strict else '≥'} {found.threshold:.6g}"
    )


def verdict_sentence(found: WitnessFacts, question: Question) -> str:
    """The title of a page."""
    asked = _asked(question)
    stated = asked.stated
    if stated is not None and asked.is_verdict:
        return f"{stated.text} {'holds' if found.holds else 'is violated'}"
    subject = question_words(asked.query) if stated is None else stated.text
    if asked is not question:
        return f"{subject}: no witness exists"
    return f"{subject}: {quantity_name(question.query)} {'>' if found.strict else '≥'} {found.threshold:.6g}"


def summary(found: WitnessFacts, question: Question) -> list[tuple[str, str]]:
    """The facts about a witness, each with its name."""
    query = question.query
    comparison = f"{found.value:.10g} {'>' if found.strict else '>='} {found.threshold:.10g}"
    followed = found.decomposition and (
        f"width {found.decomposition.width}, largest interface {found.decomposition.largest_interface}"
    )
    rows = [
        ("property", {True: "holds", False: "violated; this is a counterexample", None: None}[found.holds]),
        *_of_other_runs(found, question),
        ("start", start_words(_asked(question))),
        *_costs(found, question),
        *_kept_row(found),
        ("found by", _source(found.found_by)),
        ("lower bound", f"{found.lower_bound} (by {_source(found.bound_by)})"),
        ("partition", followed or None),
        (quantity_name(query), f"{comparison} (certified exactly)"),
        ("explored part" if len(query.model.unexplored) else "whole model", f"{found.full_value:.10g}"),
        ("caveat", found.caveat),
    ]
    return [(name, text) for name, text in rows if text is not None]


def _asked(question: Question) -> Question:
    """The user's own question, also where a witness of its opposite is shown."""
    return (question.opposed and question.opposed._question) or question


def _of_other_runs(found: WitnessFacts, question: Question) -> list[tuple[str, str]]:
    """What sets apart a witness for the runs that break a formula."""
    opposed, words = question.opposed, question_words(question.query)
    if opposed is None and not question.is_complemented:
        return []
    value = 1 - found.full_value if opposed is None else opposed.value
    shown = ("shown", f"the runs that break it: {words}")
    if found.holds is None and opposed is not None:
        return [("threshold", f"missed, with {value:.10g}; this is a witness of the opposite"), shown]
    return [("its value", f"{value:.10g}"), shown]


def _kept_row(found: WitnessFacts) -> list[tuple[str, str]]:
    """The kept items, unless they are commands, which are shown with their text."""
    return [("kept", ", ".join(found.kept))] if found.kept and found.minimize != "commands" else []


def start_words(question: Question) -> str | None:
    """Which of several starts the question's query has been given."""
    if question.starts is None:
        return None
    model, (state,) = question.query.model, question.query.initial
    values = ", ".join(f"{name}={str(column[state]).lower()}" for name, column in model.variables.items())
    extreme = "greatest" if question.starts.greatest != question.is_complemented else "least"
    described = f" ({_shortened(values)})" if values else ""
    count = len(question.starts.states)
    return f"state {model.names[state]}{described}, whose value is the {extreme} of {count}"


def _costs(found: WitnessFacts, question: Question) -> list[tuple[str, str]]:
    quality = " (minimal)" if found.optimal else " (not proven minimal)"
    size = f"{found.size} of {question.query.model.num_states} states"
    if question.cost is not None and found.kept is not None:
        price = "" if found.cost == len(found.kept) else f", at the price {found.cost}"
        return [
            (found.minimize, f"{len(found.kept)} of {len(question.cost.items)}{price}{quality}"),
            ("size", size),
        ]
    if question.query.weights is not None:
        return [("weight", f"{found.cost}{quality}"), ("size", size)]
    return [("size", size + quality)]


def _source(name: str) -> str:
    # Imported here, since the checker uses this module and must not load the searches.
    from witness.search.registry import SOURCES

    return SOURCES[name].title if name in SOURCES else name


def _time(time: object) -> str:
    return format_rational(mpq(time))


def _measure(measure: Measure) -> str:
    return f'reward "{measure.name}"' if measure.name else measure.kind


def _shortened(item: object) -> str:
    text = str(item)
    return text if len(text) <= _LONGEST_CONDITION else f"{text[: _LONGEST_CONDITION - 3]}..."
