"""Build a model of the PRISM Benchmark Suite as PRISM explicit files, with absorbing goal states.

python benchmarks/suite.py prism-benchmarks/models/dtmcs/nand/nand.pm N=40,K=1 's=4 & z/N<0.1' nand.tra
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import stormpy

from treepart.files import PathLike
from treepart.formats import load
from treepart.formats.explicit.export import write_model


def build(source: PathLike, constants: str, goal: str, target_tra: PathLike) -> Path:
    """Write `target_tra` and its .lab file, with the label `goal`. Goal states are not explored."""
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    program = stormpy.parse_prism_program(str(source), prism_compatibility=True)
    query = stormpy.parse_properties(f"Pmax=? [F {goal}]", program)
    program, query = stormpy.instantiate_constants(program, constants, query)
    built = stormpy.build_model(program, options=stormpy.BuilderOptions(query))
    truth = stormpy.model_checking(built, query[0].get_raw_formula().subformula.subformula)
    model = replace(load(built), labels={"goal": np.fromiter(truth.get_truth_values_vector(), np.int64)})
    transitions, _, valuations = write_model(model, target_tra)
    valuations.unlink()
    return transitions


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("source", "constants", "goal", "target_tra"):
        parser.add_argument(name)
    print(build(**vars(parser.parse_args())))


if __name__ == "__main__":
    main()
