"""Bounds on tree width, beside METIS and goatd alone.

    python benchmarks/treewidth.py large SHARED/large/widths.tsv --cache /tmp/graphs
    python benchmarks/treewidth.py stats SHARED/large/widths.tsv
    python benchmarks/treewidth.py proofs SHARED/suite/treewidths.tsv

`large` runs `treepart.decompose` and checks its evidence. `stats` runs `treepart.stats`, in which reading and
the directed widths share the limit. Their table has the columns `model` (a path relative to the table),
`constants` and `states`. `proofs` runs on classic graphs and on the `model`s of its table, whose files lie in
the folder `models` beside it. Every row has a process of its own.
"""

import argparse
import csv
import re
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from itertools import combinations
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from cpu_clock import count_cpu_seconds
from tables import print_header, print_row

import treepart
from treepart.budget import Budget
from treepart.graph import Graph
from treepart.jit import Kernel
from treepart.treewidth.elimination import Elimination
from treepart.treewidth.solvers import Solver
from treepart.treewidth.undirected import undirected

METIS_DEFAULTS = ("pymetis", -1, 200)


def queens(size: int) -> nx.Graph:
    pairs = combinations(np.ndindex(size, size), 2)
    return nx.Graph(
        ((a, b), (c, d)) for (a, b), (c, d) in pairs if a == c or b == d or abs(a - c) == abs(b - d)
    )


CLASSICS = {
    **{f"grid {side} × {side}": nx.grid_2d_graph(side, side) for side in range(5, 8)},
    "Mycielski, 23 vertices": nx.mycielski_graph(5),
    "queens 6 × 6": queens(6),
}


def limit_of(row: dict[str, str]) -> float:
    return 30 if int(row["states"]) >= 400_000 else 10


def source_of(row: dict[str, str], options: argparse.Namespace) -> tuple[Path, str | None]:
    return options.table.parent / row["model"], None if row["constants"] == "-" else row["constants"]


def graph_of(row: dict[str, str], options: argparse.Namespace) -> Graph:
    path, constants = source_of(row, options)
    cached = options.cache and options.cache / f"{name_of(row)}.npz"
    if cached and cached.exists():
        arrays = np.load(cached)
        return Graph(arrays["indptr"], arrays["indices"], np.arange(len(arrays["indptr"]) - 1))
    graph = treepart.load(path, constants=constants).graph
    if cached:
        np.savez(cached, indptr=graph.indptr, indices=graph.indices)
    return graph


def name_of(row: dict[str, str]) -> str:
    return re.sub(r"\.(jani|nm|pm|tra\.gz)$", "", Path(row["model"]).name)


def alone(graph: Graph, request: tuple[Any, ...], seconds: float) -> str:
    """The width of a library's own order of the whole graph, and its time."""
    both_ways = undirected(graph.num_vertices, *graph.edges())
    with closing(Solver(both_ways, [request[0]], np.ones(1, np.bool_))) as solver:
        budget, waiting = Budget(seconds), solver.order(request)
        try:
            while not budget.expired():
                next(waiting)
        except StopIteration as answer:
            taken = budget.elapsed()
            if answer.value is not None:
                return f"{Elimination.of(both_ways, answer.value).width} ({taken:.1f} s)"
    return "none in time"


def gigabytes() -> str:
    """The peaks of this process and of its largest child together."""
    peaks = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return f"{sum(peaks) / 2**20:.1f}"


def large(row: dict[str, str], options: argparse.Namespace) -> list[object]:
    graph, limit, clock = graph_of(row, options), limit_of(row), Budget(None)
    found = treepart.decompose(graph, time_limit=limit, seed=options.seed, threads=options.threads)
    own = [
        f"{found.lower_bound}–{found.width}",
        f"{found.width / found.lower_bound:.1f}",
        found.lower_bound_by,
    ]
    own += [f"{clock.elapsed():.1f}", gigabytes()]
    clock = Budget(None)
    own.append(f"{found.check(lower_bound=True)} ({clock.elapsed():.1f} s)")
    # goatd's portfolio takes up to twice its budget.
    baselines = METIS_DEFAULTS, ("goatd", options.seed, "portfolio", 0.4 * limit)
    return [name_of(row), graph.num_vertices, *own, *(alone(graph, each, limit) for each in baselines)]


def stats(row: dict[str, str], options: argparse.Namespace) -> list[object]:
    path, constants = source_of(row, options)
    settings = {"time_limit": limit_of(row), "seed": options.seed, "threads": options.threads}
    (found,) = treepart.stats(path, constants=constants, **settings)
    cells = [
        (f"{each.lower}–{each.upper}", f"{each.upper / each.lower:.1f}")
        for each in (found.treewidth, found.dtpw)
    ]
    return [name_of(row), *cells[0], *cells[1], f"{found.seconds:.1f}", gigabytes()]


def proofs(row: dict[str, str], options: argparse.Namespace) -> list[object]:
    name = row["model"]
    model = treepart.load(
        nx.DiGraph(CLASSICS[name].edges)
        if name in CLASSICS
        else next((options.table.parent / "models").glob(f"{name}.tra*"))
    )
    clock = Budget(None)
    limit = 30 if int(row.get("goatd_2s", 0)) <= 10 else 5
    found = treepart.decompose(model, time_limit=limit, seed=options.seed, threads=options.threads)
    seconds, clock = clock.elapsed(), Budget(None)
    checked = f"{found.check(lower_bound=True)} ({clock.elapsed():.1f} s)"
    bounds = f"**{found.width}**" if found.optimal else f"{found.lower_bound}–{found.width}"
    baselines = METIS_DEFAULTS, ("goatd", options.seed, "portfolio", 1)
    others = [alone(model.graph, each, 30).split()[0] for each in baselines]
    return [name, model.num_states, bounds, found.lower_bound_by, f"{seconds:.1f}", checked, *others]


PARTS: dict[str, tuple[Callable[..., list[object]], str]] = {
    "large": (large, "model,states,tree width,factor,bound by,seconds,GB,confirmed,METIS,goatd"),
    "stats": (stats, "model,tree width,factor,dtpw,factor,seconds,GB"),
    "proofs": (proofs, "graph,vertices,tree width,bound by,seconds,confirmed,METIS,goatd"),
}


def measure(row: dict[str, str], options: argparse.Namespace) -> list[object]:
    Kernel.interprets = False
    if options.cpu_time:
        count_cpu_seconds()
    return PARTS[options.part][0](row, options)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("table", type=Path)
    parser.add_argument("--select", default="", metavar="REGEX", help="matched against a row's model")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keeps the graphs of `large` as arrays")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cpu-time", action="store_true", help="count CPU seconds, on a busy machine")
    options = parser.parse_args()
    with options.table.open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    if options.part == "proofs":
        rows = [{"model": name} for name in CLASSICS] + rows
    print_header(*PARTS[options.part][1].split(","))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in rows:
            if re.search(options.select, row["model"]):
                print_row(*pool.submit(measure, row, options).result())


if __name__ == "__main__":
    main()
