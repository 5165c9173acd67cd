"""`treepart witness`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import typer

from treepart.cli import options
from treepart.cli import witness_options as own
from treepart.cli.output import live_bounds, notice
from treepart.cli.witness_options import refuse_together
from treepart.cli.witness_outputs import Outputs
from treepart.errors import InputError

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.properties import Property
    from witness.answer.searching import Effort
    from witness.question.asking import Question
    from witness.question.request import Request

_NO_QUESTION = "give --goal and --threshold, --property or --properties; or --goal and --curve"
_SEVERAL = "a table of several properties (choose one with --property)"


def run(
    model_file: options.ModelFile,
    goal: options.Goal = None,
    threshold: own.Threshold = None,
    mode: own.Mode = None,
    strict: own.Strict = False,
    avoid: own.Avoid = None,
    properties: own.PropertiesFile = None,
    choice: own.Property = None,
    initial: own.Initial = None,
    minimize: own.Minimize = "states",
    items: own.Items = None,
    weight: own.Weight = None,
    method: own.Method = "auto",
    partition: own.PartitionFile = None,
    time_limit: own.TimeLimit = 60,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    jobs: own.Jobs = 1,
    scheduler: own.Scheduler = None,
    list_states: own.ListStates = False,
    paths: own.Paths = None,
    curve: own.WholeCurve = False,
    output: options.OutputFile = None,
    export: own.ExportFile = None,
    induced: own.Induced = False,
    html: own.HtmlFile = None,
    draw: options.DrawFile = None,
    as_json: options.AsJson = False,
    constants: options.Constants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
    as_written: options.AsWritten = False,
    max_states: options.MaxStates = None,
) -> None:
    """Find the smallest subsystem that proves a lower bound or refutes an upper bound.

    Exits with 1 if there is none. Ctrl-C ends the search with the best witness so far.
    """
    from witness.answer.searching import Effort
    from witness.question.asking import goal_question, property_question
    from witness.question.request import Request, load_with_properties

    if choice is not None or properties is not None:
        refuse_together("--properties" if choice is None else "--property", goal=goal, mode=mode, avoid=avoid)
    elif goal is not None and threshold is None and not curve:
        raise InputError(_NO_QUESTION)
    start, costly = own.read_initial(initial), own.read_items(items)
    request = Request(goal, avoid, mode, threshold, strict, start, minimize, costly, weight)
    effort = Effort(method, partition, time_limit, seed, threads)
    inputs = (labels, states, partition, properties, choice)
    outputs = Outputs(as_json, list_states, paths, output, export, induced, html, draw, model_file, inputs)
    outputs.require_possible(is_curve=curve)
    reading = {"labels": labels, "states": states, "as_written": as_written, "max_states": max_states}
    model, source = load_with_properties(model_file, properties, choice, constants, **reading)

    chosen = [] if goal is not None else source.chosen(model)
    if source.file is not None and not chosen:
        raise InputError("there are no properties in it", source.file.name)
    if goal is None and not chosen:
        raise InputError(_NO_QUESTION)
    if len(chosen) > 1:
        refuse_together(_SEVERAL, curve=curve, partition=partition, mode=mode, avoid=avoid)
        _answer_all(model, chosen, request, effort, outputs, jobs, scheduler)
        return
    question = property_question(model, chosen[0], request) if chosen else goal_question(model, request)
    (_trace_curve if curve else _answer_one)(question, effort, outputs)


def _answer_one(question: Question, effort: Effort, outputs: Outputs) -> None:
    from witness.answer.verdict import answer

    if question.wanted is None:
        outputs.refuse_details("a query without --threshold", output=outputs.saved, draw=outputs.draw)
    outputs.require_exportable(question)
    is_size = question.cost is None and question.query.weights is None
    with live_bounds("size" if is_size else "cost") as progress:
        result = answer(question, replace(effort, progress=progress))
    outputs.deliver_answer(result)
    if result.witness is None and question.wanted is not None:
        raise typer.Exit(1)


def _trace_curve(question: Question, effort: Effort, outputs: Outputs) -> None:
    from witness.curves import curve_of

    refuse_together("--curve", partition=effort.partition, method=effort.method not in ("auto", "tree"))
    if question.wanted is not None and question.claim is None:
        notice("note: --curve covers every threshold, so the one given plays no part")
    outputs.deliver_curve(curve_of(question, effort))


def _answer_all(
    model: Model,
    properties: list[Property],
    request: Request,
    effort: Effort,
    outputs: Outputs,
    jobs: int,
    scheduler: str | None,
) -> None:
    from treepart.cli.witness_table import live_count
    from witness.answer.table import answer_all

    outputs.refuse_details(_SEVERAL, draw=outputs.draw)
    with live_count(len(properties)) as progress:
        answers = answer_all(model, properties, request, effort, jobs, scheduler, progress)
    outputs.deliver_table(model, answers)
    if all(one.reason is not None for one in answers):
        raise InputError("none of the properties could be answered")
