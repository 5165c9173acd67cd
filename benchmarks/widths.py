"""The bounds of `treepart compute`, beside the deepest layering and one whole-graph CP-SAT model.

    python benchmarks/widths.py datasets
    python benchmarks/widths.py MODELS --table widths.tsv --select brp --long 10

A reference table is tab-separated, with the columns model, graph (whole or relevant), tree_lower, tree_upper,
path_lower and path_upper. Without one, every .tra file of the folder is run, and also its relevant graph if
it has the label `goal`. The search's schedule hardly depends on its limit, so one run gives both readings.
"""

import argparse
import csv
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tables import model_files, print_header, print_row

import treepart
from treepart.budget import Budget
from treepart.expressions import relevant_graph
from treepart.graph import Graph
from treepart.partition.api import KINDS
from treepart.partition.cpsat.window_search import solve_window
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import condense
from treepart.partition.levels.layering import layerings


class Bounds(NamedTuple):
    lower: int
    upper: int

    @property
    def closed(self) -> bool:
        return self.lower == self.upper

    def __str__(self) -> str:
        return f"**{self.upper}**" if self.closed else f"{self.lower}–{self.upper}"


@dataclass(frozen=True)
class Case:
    model: str
    part: str
    kind: str
    graph: Graph
    reference: Bounds | None

    @property
    def name(self) -> str:
        return f"{self.model} {self.part} {self.kind}"


@dataclass(frozen=True)
class Outcome:
    case: Case
    layering: int
    cp_sat: Bounds
    short: Bounds
    long: Bounds
    seconds: float
    argument: str


def cases(folder: Path, table: Path | None, select: str) -> Iterator[Case]:
    files = model_files(folder)
    if table:
        rows = list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
    else:
        rows = [{"model": name, "graph": part} for name in files for part in ("whole", "relevant")]
    for row in rows:
        name, part = row["model"], row["graph"]
        kinds = [kind for kind in KINDS if re.search(select, f"{name} {part} {kind}")]
        if not kinds:
            continue
        model = treepart.load(files.get(name, folder / f"{name}.tra"))
        if part == "whole" or table or "goal" in model.labels:
            graph = model.graph if part == "whole" else relevant_graph(model, "goal")
            for kind in kinds:
                reference = Bounds(int(row[f"{kind}_lower"]), int(row[f"{kind}_upper"])) if table else None
                yield Case(name, part, kind, graph, reference)


def baselines(case: Case, seconds: float) -> tuple[int, Bounds]:
    """The deepest layering's width, and what CP-SAT on one core makes of it, with no other search."""
    dag, _ = condense(case.graph)
    best, budget, rng = (
        Incumbent(dag, case.kind, next(layerings(dag))),
        Budget(seconds),
        np.random.default_rng(0),
    )
    layering, solved = best.upper, True
    while solved and not (best.closed or budget.expired()):
        component = dag.component == dag.component[best.layout.widest_node(rng)]
        solved = solve_window(best, component, int(component.argmax()), seconds, rng, budget)
    return layering, Bounds(best.lower, best.upper)


def measure(case: Case, baseline: tuple[int, Bounds], options: argparse.Namespace) -> Outcome:
    trace: list[tuple[float, Bounds]] = []
    start = time.monotonic()
    partition = treepart.compute(
        case.graph,
        kind=case.kind,
        time_limit=options.long,
        seed=options.seed,
        progress=lambda *bounds: trace.append((time.monotonic() - start, Bounds(*bounds))),
    )
    if partition.interrupted:
        raise KeyboardInterrupt
    seconds, long = time.monotonic() - start, Bounds(partition.lower_bound, partition.width)
    short = [trace[0][1], *(bounds for moment, bounds in trace if moment <= options.short)][-1]
    return Outcome(case, *baseline, short, long, seconds, partition.lower_bound_by)


def summary(outcomes: list[Outcome], options: argparse.Namespace) -> Iterator[str]:
    short, long = f"{options.short:g} s", f"{options.long:g} s"
    yield f"Cases: {len(outcomes)}."
    yield f"Closed by CP-SAT alone: {sum(outcome.cp_sat.closed for outcome in outcomes)}."
    yield f"Closed within {short}: {sum(outcome.short.closed for outcome in outcomes)}."
    yield f"Closed within {long}: {sum(outcome.long.closed for outcome in outcomes)}."
    yield f"Open after {long}: {names(outcome for outcome in outcomes if not outcome.long.closed)}."
    known = [(outcome, reference) for outcome in outcomes if (reference := outcome.case.reference)]
    if not known:
        return
    yield f"Closed in the table: {sum(reference.closed for _, reference in known)}."
    comparisons = {
        f"Wider than the table at {short}": lambda run, table: run.short.upper > table.upper,
        f"Weaker bound than the table at {short}": lambda run, table: run.short.lower < table.lower,
        f"Narrower than the table at {long}": lambda run, table: run.long.upper < table.upper,
        "Against the table": lambda run, table: run.long.upper < table.lower or run.long.lower > table.upper,
    }
    for title, holds in comparisons.items():
        yield f"{title}: {names(outcome for outcome, reference in known if holds(outcome, reference))}."


def names(outcomes: Iterator[Outcome]) -> str:
    return ", ".join(outcome.case.name for outcome in outcomes) or "none"


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", type=Path, help="a folder of .tra files")
    parser.add_argument("--table", type=Path, help="the reference table")
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against 'MODEL GRAPH KIND'")
    parser.add_argument("--short", type=float, default=10, metavar="SECONDS", help="the first reading")
    parser.add_argument("--long", type=float, default=60, metavar="SECONDS", help="the time limit")
    parser.add_argument("--baseline", type=float, default=10, metavar="SECONDS", help="CP-SAT's time limit")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    options.short = min(options.short, options.long)
    return options


def main() -> None:
    options = parse_options()
    chosen = list(cases(options.models, options.table, options.select))
    if not chosen:
        raise SystemExit(f"no model in {options.models} is selected")
    with ThreadPoolExecutor(2) as pool:
        plain = list(pool.map(lambda case: baselines(case, options.baseline), chosen))
    header = ["model", "graph", "kind", "states", "table", "layering", f"CP-SAT, {options.baseline:g} s"]
    header += [f"auto, {options.short:g} s", f"auto, {options.long:g} s", "seconds", "bound by"]
    print_header(*header)
    outcomes = []
    for case, baseline in zip(chosen, plain, strict=True):
        outcomes.append(outcome := measure(case, baseline, options))
        print_row(
            case.model, case.part, case.kind, case.graph.num_vertices, case.reference or "", *baseline,
            outcome.short, outcome.long, f"{outcome.seconds:.1f}", outcome.argument,
        )  # fmt: skip
    print("\nA bold width is proven optimal.\n")
    print("\n".join(f"- {line}" for line in summary(outcomes, options)))


if __name__ == "__main__":
    main()
