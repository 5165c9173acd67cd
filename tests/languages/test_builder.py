"""The successor function: Storm's numbers, initial states, faults and limits, plain and compiled."""

import json
import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from tests.languages.documents import automaton, counter, document, edge, op, to, transient
from tests.languages.programs import CONSTANTS, as_jani, random_program, storm_model, storm_rows, written_rows
from tests.languages.test_random_expressions import STATE_LEAVES, Expressions
from treepart import InputError, load
from treepart.expressions import states_satisfying
from treepart.languages.building import network_of, renumbered
from treepart.languages.network import moves
from treepart.languages.network.moves import Explorer
from treepart.languages.network.successors import assembler, runner


def assert_numbered_as_by_storm(model, path, constants=""):
    """Storm lists the moves of a JANI synchronisation in another order, so choices are compared as sets."""
    theirs = storm_model(path, constants)

    def rounded(states):
        return [sorted(sorted((t, round(float(p), 9)) for t, p in row.items()) for row in s) for s in states]

    assert rounded(written_rows(model)) == rounded(storm_rows(theirs))
    for name, column in load(theirs).variables.items():
        assert name not in model.variables or model.variables[name].tolist() == column.tolist()


@pytest.mark.parametrize("seed", range(10, 16))
def test_random_programs_in_tiny_batches(built, tmp_path, either_way, monkeypatch, seed):
    monkeypatch.setattr(runner, "_FIRST_ROOM", 2)
    monkeypatch.setattr(runner, "_STEPS_OF_A_BATCH", 40)
    monkeypatch.setattr(moves, "_STATES_AT_ONCE", (1, 7))
    model = built(random_program(seed, ("dtmc", "ctmc", "mdp")[seed % 3]), constants=CONSTANTS)
    assert_numbered_as_by_storm(model, tmp_path / "m.pm", CONSTANTS)
    model = built(as_jani(tmp_path / "m.pm"), constants=CONSTANTS)
    assert_numbered_as_by_storm(model, tmp_path / "m.jani", CONSTANTS)


def random_document(seed):
    """Automata with locations, whose edges overlap, synchronise, and pass a value on between levels."""
    chance = random.Random(seed)

    def destination(own, probability):
        assignments = [{"ref": own, "value": op("%", op("+", own, chance.randint(1, 2)), 3)}]
        if own == "u":
            assignments.append({"ref": "wire", "value": op("+", "v", chance.randrange(2))})
        elif chance.random() < 0.5:
            assignments.append({"ref": own, "value": op("min", op("+", "wire", own), 3), "index": 1})
        return to(chance.choice("lm"), probability) | {"assignments": assignments}

    def one(own):
        edges = [
            edge(
                chance.choice("lm"),
                op(chance.choice("<≥≠"), chance.choice("uvw"), chance.randint(1, 2)),
                *(destination(own, p) for p in chance.choice([[1], [0.25, 0.75], [0.5, 0, 0.5]])),
                **chance.choice([{}, {"action": "a"}, {"action": "a"}, {"action": "b"}]),
            )
            for _ in range(8)
        ]
        return automaton(own.upper(), ["l", "m"], edges)

    variables = [*map(counter, "uvw"), transient("wire", "int", 0)]
    source = document(variables, *map(one, "uvw"), type="mdp", actions=[{"name": "b"}, {"name": "a"}])
    vectors = [["a", "a", None], [None, None, "b"], ["b", "b", "a"]]
    source["system"]["syncs"] = [{"synchronise": vector, "result": "a"} for vector in vectors]
    return json.dumps(source)


@pytest.mark.parametrize("seed", range(3))
def test_random_jani_networks(built, tmp_path, either_way, seed):
    model = built(random_document(seed))
    assert model.num_states > 20
    assert_numbered_as_by_storm(model, tmp_path / "m.jani")


