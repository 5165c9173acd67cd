"""`treepart witness`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from treepart.cli import options
from treepart.cli import witness_options as own
from treepart.cli.output import live_bounds, notice
from treepart.cli.witness_options import refuse_together
from treepart.cli.witness_outputs import Outputs
from treepart.errors import InputError

if TYPE_CHECKING:
    from witness.answer.searching import Effort
    from witness.answer.sweep import Experiment
    from witness.question.asking import Question
    from witness.question.request import Request

_NO_QUESTION = "give --goal and --threshold, --property or --properties; or --goal and --curve"
_SHARE_FOR_VALUES = 1 / 4
"""Of the time limit. The search would otherwise leave none for the values of all states."""


def run(
    model_file: options.ModelFile,
    goal: options.Goal = None,
    threshold: own.Threshold = None,
    mode: own.Mode = None,
    strict: own.Strict = False,
    avoid: own.Avoid = None,
    properties: own.PropertiesFile = None,
    choices: own.Property = None,
    initial: own.Initial = None,
    must_hold: own.MustHold = False,
    no_witness: own.NoWitness = False,
    explain: own.Explain = False,
    prove: own.Prove = False,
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
    csv: own.CsvFile = None,
    latex: own.LatexFile = None,
    values: own.ValuesFile = None,
    as_json: options.AsJson = False,
    constants: options.SweptConstants = None,
    labels: options.LabelsFile = None,
    states: options.StatesFile = None,
    as_written: options.AsWritten = False,
    max_states: options.MaxStates = None,
    explore: own.Explore = "auto",
) -> None:
    """Find the smallest subsystem that proves a lower bound or refutes an upper bound.

    Exits with 1 if there is none; but see --must-hold. Ctrl-C ends the search with the best witness so far.
    """
    from treepart.sweeps import read_sweep
    from witness.answer.searching import Effort
    from witness.answer.sweep import open_experiment
    from witness.question.asking import goal_question, property_question
    from witness.question.request import Request

    sweep = read_sweep(constants)
    if choices or properties is not None:
        refuse_together("--property" if choices else "--properties", goal=goal, mode=mode, avoid=avoid)
    elif goal is not None and not (threshold is not None or curve or no_witness or values or sweep.swept):
        raise InputError(_NO_QUESTION)
    if must_hold:
        refuse_together("--must-hold, which judges properties,", goal=goal, curve=curve)
    start, costly = own.read_initial(initial), own.read_items(items)
    request = Request(
        goal, avoid, mode, threshold, strict, start, minimize, costly, weight, keeps_bounds=must_hold
    )
    if explore == "guided":
        refuse_together(
            "--explore guided",
            **{"max-states": max_states},
            labels=labels,
            states=states,
            partition=partition,
            curve=curve,
            values=values,
        )
    is_fixed = any(given is not None for given in (max_states, labels, states, partition, values))
    for option, is_given in (("--explain", explain), ("--prove", prove)):
        if is_given:
            refuse_together(option, curve=curve, **{"no-witness": no_witness})
    explain = any((explain, list_states, paths, html, export, draw and not sweep.swept))
    effort = Effort(
        method,
        partition,
        time_limit,
        seed,
        threads,
        explore="all" if is_fixed else explore,
        explain=explain,
        prove=prove,
    )
    outputs = Outputs(
        as_json=as_json,
        must_hold=must_hold,
        with_witness=not no_witness,
        list_states=list_states,
        paths=paths,
        induced=induced,
        saved=output,
        export=export,
        html=html,
        draw=draw,
        csv=csv,
        latex=latex,
        values=values,
        model_file=model_file,
        other_inputs=(labels, states, partition, properties, *(choices or ())),
    )
    outputs.require_possible(is_curve=curve, is_sweep=bool(sweep.swept))
    if sweep.swept:
        refuse_together("a sweep", curve=curve, partition=partition)
    reading = {"labels": labels, "states": states, "as_written": as_written, "max_states": max_states}
    reading |= effort.reading
    experiment = open_experiment(model_file, properties, choices, sweep, has_goal=goal is not None, **reading)

    model, chosen = experiment.model, experiment.properties
    if goal is None and not chosen:
        raise InputError(_NO_QUESTION)
    if experiment.is_table:
        refuse_together(own.SEVERAL, curve=curve, partition=partition)
        _answer_all(experiment, request, effort, outputs, jobs, scheduler)
        return
    question = property_question(model, chosen[0], request) if chosen else goal_question(model, request)
    if curve:
        _trace_curve(question, effort, outputs)
    else:
        _answer_one(experiment, question, request, effort, outputs)


def _answer_one(
    experiment: Experiment, question: Question, request: Request, effort: Effort, outputs: Outputs
) -> None:
    from treepart.budget import Budget
    from treepart.sweeps import point_json
    from witness.answer.guided import explored_answer

    outputs.require_suitable(question)
    budget = Budget(effort.time_limit)
    if outputs.values is not None:
        effort = replace(effort, time_limit=(1 - _SHARE_FOR_VALUES) * budget.remaining())
    is_size = question.cost is None and question.query.weights is None
    with live_bounds("size" if is_size else "cost") as progress:
        result = explored_answer(question, request, replace(effort, progress=progress), outputs.with_witness)
    outputs.deliver_answer(experiment, replace(result, constants=point_json(experiment.points[0])), budget)


def _trace_curve(question: Question, effort: Effort, outputs: Outputs) -> None:
    from witness.curves import curve_of

    refuse_together("--curve", partition=effort.partition, method=effort.method not in ("auto", "tree"))
    if question.wanted is not None and question.claim is None:
        notice("note: --curve covers every threshold, so the one given plays no part")
    outputs.deliver_curve(curve_of(question, effort))


def _answer_all(
    experiment: Experiment,
    request: Request,
    effort: Effort,
    outputs: Outputs,
    jobs: int,
    scheduler: str | None,
) -> None:
    from treepart.cli.witness_table import live_count
    from witness.answer.table import Orders, answer_all
    from witness.tables.table import Table

    orders, keep = Orders(request, effort, outputs.with_witness), outputs.row_maker(experiment)
    with live_count(experiment.num_rows) as progress:
        rows = answer_all(experiment, orders, keep, jobs, scheduler, progress)
    outputs.deliver_table(Table(experiment, rows))
