"""The names of a variable's values, and the commands of a model that stormpy has built."""

import pytest

import witness
from tests.languages.programs import as_jani, storm_model
from treepart import load

COMMIT = """mdp
const ABORT = 0; const COMMIT = 1; const OPEN = 2; const LAST = 2; const YES = 1;
formula decided = decision!=OPEN;
module leader
  decision : [0..2] init OPEN; round : [0..LAST]; mixed : [0..2]; twice : [0..2];
  [] !decided & round<LAST -> 0.5 : (round'=round+1) + 0.5 : (decision'=round=0 ? COMMIT : ABORT);
  [tell] decided & mixed=ABORT & twice!=YES -> (mixed'=1) & (twice'=COMMIT);
  [] !decided & round=LAST -> (decision'=ABORT);
endmodule
module follower
  heard : [0..3] init 3;
  [tell] true -> (heard'=decision);
endmodule
"""


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_only_enumerations_have_named_values(built, tmp_path, language):
    program = built(COMMIT).program
    if language == "jani":
        program = built(as_jani(tmp_path / "m.pm")).program
    names = {0: "ABORT", 1: "COMMIT", 2: "OPEN"}
    assert program.named_values == {"decision": names, "heard": names}
    assert [program.shown("heard", 0), program.shown("heard", 3), program.shown("round", 2)] == [
        "ABORT",
        3,
        2,
    ]


@pytest.mark.parametrize("suffix", [".pm", ".jani"])
@pytest.mark.parametrize("kind", ["mdp", "dtmc"])
def test_commands_of_a_stormpy_model(tmp_path, kind, suffix):
    path = tmp_path / "m.pm"
    path.write_text(COMMIT.replace("mdp", kind))
    if suffix == ".jani":
        text, path = as_jani(path), path.with_suffix(suffix)
        path.write_text(text, encoding="utf-8")
    found = witness.find(storm_model(path), goal="heard=1", threshold=0.5, minimize="commands", threads=1)
    assert (found.cost, found.optimal) == (3, True) and "follower:1" in found.kept


def test_merged_moves_are_not_taken_for_one(tmp_path):
    (tmp_path / "m.pm").write_text(COMMIT.replace("mdp", "dtmc").replace("round=LAST", "true"))
    assert load(storm_model(tmp_path / "m.pm")).program is None
