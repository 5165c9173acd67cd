"""Random programs against Storm's own builder: their models, rewards, origins and reduced programs."""

import json
import random

import numpy as np
import pytest

import witness
from tests.languages.programs import (
    CONSTANTS,
    GOAL,
    added_up,
    as_jani,
    random_program,
    storm_model,
    storm_program,
    storm_rows,
    storm_value,
    written_rows,
)
from treepart import InputError, load
from treepart.arrays import owners
from treepart.expressions import states_satisfying
from treepart.languages.origins import command_origins
from treepart.languages.reduced import reduced_program

CASES = [
    (seed, kind, language)
    for seed in (2, 5)
    for kind in ("dtmc", "ctmc", "mdp")
    for language in ("pm", "jani")
]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: "-".join(map(str, case)))
def case(request, tmp_path_factory):
    seed, kind, language = request.param
    path = tmp_path_factory.mktemp("program") / "m.pm"
    path.write_text(random_program(seed, kind))
    if language == "jani":
        text, path = as_jani(path), path.with_suffix(".jani")
        path.write_text(text, encoding="utf-8")
    return path, load(path, constants=CONSTANTS)


def floats(numbers, count):
    return np.zeros(count) if numbers is None else numbers.floats()


def action_rewards(model, name):
    """The expected reward of each choice, without that of its state."""
    rewards, choice = model.rewards[name], owners(model.entry_start)
    weights = model.numbers.floats()
    per_entry = np.bincount(choice, weights * floats(rewards.per_entry, len(choice))) / np.bincount(
        choice, weights
    )
    return floats(rewards.per_choice, model.num_choices) + per_entry


def test_states_choices_and_rewards_are_those_of_storm(case):
    path, model = case
    theirs = storm_model(path, CONSTANTS)
    assert model.num_states == theirs.nr_states > 3
    for ours, expected in zip(written_rows(model), storm_rows(theirs), strict=True):
        assert [{target: float(p) for target, p in row.items()} for row in ours] == list(
            map(pytest.approx, expected)
        )
    cost = theirs.reward_models["cost"]
    moves_on = ~states_satisfying(model, "deadlock")  # unlike PRISM, Storm pays nothing in a deadlock
    assert model.rewards["cost"].per_state.floats() * moves_on == pytest.approx(cost.state_rewards)
    assert action_rewards(model, "cost") == pytest.approx(cost.state_action_rewards)


def test_the_moves_make_up_the_model(case):
    path, model = case
    origins = command_origins(model)
    moves = written_rows(origins.moves)
    assert (moves if model.kind == "mdp" else [[added_up(rows)] for rows in moves]) == written_rows(model)
    if model.kind == "mdp" and path.suffix == ".pm":
        theirs = storm_model(path, CONSTANTS).choice_origins
        needed = np.split(origins.needed, origins.needed_start[1:-1])
        assert [set(map(int, ours)) for ours in needed] == [
            set(theirs.get_command_set(k)) for k in range(len(needed))
        ]


def restricted_value(model, kept, mode, reward=None, steps=2000):
    """By value iteration on the moves: the probability of the goal, or the reward of the first `steps`."""
    origins = command_origins(model)
    moves, goal = origins.moves, states_satisfying(model, GOAL)
    is_dropped = np.array([command.name not in kept for command in origins.commands])
    is_kept = np.bincount(owners(origins.needed_start), is_dropped[origins.needed], moves.num_choices) == 0
    move, state, weights = owners(moves.entry_start), owners(moves.choice_start), moves.numbers.floats()
    if model.kind == "ctmc":
        weights = weights / np.bincount(state[move], weights)[state[move]]
    combine = {"mdp": np.maximum if mode == "max" else np.minimum}.get(model.kind, np.add)
    gains = action_rewards(moves, reward)[move] if reward else 0
    values = np.zeros(model.num_states)
    for _ in range(steps):
        values = combine.reduceat(
            is_kept * np.bincount(move, weights * (gains + values[moves.targets])), moves.choice_start[:-1]
        )
        values = values + moves.rewards[reward].per_state.floats() if reward else np.where(goal, 1, values)
    return values[model.initial[0]]


def some_commands(model, seed):
    names = [command.name for command in command_origins(model).commands]
    return random.Random(seed).sample(names, len(names) - 1 - seed % 3)


def test_storm_confirms_reduced_programs(case):
    path, model = case
    small = path.with_stem("small")
    for seed in range(4):
        kept, mode = some_commands(model, seed), ("max", "min")[seed % 2]
        small.write_text(reduced_program(model, kept, mode), encoding="utf-8")
        expected = restricted_value(model, kept, mode)
        assert storm_value(small, f"P{mode}=? [ F {GOAL} ]") == pytest.approx(expected, abs=1e-6)
        if model.kind != "ctmc":
            small.write_text(reduced_program(model, kept, mode, with_sink=True), encoding="utf-8")
            expected = restricted_value(model, kept, mode, "cost", 6)
            assert storm_value(small, f'R{{"cost"}}{mode}=? [ C<=6 ]') == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["dtmc", "ctmc", "mdp"])
