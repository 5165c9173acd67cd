"""What `treepart witness` shows to people about one answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from treepart.cli.output import print_fields
from treepart.cli.witness_table import print_table
from treepart.errors import abridged, printable
from treepart.report.style import shown_columns
from witness.tables.words import property_words, value_facts, wants_threshold, why_no_witness
from witness.wording import summary

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.report.runs import Run
    from witness import Answer, Witness
    from witness.question.asking import Question

_LONGEST_COMMAND = 160


def show_answer(
    result: Answer, list_states: bool, runs: Sequence[Run] | None, *, suggests_threshold: bool
) -> None:
    question, found = result._question, result.witness
    assert question is not None
    if found is None:
        _show_without_witness(result)
        if suggests_threshold and wants_threshold(result):
            _suggest_threshold(question)
        return
    print_fields([*_named(result), *summary(found, found._question)])
    _show_kept(found, question)
    if list_states:
        _show_states(found, question.query.model)
    if runs is not None:
        from treepart.report.runs import run_lines

        print("\n".join(["", *run_lines(runs)]))


def _named(result: Answer) -> list[tuple[str, str]]:
    """A property from a file is shown, since the user typed at most its name."""
    return [] if result.number is None and result.name is None else [("formula", property_words(result))]


def _show_without_witness(result: Answer) -> None:
    if sentence := why_no_witness(result):
        print(printable(sentence))
    if facts := [*_named(result), *value_facts(result)]:
        print_fields(facts)


def _suggest_threshold(question: Question) -> None:
    if question.is_complemented:
        print("\nFor a counterexample to a lower bound on this value, add --threshold with that bound.")
    else:
        print(
            "\nFor a witness of at least some value, add --threshold with a number, or a share such as 50%."
        )


def _show_kept(found: Witness, question: Question) -> None:
    cost = question.cost
    if cost is None or cost.commands is None or not found.kept:
        return
    print()
    commands = [cost.commands[index] for index in cost.indices_of(found.kept).tolist()]
    texts = [" ".join(command.text.split()) for command in commands]
    columns: list[tuple[str, Sequence[object]]] = [
        ("module", [command.module for command in commands]),
        ("line", [command.line for command in commands]),
        ("command", [abridged(text, _LONGEST_COMMAND) for text in texts]),
    ]
    print_table(columns, left_aligned=("module", "command"))


def _show_states(found: Witness, model: Model) -> None:
    columns: list[tuple[str, Sequence[object]]] = [("state", found.states)]
    columns += shown_columns(model, found._certificate.states).items()
    if found.choices is not None:
        columns.append(("choice", found.choices))
    if found.actions is not None:
        columns.append(("action", found.actions))
    title = "value" if found.probability is None else "probability"
    print()
    print_table([*columns, (title, [f"{value:.6g}" for value in found.values])])
