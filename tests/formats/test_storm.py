"""What goes through Storm: the PRISM language, JANI, UMB and stormpy's models."""

import io
import json
import random
import runpy
import sys
import tarfile
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest

from tests.formats.mutation import assert_well_formed, mutated
from tests.formats.samples import edges, listed, load_files, rows
from treepart import InputError, load
from treepart.expressions import states_satisfying
from treepart.text.unpack import unpack

stormpy = pytest.importorskip("stormpy")

WALK = """dtmc // a walk, in a comment with ü
const int N;
const double p;
const bool open;
const LAST = N - 1;
formula far = x >= LAST;
module walk
  x : [-1..N] init -1;
  always : bool init true;
  [step] x < N & open -> p : (x'=x+1) + 1-p : true;
endmodule
label "goal" = x = 1;
label "never" = false;
"""
CONSTANTS = "N=2,p=1/3,open=true"


def module(commands, header="dtmc"):
    return f"{header}\nmodule m\nx : [0..2];\n{commands}\nendmodule\n"


def selected(model, condition):
    return model.variables["x"][states_satisfying(model, condition)].tolist()


def walk_program(folder):
    (folder / "walk.pm").write_text(WALK)
    return stormpy.parse_prism_program(str(folder / "walk.pm"), simplify=False)


def built_walk(folder, value_type=float):
    options = stormpy.BuilderOptions()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    options.set_build_all_labels()
    program = stormpy.instantiate_constants(walk_program(folder), "N=2,p=0.25,open=true")[0]
    return stormpy.build_model[value_type](program, options=options)


def assert_is_the_walk(model, p):
    assert rows(model) == [*([{k: 1 - p, k + 1: p}] for k in range(3)), [{3: 1}]]
    assert listed(model.variables) == {"x": [-1, 0, 1, 2], "always": [True] * 4}
    assert listed(model.labels) == {"init": [0], "goal": [2], "never": [], "deadlock": [3]}
    assert (model.initial.tolist(), model.actions) == ([0], ["step", "step", "step", ""])


def test_a_prism_model_is_whole_and_exact(tmp_path):
    model = load_files(tmp_path, {"nameless": WALK.encode("utf-16")}, constants=["N=2", "p=1/3,open=true"])
    assert_is_the_walk(model, Fraction(1, 3))
    assert selected(model, "far & x/N < 3*p & open") == [1]


def test_jani(tmp_path):
    stormpy.io.export_jani_to_file(tmp_path / "m.jani", walk_program(tmp_path).to_jani([])[0])
    model = load(tmp_path / "m.jani", constants=CONSTANTS)
    assert rows(model)[0] == [{0: Fraction(2, 3), 1: Fraction(1, 3)}]
    assert selected(model, '"goal" | x=N | x=LAST-2') == [-1, 1, 2]


@pytest.mark.parametrize(
    ("source", "model_type"),
    [
        (module("[] x=0 -> (x'=1);", header=""), "mdp"),
        (module("[] x=0 -> 3 : (x'=1);", header="const c = 1;\nstochastic"), "ctmc"),
        (module("[] x=0 -> 0.333333 : (x'=1) + 0.666666 : true;"), "dtmc"),
        (module("[] x=0 -> pow(0.5, 0.5) : (x'=1) + 1 - pow(0.5, 0.5) : true;"), "dtmc"),
        (module("[] x=0 -> [0.1,0.5] : (x'=1) + [0.5,0.9] : true;"), "idtmc"),
    ],
)
def test_forms_that_prism_accepts(tmp_path, source, model_type):
    model = load_files(tmp_path, {"m.prism": source})
    assert (model.model_type, edges(model)) == (model_type, {(0, 1)})


@pytest.mark.parametrize(
    ("source", "constants", "message"),
    [
        (WALK, "p=0.5", "without a value: N, open"),
        (WALK, CONSTANTS + ",M=1", "M does not exist"),
        (WALK, CONSTANTS + ",LAST=1", "already defined"),
        (WALK, CONSTANTS.replace("2", "2.5"), "N must be an integer"),
        (WALK, "N", "N=16,MAX=2"),
        (module("[] x=0 -> (x'=1)"), "", "m.pm:5: "),
        (module("[] true -> (x'=x+1);"), "", "out-of-bounds"),
        (module("[] x=0 -> 0.5 : (x'=1) + 0.3 : true;"), "", "sum to"),
        (module("[] x=0 -> 0.5 : (x'=1) + 0.7 : true;"), "", "sum to"),
        (module("[] x=0 -> 1/N : (x'=1) + 1-1/N : true;", header="dtmc const N;"), "N=0", "m.pm"),
    ],
)
def test_faults_in_a_source(cli, tmp_path, source, constants, message):
    (tmp_path / "m.pm").write_text(source)
    outcome = cli("info", tmp_path / "m.pm", "--const", constants)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_without_stormpy_only_its_dialects_are_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "stormpy", None)
    assert_is_the_walk(load_files(tmp_path, {"m.pm": WALK}, constants=CONSTANTS), Fraction(1, 3))
    with pytest.raises(InputError, match=r"the model type ma, and building that takes .*treepart\[storm\]"):
        load_files(tmp_path, {"m.pm": WALK.replace("dtmc", "ma")}, constants=CONSTANTS)


