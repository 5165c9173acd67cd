"""The bounds of `treepart compute` on dtpw and dppw, beside the deepest layering and a reference table.

    python benchmarks/widths.py datasets
    python benchmarks/widths.py MODELS --table widths.tsv --only-tabled --limit 20 --jobs 2
    python benchmarks/widths.py MODELS --jani questions.tsv --until-target --select crowds

Each .tra file of MODELS is run whole and, if it has the label `goal`, on its relevant graph. A --jani table
lists further models, in the columns `jani` or `model` and `constants`; their goal is that of their first
property with one. A table with the columns tree_lower, tree_upper, path_lower and path_upper is a reference.
The target is a width within 1.5 times the lower bound up to 10,000 states, and within 3 times above that.
"""

import argparse
import csv
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cpu_clock import count_cpu_seconds
from tables import model_files, print_header, print_row

import treepart
from treepart import Bounds, jit
from treepart.budget import Budget, available_cores, clock
from treepart.expressions import relevant_graph
from treepart.graph import Graph
from treepart.partition.api import KINDS
from treepart.partition.cpsat.search import solve_component
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import condense
from treepart.partition.levels.layering import layerings
from treepart.properties import properties_of

SMALL_STATES, SMALL_FACTOR, LARGE_FACTOR = 10_000, 1.5, 3


class Instance(NamedTuple):
    model: str
    path: Path
    constants: str | None
    part: str
    kind: str

    @property
    def name(self) -> str:
        return f"{self.model} {self.part} {self.kind}"


class Outcome(NamedTuple):
    instance: Instance
    states: int
    layering: int
    cp_sat: Bounds | None
    bounds: Bounds
    seconds: float
    checked: str


class TargetMet(Exception):
    """Ends a search whose bounds are close enough."""


def meets_target(bounds: Bounds, states: int) -> bool:
    return bounds.upper <= bounds.lower * (SMALL_FACTOR if states <= SMALL_STATES else LARGE_FACTOR)


def rows_of(table: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))


def jani_of(table: Path, row: dict[str, str]) -> tuple[str, Path, str | None]:
    """A row's name, file and constants."""
    path, constants = table.parent / (row.get("jani") or row["model"]), row["constants"].strip("-") or None
    return " ".join(filter(None, [path.stem, constants])), path, constants


def references(options: argparse.Namespace) -> dict[Path, dict[str, Bounds]]:
    """For each reference table, the bounds by the names of the cases."""
    tables: dict[Path, dict[str, Bounds]] = {}
    for table in [*options.table, *options.jani]:
        for row in filter(lambda row: "tree_lower" in row, rows_of(table)):
            model = jani_of(table, row)[0] if table in options.jani else row["model"]
            for kind in KINDS:
                bounds = Bounds(int(row[f"{kind}_lower"]), int(row[f"{kind}_upper"]))
                tables.setdefault(table, {})[f"{model} {row.get('graph', 'whole')} {kind}"] = bounds
    return tables


def instances(options: argparse.Namespace) -> list[Instance]:
    models = [(name, path, None) for name, path in model_files(options.models).items()]
    listed = dict.fromkeys(jani_of(table, row) for table in options.jani for row in rows_of(table))
    return [
        Instance(*model, part, kind)
        for model in [*models, *listed]
        for part in ("whole", "relevant")
        for kind in KINDS
    ]


@lru_cache(1)
def graphs_of(path: Path, constants: str | None) -> dict[str, Graph]:
    model = treepart.load(path, constants=constants, spare_constants=True)
    goals = [each.goal for each in properties_of(model)] or ["goal" if "goal" in model.labels else None]
    goal = next(filter(None, goals), None)
    return {"whole": model.graph} | ({"relevant": relevant_graph(model, goal)} if goal else {})


def baselines(graph: Graph, kind: str, seconds: float) -> tuple[int, Bounds | None]:
    """The deepest layering's width, and what CP-SAT on one core makes of it, with no other search."""
    dag, _ = condense(graph)
    best, budget, rng = Incumbent(dag, kind, next(layerings(dag))), Budget(seconds), np.random.default_rng(0)
    layering = best.upper
    while not (best.closed or budget.expired()):
        solve_component(best, rng, budget)
    return layering, Bounds(best.lower, best.upper) if seconds else None


