"""Rerun every benchmark, and write the tables and plots to a folder.

    python benchmarks/run_all.py PRISM_BENCHMARKS    # a checkout of the PRISM Benchmark Suite: about an hour
    python benchmarks/run_all.py                     # the models in datasets/: a few minutes

It needs the extra `storm`, and an idle machine with two cores.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from cases import CASES, GOALS, LARGE, Case
from suite import build

HERE = Path(__file__).resolve().parent
DATASETS = HERE.parent / "datasets"
Command = list[object]


def source_in(checkout: Path, name: str) -> Path:
    found = sorted(checkout.rglob(name))
    if not found:
        raise SystemExit(f"{checkout} has no {name}: is it a checkout of the PRISM Benchmark Suite?")
    return found[0]


def built(checkout: Path, cases: list[Case], folder: Path) -> list[Path]:
    folder.mkdir(exist_ok=True)
    return [
        build(source_in(checkout, case.source), case.constants, case.goal, folder / f"{case.name}.tra")
        for case in cases
    ]


def suite_arguments(checkout: Path, out: Path) -> dict[str, Command]:
    models, queries = out / "models", out / "queries.tsv"
    built(checkout, CASES, models)
    large = built(checkout, LARGE, out / "large")
    rows = [
        f"{case.name}\t{mode}\t{threshold}\n"
        for case in CASES
        for mode, thresholds in (("max", case.pmax), ("min", case.pmin))
        for threshold in thresholds.split()
    ]
    queries.write_text("".join(["model\tmode\tthreshold\n", *rows]))
    return {
        "widths": [models, "--select", "|".join(f"^{case.name} " for case in CASES if case.widths)],
        "stats": [models],
        "witnesses": [models, "--table", queries],
        "growth": [source_in(checkout, "brp.pm"), GOALS["brp"], "--const", "MAX=1"],
        "scaling": large,
        "readers": large[-1:],
    }


def dataset_arguments(out: Path) -> dict[str, Command]:
    transfer = DATASETS / "transfer.pm"
    large = [build(transfer, f"N={n}", '"goal"', out / f"transfer-{n}.tra") for n in (5000, 50_000)]
    return {
        "widths": [DATASETS],
        "stats": [*sorted(DATASETS.glob("*.tra"))],
        "witnesses": [DATASETS],
        "growth": [transfer, '"goal"', "--limit", 10],
        "scaling": [*large, "--auto", 10],
        "readers": large[-1:],
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checkout", nargs="?", type=Path)
    parser.add_argument("--out", type=Path, default=HERE / "out")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="run just these benchmarks")
    options = parser.parse_args()
    out = options.out
    out.mkdir(parents=True, exist_ok=True)
    arguments = suite_arguments(options.checkout, out) if options.checkout else dataset_arguments(out)
    arguments["stats"] += [
        "--goal",
        "goal",
        "--jobs",
        2,
        "--html",
        out / "stats.html",
        "--csv",
        out / "stats.csv",
    ]
    arguments["growth"] += ["--plot", out / "growth.png"]
    for name in options.only or arguments:
        if name not in arguments:
            raise SystemExit(f"there is no benchmark {name}; there are {', '.join(arguments)}")
        program = ["-m", "treepart", "stats"] if name == "stats" else [HERE / f"{name}.py"]
        print(f"writing {out / name}.md", flush=True)
        with (out / f"{name}.md").open("w") as table:
            subprocess.run([sys.executable, *map(str, program + arguments[name])], stdout=table, check=True)


if __name__ == "__main__":
    main()