@pytest.mark.parametrize("value_type", [float, stormpy.Rational])
def test_stormpy_models(tmp_path, value_type):
    assert_is_the_walk(load(built_walk(tmp_path, value_type)), Fraction(1, 4))


@pytest.mark.parametrize("compression", ["NO_COMPRESSION", "GZIP", "XZ"])
def test_umb(tmp_path, compression):
    options = stormpy.io.UmbExportOptions()
    options.compression = getattr(stormpy.io.CompressionMode, compression)
    stormpy.io.export_to_umb(built_walk(tmp_path), str(tmp_path / "m.umb"), options=options)
    assert_is_the_walk(load(tmp_path / "m.umb"), Fraction(1, 4))


def test_umb_agrees_with_the_drn_that_storm_made_it_from(shared, tmp_path):
    for name in ("ctmc/cluster2", "mdp/two_dice", "ma/jobscheduler", "pomdp/maze2_sl0"):
        path = shared / "corpus" / "storm" / f"{name}.drn"
        options = stormpy.io.UmbExportOptions()
        options.canonicize_pomdp = False
        stormpy.io.export_to_umb(
            stormpy.build_model_from_drn(str(path)), str(tmp_path / "m.umb"), options=options
        )
        binary, text = load(tmp_path / "m.umb"), load(path)
        assert (binary.model_type, edges(binary)) == (text.model_type, edges(text))
        assert listed(binary.labels) == listed(text.labels)
        if text.numbers is not None:
            assert binary.probabilities == pytest.approx(text.probabilities)


def umb_of(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def two_state_umb(value_type, values, **overrides):
    system = {"#states": 2, "#choices": 2, "#branches": 3, "#players": 0, "time": "discrete"}
    variables = [
        {"padding": 3},
        {"name": "x", "offset": 10, "type": {"type": "int", "size": 9}},
        {"padding": 4},
    ]
    index = {
        "format-version": 1,
        "transition-system": system | {"branch-probability-type": {"type": value_type}} | overrides,
        "valuations": {"states": {"classes": [{"variables": variables}]}},
    }
    return umb_of(
        {
            "index.json": json.dumps(index).encode(),
            "choice-to-branches.bin": np.array([0, 2, 3], "<u8").tobytes(),
            "branch-to-target.bin": np.array([1, 0, 1], "<u8").tobytes(),
            "branch-to-probability.bin": values.tobytes(),
            "valuations/states/valuations.bin": np.array([-200 << 3, 200 << 3 | 7], "<i2").tobytes(),
        }
    )


def test_umb_with_rationals_intervals_and_signed_variables(tmp_path):
    exact = load_files(tmp_path, {"m.umb": two_state_umb("rational", np.array([1, 3, 2, 3, 1, 1], "<i8"))})
    assert rows(exact) == [[{0: Fraction(2, 3), 1: Fraction(1, 3)}], [{1: 1}]]
    assert listed(exact.variables) == {"x": [-190, 210]}
    vague = load_files(
        tmp_path, {"m.umb": two_state_umb("double-interval", np.array([0, 0.5, 0.5, 1, 1, 1]))}
    )
    assert (vague.model_type, edges(vague)) == ("idtmc", {(0, 1)})


@pytest.mark.parametrize("overrides", [{"#states": 10**12}, {"#states": 1}, {"#choices": 10**9}, {"time": 1}])
def test_a_wrong_umb_index_is_refused(tmp_path, overrides):
    with pytest.raises(InputError):
        load_files(tmp_path, {"m.umb": two_state_umb("double", np.array([0.5, 0.5, 1]), **overrides)})


def test_a_mutated_umb_is_refused_or_gives_a_well_formed_model(tmp_path):
    stormpy.io.export_to_umb(built_walk(tmp_path), str(tmp_path / "m.umb"))
    files, chance = unpack(str(tmp_path / "m.umb")), random.Random(0)
    for _ in range(200):
        victim = chance.choice([*files, *["index.json"] * 5])
        with suppress(InputError):
            assert_well_formed(
                load_files(tmp_path, {"m.umb": umb_of(files | {victim: mutated(files[victim], chance)})})
            )


def test_the_datasets_are_the_exports_of_their_sources(datasets, tmp_path):
    written = runpy.run_path(str(datasets / "export.py"))["export"](tmp_path)
    kept = [path for path in datasets.iterdir() if path.suffix in (".tra", ".lab", ".sta")]
    assert {path.name for path in written} == {path.name for path in kept}
    for path in datasets.glob("*.tra"):
        fresh, stored = load(tmp_path / path.name), load(path)
        assert (tmp_path / path.name).read_text() == path.read_text()
        assert (listed(fresh.labels), listed(fresh.variables)) == (
            listed(stored.labels),
            listed(stored.variables),
        )