def measure(instance: Instance, is_tabled: bool, seed: int, options: argparse.Namespace) -> Outcome | None:
    jit.Kernel.interprets = False
    graph = graphs_of(instance.path, instance.constants).get(instance.part)
    if graph is None:
        return None
    layering, cp_sat = baselines(graph, instance.kind, options.baseline)
    trace, partition, start, checked = list[Bounds](), None, clock(), ""

    def watch(lower: int, upper: int) -> None:
        trace.append(Bounds(lower, upper))
        if (
            options.until_target
            and not is_tabled
            and lower < upper
            and meets_target(trace[-1], graph.num_vertices)
        ):
            raise TargetMet

    with suppress(TargetMet):
        threads = 1 if options.cpu_time else max(available_cores() // options.jobs, 1)
        partition = treepart.compute(
            graph,
            kind=instance.kind,
            time_limit=options.limit,
            seed=seed,
            progress=watch,
            threads=threads,
        )
        trace.append(Bounds(partition.lower_bound, partition.width))
    seconds = clock() - start
    if partition and partition.interrupted:
        raise KeyboardInterrupt
    if partition and options.check:
        checked = f"{partition.check(lower_bound=True)} in {clock() - start - seconds:.1f} s"
    return Outcome(instance, graph.num_vertices, layering, cp_sat, trace[-1], seconds, checked)


def measure_all(group: list[tuple[Instance, bool]], options: argparse.Namespace) -> list[Outcome]:
    outcomes = (measure(*case, seed, options) for case in group for seed in options.seed)
    return list(filter(None, outcomes))


def cell(bounds: Bounds | None) -> str:
    return (
        ""
        if bounds is None
        else f"**{bounds.upper}**"
        if bounds.optimal
        else f"{bounds.lower}–{bounds.upper}"
    )


def summary(outcomes: list[Outcome], tables: dict[Path, dict[str, Bounds]]) -> Iterator[str]:
    def names(chosen: Iterator[Outcome]) -> str:
        return ", ".join(outcome.instance.name for outcome in chosen) or "none"

    for title, is_small in ("Up to", True), ("Above", False):
        group = [each for each in outcomes if (each.states <= SMALL_STATES) == is_small]
        missed = [each for each in group if not meets_target(each.bounds, each.states)]
        met = f"{len(group) - len(missed)} of {len(group)}"
        yield f"{title} {SMALL_STATES:,} states, {met} meet the target. Missed: {names(iter(missed))}."
    for table, known in tables.items():
        pairs = [(each, known[each.instance.name]) for each in outcomes if each.instance.name in known]
        proven = sum(each.bounds.optimal for each, _ in pairs)
        yield f"Of {len(pairs)} cases in {table.parent.name}/{table.name}, {proven} are proven."
        worse = (
            each for each, old in pairs if each.bounds.lower < old.lower or each.bounds.upper > old.upper
        )
        against = (
            each for each, old in pairs if each.bounds.upper < old.lower or each.bounds.lower > old.upper
        )
        yield f"Worse than that table: {names(worse)}. Against it: {names(against)}."


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("models", type=Path, help="a folder of .tra files")
    add("--table", type=Path, action="append", default=[], help="a reference table for that folder")
    add("--jani", type=Path, action="append", default=[], metavar="TABLE", help="a table of JANI models")
    add("--select", default="", metavar="REGEX", help="matched against 'MODEL GRAPH KIND'")
    add("--only-tabled", action="store_true", help="only the cases of the reference tables")
    add("--until-target", action="store_true", help="end a case that is in no table once it meets the target")
    add("--limit", type=float, default=60, metavar="SECONDS", help="for each case; a proven one ends at once")
    add("--jobs", type=int, default=1, help="cases at a time, which share the cores")
    add("--baseline", type=float, default=0, metavar="SECONDS", help="also run CP-SAT alone for so long")
    add("--check", action="store_true", help="check each lower bound from its evidence")
    add("--seed", type=int, nargs="+", default=[0], help="each gives a row of its own")
    add("--cpu-time", action="store_true", help="count the CPU seconds of one thread, on a busy machine")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    tables = references(options)
    known = {name: bounds for table in tables.values() for name, bounds in table.items()}
    groups: dict[str, list[tuple[Instance, bool]]] = {}  # by model, so that each is read once
    for instance in instances(options):
        if re.search(options.select, instance.name) and (instance.name in known or not options.only_tabled):
            groups.setdefault(instance.model, []).append((instance, instance.name in known))
    if not groups:
        raise SystemExit(f"no model in {options.models} is selected")
    print_header(
        "model",
        "graph",
        "kind",
        "states",
        "table",
        "layering",
        "CP-SAT",
        "treepart",
        "factor",
        "seconds",
        "checked",
    )
    outcomes = []
    with ProcessPoolExecutor(
        options.jobs, initializer=count_cpu_seconds if options.cpu_time else None
    ) as pool:
        for group in pool.map(partial(measure_all, options=options), groups.values()):
            for instance, states, layering, cp_sat, bounds, seconds, checked in group:
                columns = cell(known.get(instance.name)), layering, cell(cp_sat), cell(bounds)
                factor = f"{bounds.upper / max(bounds.lower, 1):.2f}"
                print_row(
                    instance.model,
                    instance.part,
                    instance.kind,
                    states,
                    *columns,
                    factor,
                    f"{seconds:.1f}",
                    checked,
                )
            outcomes += group
    print("\nA bold width is proven optimal.\n")
    print("\n".join(f"- {line}" for line in summary(outcomes, tables)))


if __name__ == "__main__":
    main()