@pytest.mark.parametrize("num_actions", [1, 3, 40, 150])
def test_edges_are_sorted_as_by_storm(built, tmp_path, either_way, num_actions):
    """Falling actions take the sort to its limit of depth, and into its heap sort."""
    chance, names = random.Random(num_actions), [f"a{k}" for k in range(num_actions)]
    actions = sorted(chance.choices(names, k=200), key=names.index, reverse=True)
    actions[:60] = chance.sample(actions[:60], 60)
    edges = [edge("l", op("=", "n", 0), to("l", n=k), action=name) for k, name in enumerate(actions, 1)]
    source = document([counter("n", 200)], automaton("A", ["l"], edges), type="mdp")
    model = built(json.dumps(source | {"actions": [{"name": name} for name in names]}))
    assert_numbered_as_by_storm(model, tmp_path / "m.jani")


def test_chosen_states_have_the_moves_of_the_whole_model(built, either_way):
    model = built(random_program(5, "mdp"), constants=CONSTANTS)
    explorer, chosen = Explorer(network_of(model.program, "m.pm")), [7, 2, 11]
    packed = explorer.layout.pack(model.variables.values(), model.num_states)
    (found,) = explorer.moves_of(explorer.number(packed[:, chosen]))
    expected = model.targets[
        np.concatenate([np.arange(*model.entry_start[model.choice_start[s : s + 2]]) for s in chosen])
    ]
    assert set(map(tuple, explorer.packed(found.targets).T)) == set(map(tuple, packed[:, expected].T))
    assert np.bincount(found.states).tolist() == np.diff(model.choice_start)[chosen].tolist()


VARIABLES = "mdp const LATER = 2; module m x:[-4..4]; a:bool; y:[0..5]; b:bool; z:[1..2];"


def test_guards_and_initial_conditions_hold_where_conditions_do(built, either_way, monkeypatch):
    monkeypatch.setitem(sys.modules, "stormpy", None)
    expressions = Expressions(random.Random(1), STATE_LEAVES)
    conditions = [expressions["b0"] for _ in range(40)] + [
        "x/y>1",
        "log(y, 2)>=2",
        "pow(x/y, 0.5)>1",
        "x=0.5 | y>2.5 & y<4.5",
    ]
    commands = " ".join(f"[t{k}] {condition} -> true;" for k, condition in enumerate(conditions))
    everywhere = built(f"{VARIABLES} {commands} endmodule init true endinit")
    states = np.column_stack(list(everywhere.variables.values()))
    sources = np.repeat(np.arange(len(states)), np.diff(everywhere.choice_start))
    for k, condition in enumerate(conditions):
        expected = np.flatnonzero(states_satisfying(everywhere, condition))
        assert sources[np.array(everywhere.actions) == f"t{k}"].tolist() == expected.tolist(), condition
        if len(expected):
            model = built(f"{VARIABLES} endmodule init {condition} endinit")
            assert np.array_equal(np.column_stack(list(model.variables.values())), states[expected]), (
                condition
            )


@pytest.mark.parametrize("condition", ["true", "x+y=3 & (a | z=2)"])
def test_initial_states_have_storms_numbers(built, tmp_path, condition):
    model = built(
        f"{VARIABLES} [] x<4 -> (x'=x+1); endmodule module n g:[0..1]; endmodule init {condition} endinit"
    )
    if condition == "true":
        assert_numbered_as_by_storm(model, tmp_path / "m.pm")
        assert renumbered(model) is None
    else:
        other = renumbered(model)
        assert (model.program.start_order, other.program.start_order) == ("storm", "counted")
        assert model.fingerprint == renumbered(other).fingerprint != other.fingerprint


def test_few_initial_states_among_very_many(built, monkeypatch):
    monkeypatch.setitem(sys.modules, "stormpy", None)
    bits = [f"b{k}" for k in range(70)]
    variables = "n : int; " + " ".join(f"{bit} : [0..1];" for bit in bits)
    model = built(f"dtmc module m {variables} endmodule init {'+'.join(bits)}=1 & (n*n=49) endinit")
    assert len(model.initial) == 140 and set(model.variables["n"].tolist()) == {-7, 7}
    with pytest.raises(InputError, match="states may satisfy it, which is the limit"):
        built("dtmc module m n : int; k : bool; endmodule init k endinit")