def test_prism_confirms_reduced_programs(built, prism, tmp_path, kind):
    model = built(random_program(2, kind), constants=CONSTANTS)
    kept, mode = some_commands(model, 0), "max" if kind == "mdp" else ""
    (tmp_path / "small.pm").write_text(reduced_program(model, kept, "max", with_sink=True))
    expected = restricted_value(model, kept, "max")
    assert 0 < expected < 1
    assert prism(tmp_path / "small.pm", "-pf", f'P{mode}=? [ F "goal" ]') == pytest.approx(
        [expected], abs=1e-4
    )


QUIRKY = """// A comment on top.
const double q = 1-p; prob p; formula twice = 2*N; const M = twice; const N = 1;
probabilistic
formula ready = !x=M // within a formula
   & (x=0 => y=1 => x^2>=0);
module one
  x : [0..M];
  [go] ready -> p : (x'=func(min, x+1, M)) + q : true;
  [] x=1 // within a guard
     <=> true -> (x'=0);
endmodule
module two = one [x=y, y=x] endmodule
"""


def test_a_reduced_program_keeps_its_comments_and_reads_alike_everywhere(built, prism, tmp_path):
    model = built(QUIRKY, constants="p=0.3")
    commands = command_origins(model).commands
    assert [(c.name, c.line, c.last_line) for c in commands] == [
        ("one:1", 8, 8),
        ("one:2", 9, 10),
        ("two:1", 8, 8),
        ("two:2", 9, 10),
    ]
    assert commands[2].text == "[go] ready -> p : (y'=func(min, y+1, M)) + q : true;"
    text = reduced_program(model, ["one:1", "two:1", "two:2"], "max")
    assert all(
        part in text
        for part in ("// A comment on top.", "// within a formula", "// within a guard", "p = 0.3;")
    )
    (tmp_path / "small.pm").write_text(text)
    formula = "P=? [ F x=2 ]"
    value = storm_value(tmp_path / "small.pm", formula)
    assert 0 < value < 1 and prism(tmp_path / "small.pm", "-pf", formula) == pytest.approx([value], abs=1e-5)


def test_without_overlaps_dropped_guards_are_just_false(built):
    source = """dtmc
module m
  x : [0..2];
  [] x=0 -> 0.5:(x'=1) + 0.5:(x'=2);
  [] x=1 -> (x'=0); // back
endmodule
"""
    model = built(source)
    assert reduced_program(model, ["m:1"], "max") == source.replace("[] x=1", "[] false")
    with pytest.raises(InputError, match="no command m:3"):
        reduced_program(model, ["m:3"], "max")
    with pytest.raises(InputError, match="PRISM language or JANI"):
        command_origins(load(np.eye(2)))


def test_the_lines_of_jani_edges(built, tmp_path):
    (tmp_path / "source.pm").write_text(random_program(1, "mdp"))
    text = json.dumps(json.loads(as_jani(tmp_path / "source.pm")), indent=1)
    edges = [edge for automaton in json.loads(text)["automata"] for edge in automaton["edges"]]
    for command, edge in zip(command_origins(built(text, constants=CONSTANTS)).commands, edges, strict=True):
        assert (
            json.loads("".join(text.splitlines()[command.line - 1 : command.last_line]).rstrip(",")) == edge
        )


def test_a_comment_is_no_part_of_a_command(built):
    model = built(
        "dtmc module m x : bool; [] !x /* up */ -> 0.5 : true // stay\n + 0.5 : (x'=true); endmodule"
    )
    text = command_origins(model).commands[0].text
    assert " ".join(text.split()) == "[] !x -> 0.5 : true + 0.5 : (x'=true);"


@pytest.mark.parametrize("system", ["left || right", "left ||| right"])
def test_storm_reads_the_system_block_and_the_roundings_of_a_reduced_program(built, tmp_path, system):
    model = built(
        f"""dtmc system {system} endsystem const TOP = ceil(pow(27, 0.25));
        module left x : [0..floor(0.29*100)-25];
          [go] x=0 -> 0.25 : (x'=TOP) + 0.75 : (x'=1); [] x=0 -> (x'=2); endmodule
        module right done : bool; [go] !done -> (done'=true); endmodule"""
    )
    text = reduced_program(model, ["left:1", "right:1"], "max")
    assert "TOP = 3;" in text and "[0..28 - 25]" in text
    (tmp_path / "small.pm").write_text(text)
    if "|||" in system:  # Storm parses such a block, but cannot build it
        assert "system" in str(storm_program(tmp_path / "small.pm"))
        assert witness.evaluate(text, goal="x=3") == pytest.approx(1 / 8)
    else:
        assert storm_value(tmp_path / "small.pm", "P=? [ F x=3 ]") == pytest.approx(1 / 8)
