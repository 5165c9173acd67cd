"""Time treepart's readers beside Storm's on one model, and print a Markdown table.

    python benchmarks/readers.py nand.tra

The model is a DTMC or an MDP in any format; it is first written in each format that is timed.
"""

import argparse
import tempfile
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import stormpy

from treepart import Model, load
from treepart.formats.explicit.export import write_model

Reader = Callable[[], Any]


def write_for_storm(model: Model, prism_tra: Path, target: Path) -> None:
    """Storm's .tra has PRISM's lines under another header, and without actions."""
    width = 4 if model.kind == "mdp" else 3
    with prism_tra.open() as lines, target.open("w") as out:
        next(lines)
        out.write(f"{model.kind}\n")
        for line in lines:
            out.write(" ".join(line.split()[:width]) + "\n")
    initial = "".join(f"{state} init\n" for state in model.initial)
    target.with_suffix(".lab").write_text(f"#DECLARATION\ninit\n#END\n{initial}")


def prepare(model: Model, folder: Path) -> dict[str, tuple[Path, Reader | None]]:
    """Each format's file, and Storm's reader for it if there is one."""
    prism, storm, drn, umb = (folder / name for name in ("prism.tra", "storm.tra", "model.drn", "model.umb"))
    write_model(model, prism)[2].unlink()
    write_for_storm(model, prism, storm)
    write_model(model, drn)
    stormpy.io.export_to_umb(stormpy.build_model_from_drn(str(drn)), str(umb))
    labels = str(storm.with_suffix(".lab"))
    return {
        "PRISM `.tra`": (prism, None),
        "Storm `.tra`": (storm, lambda: stormpy.build_model_from_explicit(str(storm), labels)),
        "`.drn`": (drn, lambda: stormpy.build_model_from_drn(str(drn))),
        "`.umb`": (umb, lambda: stormpy.build_model_from_umb(str(umb))),
    }


def best_time(read: Reader, repeats: int) -> float:
    return min(timeit.repeat(read, number=1, repeat=repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("--const", help="constants of a PRISM-language model")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    model = replace(load(arguments.model, constants=arguments.const), rewards={})  # Storm's .tra has none
    count = len(model.targets)
    print(f"{model.num_states:,} states, {count:,} transitions; best of {arguments.repeats} runs.\n")
    print("| format | MB | treepart, s | M transitions/s | Storm, s | M transitions/s |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for title, (path, storm_reader) in prepare(model, Path(folder)).items():
            if len(load(path).targets) != count:
                raise SystemExit(f"{title} was misread")
            cells = [title, f"{path.stat().st_size / 1e6:.1f}"]
            for read in (partial(load, path), storm_reader):
                seconds = read and best_time(read, arguments.repeats)
                cells += [f"{seconds:.2f}", f"{count / seconds / 1e6:.1f}"] if seconds else ["-", "-"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
