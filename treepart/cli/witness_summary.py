"""What `treepart witness` shows to people about one answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from treepart.cli.output import print_fields
from treepart.cli.witness_table import print_table
from treepart.errors import printable
from witness.question.objective import is_probability
from witness.wording import quantity_name, start_words, summary

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.report.runs import Run
    from witness import Answer, NoWitness, Witness
    from witness.question.asking import Question

_LONGEST_COMMAND = 160


def show_answer(result: Answer, list_states: bool = False, runs: Sequence[Run] | None = None) -> None:
    question, found = result._question, result.witness
    assert question is not None
    if result._failure is not None:
        _show_failure(result, question, result._failure)
    elif found is None:
        _show_value(result, question)
    else:
        print_fields([*_named(result), *summary(found, question)])
        _show_kept(found, question)
        if list_states:
            _show_states(found, question.query.model)
        if runs is not None:
            from treepart.report.runs import run_lines

            print("", *run_lines(runs), sep="\n")


def _named(result: Answer) -> list[tuple[str, str]]:
    """A property from a file is shown, since the user typed at most its name."""
    if result.number is None and result.name is None:
        return []
    return [("formula", ("" if result.name is None else f'"{result.name}": ') + str(result.formula))]


def _show_value(result: Answer, question: Question) -> None:
    rows = [*_named(result), ("value", f"{result.value:.10g}")]
    if ends := result._facts["range"]:
        assert question.starts is not None
        low, high = map(float, ends)
        rows[-1] = ("value", f"{low:.10g} to {high:.10g}, over {len(question.starts.states)} starts")
    elif start := start_words(question):
        rows.append(("start", start))
    print_fields(rows + ([("caveat", result.caveat)] if result.caveat else []))
    if question.is_complemented:
        print("\nFor a counterexample to a lower bound on this value, add --threshold with that bound.")
    else:
        print(
            "\nFor a witness of at least some value, add --threshold with a number, or a share such as 50%."
        )


def _show_failure(result: Answer, question: Question, failure: NoWitness) -> None:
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
    print(f"{news}: the {part}'s {quantity} {shown[0]} {relation} the threshold {shown[1]}")
    if start := start_words(question):
        print(printable(f"this is from {start}"))
    if result.caveat is not None:
        print(f"caveat: {result.caveat}")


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
        (
            "command",
            [text if len(text) <= _LONGEST_COMMAND else f"{text[:_LONGEST_COMMAND]}..." for text in texts],
        ),
    ]
    print_table(columns, left_aligned=("module", "command"))


def _show_states(found: Witness, model: Model) -> None:
    value_names = model.program.value_names if model.program else {}
    columns: list[tuple[str, Sequence[object]]] = [("state", found.states)]
    for name, values in found.variables.items():
        columns.append(
            (name, [value_names[name][value] for value in values] if name in value_names else values)
        )
    if found.choices is not None:
        columns.append(("choice", found.choices))
    if found.actions is not None:
        columns.append(("action", found.actions))
    title = "value" if found.probability is None else "probability"
    print()
    print_table([*columns, (title, [f"{value:.6g}" for value in found.values])])