def test_a_fault_names_its_line_and_a_shortest_run(built, either_way):
    source = """mdp module walk x : [0..20];
        [] x<9 -> (x'=x+1);
        [jump] x<9 -> (x'=x+4);
        [] x>8 -> (x'=x+1); endmodule
        module count jumps : [0..LIMIT];
        [jump] true -> (jumps'=jumps+1); endmodule const LIMIT;"""
    with pytest.raises(InputError) as raised:
        built(source, constants="LIMIT=2")
    assert raised.value.line == 6 and raised.value.cause.endswith(
        "A shortest run to it, of 2 steps: (x=0, jumps=0) "
        "-[walk:2 count:1]-> (x=4, jumps=1) -[walk:2 count:1]-> (x=8, jumps=2)"
    )
    with pytest.raises(
        InputError, match=r"value 21 .* of 11 steps: .*jumps=3\) \.\.\. -\[walk:3\]-> \(x=15\)"
    ):
        built(source, constants="LIMIT=9")


def copies(count, commands):
    renamed = " ".join(f"module m{k} = m [x=x{k}] endmodule" for k in range(count))
    return f"mdp module m x : [0..2]; {commands} endmodule {renamed}"


def repeated(keyword, first, step):
    lines = [f"{keyword} e{k + 1} = {step.format(f'e{k}')};" for k in range(40)]
    return f"dtmc {keyword} e0 = {first}; {' '.join(lines)} module m x : [0..1]; [] e40<x -> true; endmodule"


@pytest.mark.parametrize(
    ("source", "limit"),
    [
        (copies(70, "[a] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2);"), "5,000,000 transitions"),
        (copies(70, "[a] x=0 -> (x'=1); [a] x=0 -> (x'=2);"), "5,000,000 transitions"),
        (repeated("formula", "x", "{0}*{0}"), "1,000,000 parts"),
        (repeated("const double", "0.7", "{0}*{0}"), "1,048,576 bits"),
    ],
    ids=["branches", "commands", "formulas", "constants"],
)
def test_a_program_that_blows_up_is_refused_by_a_limit(built, source, limit):
    with pytest.raises(InputError, match=limit):
        built(source)


def test_the_uses_of_formulas_count_together(built, monkeypatch):
    monkeypatch.setattr(assembler, "_MOST_INSTRUCTIONS", 100)
    with pytest.raises(InputError, match="over 100 operations"):
        built(copies(30, "[] f>1 -> true;") + " formula f = x*x+x;")


def test_branches_of_probability_zero_do_not_count_towards_the_limit(built):
    assert built(copies(70, "[a] x=0 -> x : (x'=1) + 1-x : (x'=2);")).num_states == 2


def test_a_power_too_long_to_write_out_is_rounded(built):
    model = built(
        "dtmc const double q = pow(0.999999, 500000);"
        " module m x : bool; [] !x -> q : true + 1-q : (x'=true); endmodule"
    )
    assert (
        model.probabilities[0] == pytest.approx(0.999999**500000, rel=1e-9) and model.program.has_irrationals
    )


def test_every_state_may_have_its_own_exact_rates(built, either_way):
    """Doubles take the second rate for 0 where it is not, and the third for positive where it is 0."""
    rates = "1/(x+3) - 1/(x+4) : (x'=x+1) + (x+1e-20)-x : true + x*0.1+0.2-(x+2)/10 : (x'=-1)"
    model = built(f"ctmc module m x : int; [] x<700 -> {rates}; endmodule")
    assert written_rows(model)[:-1] == [
        [{x: Fraction(1, 10**20), x + 1: Fraction(1, (x + 3) * (x + 4))}] for x in range(700)
    ]


def test_a_small_model_needs_neither_numba_nor_storm(datasets):
    code = (
        "import sys; from treepart.languages.building import build;"
        "print(build('prism', open(sys.argv[1]).read(), 'm', {}, None).num_states > 9,"
        "{'numba', 'stormpy'} & sys.modules.keys())"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code, datasets / "rover.nm"], text=True)
        == "True set()\n"
    )
