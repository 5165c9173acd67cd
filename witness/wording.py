"""How a witness is put into words, alike in the terminal, in pictures and on its page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from witness.facts import WitnessFacts
from witness.proof.size.network import bounding_query
from witness.question.objective import shortened

if TYPE_CHECKING:
    from witness.question.asking import Question
    from witness.question.query import Query


def quantity_name(query: Query) -> str:
    return query.objective.quantity_name(query.mode if query.model.kind == "mdp" else None)


def question_words(query: Query) -> str:
    """All that a saved witness says about its runs."""
    stated = query.stated | ({} if query.objective.has_goals else {"goal": None})
    words = {"goal": "goal", "avoid": "avoiding", "initial": "starting from"}
    parts = [f"{word} {shortened(stated[key])}" for key, word in words.items() if stated[key] is not None]
    return ", ".join(filter(None, [*parts, query.objective.words]))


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
        *_lower_bounds(found, question),
        ("partition", followed or None),
        (quantity_name(query), f"{comparison} (certified{' exactly' * (query.objective.family != 'timed')})"),
        ("explored part" if len(query.model.unexplored) else "whole model", f"{found.full_value:.10g}"),
        ("caveat", found.caveat),
    ]
    return [(name, text) for name, text in rows if text is not None]


def _lower_bounds(found: WitnessFacts, question: Question) -> list[tuple[str, str]]:
    """The bound that the checker has confirmed, after any greater one that only a search vouches for."""
    checked, claimed = found.checked_lower_bound, f"{found.lower_bound} (by {_source(found.bound_by)}"
    if checked is None or found.checked_by is None:
        return [("lower bound", f"{claimed}; trusted, see --prove)")]
    confirmed = f"{checked} (by {_source(found.checked_by)}"
    has_no_proof = checked < found.cost and question.cost is None and bounding_query(question.query) is None
    remark = "; this objective has no other proof" if has_no_proof else ""
    if checked == found.lower_bound:
        return [("lower bound", f"{confirmed}; checked{remark})")]
    return [("lower bound", f"{claimed}; trusted)"), ("checked bound", f"{confirmed}{remark})")]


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
    described = f" ({shortened(values)})" if values else ""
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
