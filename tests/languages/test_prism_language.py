"""Constructs of the PRISM language, its faults and its rewards."""

import random
from fractions import Fraction

import pytest

from tests.languages.programs import storm_model, written_rows
from treepart import InputError, load
from treepart.expressions import states_satisfying
from treepart.formats.storm_built import in_storms_doubles
from treepart.languages.building import build
from treepart.languages.origins import command_origins
from treepart.languages.prism.parser import parse_program

HALF, THIRD = Fraction(1, 2), Fraction(1, 3)


def module(commands, before="dtmc", after="", variables="x : [0..3];"):
    """The commands begin on line 4."""
    return f"{before}\nmodule m\n{variables}\n{commands}\nendmodule\n{after}"


def exact(numbers):
    return numbers and numbers.exact(0, len(numbers.codes))


def test_constructs_that_storm_refuses(built):
    model = built(
        """rate smg = third*3; prob third = 1/K; formula ceil = K+1; const K = 3; const L = ceil;
        module ctmdp
          ma : [0..L]; pow : int init -2; player : bool;
          [floor] ma=0 <=> !player | ma<1 -> smg : (ma'=func(max, 1, 0)) & (pow'=mod(pow, K));
          [] !ma=0 & ma<L-2 -> log(8, 2) : (ma'=round(1.5)) + third : (ma'=floor(0.29*100)-25);
        endmodule stochastic"""
    )
    assert (model.kind, model.variables["ma"].tolist(), model.variables["pow"].tolist()) == (
        "ctmc",
        [0, 1, 2, 3],
        [-2, 1, 1, 1],
    )
    assert written_rows(model) == [[{1: 1}], [{2: 3, 3: THIRD}], [{2: 1}], [{3: 1}]]
    assert states_satisfying(model, "ma=ceil-1 & third*3=1").tolist() == [False, False, False, True]


def test_a_copy_may_swap_formulas_as_in_storm(built):
    before = "mdp formula first = x<1; formula second = y<2; formula own = x<3;"
    model = built(module("[] first & own -> (x'=x+1);", before, "module n = m [x=y, first=second] endmodule"))
    assert (model.variables["x"].max(), model.variables["y"].max()) == (1, 2)


def test_a_rate_of_zero_is_no_edge(built):
    model = built(
        module(
            "[] x<3 -> x-1>0 ? 2 : 0 : (x'=x+1);\n[] true -> x : (x'=max(x-1, 0));",
            "ctmc",
            variables="x : [0..3] init 2;",
        )
    )
    assert model.variables["x"].tolist() == [2, 3, 1, 0]
    assert written_rows(model) == [[{1: 2, 2: 2}], [{0: 3}], [{3: 1}], [{3: 1}]]
    assert model.labels["deadlock"].tolist() == [3]


def test_overlapping_commands_share_a_state_and_invent_no_action(built, tmp_path):
    model = built(module("[a] x=0 -> (x'=1);\n[b] x<2 -> 1/3 : (x'=1) + 2/3 : (x'=2);"))
    assert written_rows(model)[0] == [{1: 2 * THIRD, 2: THIRD}]
    assert model.actions == load(storm_model(tmp_path / "m.pm")).actions == ["", "b", ""]


def test_an_irrational_probability_and_its_complement_sum_to_one(built):
    model = built(module("[] x<2 -> 1/pow(x+2, 1.5) : (x'=x+1) + 1-1/pow(x+2, 1.5) : (x'=3);"))
    assert [sum(row.values()) for (row,) in written_rows(model)] == [1] * 4 and model.program.has_irrationals
    assert float(written_rows(model)[0][0][1]) == pytest.approx(2**-1.5)


def test_storms_doubles_are_at_hand_for_witnesses_of_format_1(built):
    model = built(module("[] x=0 -> pow(0.01, 1/3) : (x'=1) + 1-pow(0.01, 1/3) : (x'=2);"))
    doubles = [Fraction(repr(number)) for number in (0.01 ** (1 / 3), 1 - 0.01 ** (1 / 3))]
    assert exact(in_storms_doubles(model).numbers)[:2] == doubles != exact(model.numbers)[:2]
    assert in_storms_doubles(built(module("[] x=0 -> 1/3 : (x'=1) + 2/3 : true;"))) is None


def test_the_rounding_of_commands_that_synchronise_does_not_add_up(built):
    copies = "".join(f"module m{k} = m [x=x{k}] endmodule\n" for k in range(3))
    model = built(module("[a] x=0 -> 0.499996 : (x'=1) + 0.499996 : (x'=2);", after=copies))
    assert {p for _, p in model.exact_row(0)} == {Fraction(1, 16)}


def test_the_exact_probabilities_decide_which_states_exist(built):
    """In doubles, the first difference is positive, and the second is 0."""
    commands = "[] x=1 -> x*0.1+0.2-0.3 : (x'=2) + (x+1e-30)-x : (x'=3) + 1 : true;\n[] x=3 -> (x'=0);"
    model = built(module(commands, "ctmc", variables="x : [0..3] init 1;"))
    assert model.variables["x"].tolist() == [1, 3, 0]
    assert written_rows(model)[0] == [{0: 1, 1: Fraction(1, 10**30)}]


def test_states_of_more_than_one_word(built):
    variables = " ".join(f"v{k} : [-1000000..1000000] init {k};" for k in range(8))
    model = built(module("[] v7<9 -> 0.5 : (v7'=v7+1) + 0.5 : (v0'=-v7);", variables=variables))
    states = list(zip(model.variables["v0"].tolist(), model.variables["v7"].tolist(), strict=True))
    assert sorted(states) == sorted([(0, 7), (0, 8), (0, 9), (-7, 7), (-7, 8), (-7, 9), (-8, 8), (-8, 9)])
    assert written_rows(model)[0] == [{states.index((0, 8)): HALF, states.index((-7, 7)): HALF}]


@pytest.mark.parametrize(
    ("system", "moves"),
    [
        ("p || q || r", {("a", "p:1 q:1 r:1"), ("b", "p:2 q:2 r:2")}),
        (
            "(p ||| q) |[a]| r / {b}",
            {("a", "p:1 r:1"), ("a", "q:1 r:1"), ("b", "p:2"), ("b", "q:2"), ("", "r:2")},
        ),
        ("p ||| q || r", {("a", "p:1"), ("b", "p:2"), ("a", "q:1 r:1"), ("b", "q:2 r:2")}),
        (
            '"rest" {b<-c, a<-b} || r endsystem system "rest" p || q',
            {("b", "p:1 q:1 r:2"), ("c", "p:2 q:2"), ("a", "r:1")},
        ),
    ],
)
def test_system_blocks(built, system, moves):
    model = built(
        "mdp module p x:bool; [a] !x -> (x'=true); [b] !x -> (x'=true); endmodule "
        f"module q = p [x=y] endmodule module r = p [x=z] endmodule system {system} endsystem"
    )
    origins = command_origins(model)
    needed = [
        origins.needed[origins.needed_start[m] : origins.needed_start[m + 1]]
        for m in range(model.choice_start[1])
    ]
    assert {
        (model.actions[m], " ".join(origins.commands[c].name for c in cs)) for m, cs in enumerate(needed)
    } == moves


@pytest.mark.parametrize(
    ("source", "model_type", "choices"),
    [
        (
            module(
                "[a] x=0 -> (x'=1);\n[b] x=0 -> true;",
                "pomdp observables x endobservables",
                'observable "o" = x>0;',
            ),
            "pomdp",
            3,
        ),
        (module("[] x=0 -> [0,0] : (x'=2) + [0,1] : (x'=1);\n[] x=0 -> true;", "mdp"), "imdp", 3),
        (module("<> x=0 -> N : (x'=1);", "ma const N = 2;"), "ma", 2),
        (module("[a] x=0 -> (x'=1);", "smg player one [a] endplayer"), "smg", 2),
    ],
)
def test_types_that_only_have_a_graph(built, source, model_type, choices):
    model = built(source)
    assert (model.model_type, model.num_states, model.num_choices, model.numbers) == (
        model_type,
        2,
        choices,
        None,
    )


@pytest.mark.parametrize(
    ("source", "line", "message"),
    [
        (
            module("[] x=0 -> 0.2 : (x'=1)\n + 0.7 : true;"),
            4,
            r"m:1: the probabilities sum to 0.9 in the state \(x=0\)",
        ),
        (
            module("[] x=0 -> (x'=1);\n[] x>0 -> 1-2*x : (x'=0) + 2*x : true;"),
            5,
            r"m:2: a probability is negative \(-1\)",
        ),
        (module("[] true -> 1/x : (x'=1);", "ctmc"), 4, "a rate is undefined"),
        (module("[] true -> (x'=x+2);"), 4, r"value 4 in the state \(x=2\); it takes the integers 0..3"),
        (module("[] true -> (x'=(x+1)/2);"), 4, "value 0.5"),
        (module("[] mod(3, x)=0 -> true;"), 4, "divisor of mod"),
        (
            module("[a] true -> (g'=1);", "mdp global g:[0..1];", "module n = m [x=y] endmodule"),
            4,
            "two modules update g",
        ),
        (module("", variables="x : [0..3] init 7;"), 3, "x's initial value 7 lies outside 0..3"),
        (module("", variables="x : [3..0];"), 3, "empty"),
        (module("", variables="x : [0..3]; y : [0..x];"), 3, "must be constant"),
        (module("", variables="x : clock;"), 3, "timed automata"),
        (module("", variables="x : bool init true;", after="init x endinit"), 3, "init block too"),
        (module("", after="init x>3 endinit"), None, "no state satisfies"),
        (
            module("[] x=0 &\n speed>0 -> true;", "dtmc const sped = 1;"),
            5,
            r"unknown name speed \(did you mean sped",
        ),
        (module("[] x -> true;"), 4, "expected a condition"),
        (module("[] x=0 -> (x'=true);"), 4, "expected a number"),
        (module("[] x=0 -> (x'=1) & (x'=2);"), 4, "updated twice"),
        (module("[] sqrt(x)=0 -> true;"), 4, "unknown function sqrt"),
        (module("[] x=0 -> (x=1);"), 4, "expected ':' at column 16, found ;"),
        (module("[] f -> true;", "formula f = g; formula g = !f;"), 1, "circular"),
        (module("", "const int H = 3/2;"), 1, "expected an integer, found 1.5"),
        (module("", after="module n y:bool; [] y -> (x'=0); endmodule"), 6, "another module"),
        (module("", after="module n = m [y=z] endmodule"), 6, "x is declared twice"),
        (module("", after="module n = k [x=z] endmodule"), 6, "no other module k"),
        (module("", "csg player one m endplayer"), 1, r"games \(csg\)"),
        (module("invariant x<2 endinvariant"), 4, "timed automata"),
        (module("[] x*3000000000*3000000000>=0 -> (x'=1);"), 4, "an integer is undefined, or beyond"),
        (module("", after="mdp"), 6, "type is given twice"),
        (module("[] " + "(" * 500 + "true" + ")" * 500 + " -> true;"), 4, "nested"),
        (module("[] x" + "/1" * 5000 + "=0 -> true;"), None, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_name_their_line(built, caplog, source, line, message):
    with pytest.raises(InputError, match=message) as raised:
        built(source)
    assert raised.value.line == line and raised.value.file.endswith("m.pm") and not caplog.records


def test_a_guard_shields_what_follows_it(built):
    model = built(module("[] x=0 | mod(4, x)=0 -> (x'=x>0 ? min(3, floor(4/x)) : 2);"))
    assert model.variables["x"].tolist() == [0, 2]


def test_constants_of_a_property_file(built):
    source = module("[] x<N -> (x'=x+1);", "dtmc const N;")
    assert built(source, constants="N=2,T=5", spare_constants=True).program.undeclared == ("T",)


REWARDS = module(
    "[a] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2);\n[b] x<2 -> (x'=2);",
    after="""rewards x>0 : x/3; x=2 : 0.1; endrewards
rewards "acts" [a] true : 6; [b] x=1 : 0.1; [] true : 9; endrewards
rewards "debt" true : 1;
  x=2 : -2; endrewards
rewards [b] true : 1/x; endrewards""",
)


def test_rewards_are_exact_and_a_bad_one_harms_only_itself(built):
    rewards = built(REWARDS).rewards
    assert list(rewards) == ["", "acts", "debt", "4"]
    assert exact(rewards[""].per_state) == [0, THIRD, Fraction(23, 30)]
    assert exact(rewards["acts"].per_entry) == [6, 2, Fraction(1, 10), 0] and rewards["acts"].is_averaged
    assert rewards["debt"].refusal[::2] == ('the reward "debt" is negative (-1) in the state (x=2)', 10)
    assert "undefined" in rewards["4"].refusal[0]
    assert exact(built(REWARDS.replace("dtmc", "mdp")).rewards["acts"].per_choice) == [
        6,
        0,
        Fraction(1, 10),
        0,
    ]


def test_rewards_agree_with_prism(built, prism, tmp_path):
    from witness import evaluate

    model = built(REWARDS)
    formulas = ["R{1}=? [ C<=4 ]", 'R{"acts"}=? [ C<=4 ]', 'R{"acts"}=? [ F x=2 ]']
    theirs = prism(tmp_path / "m.pm", "-pf", "; ".join(formulas))
    assert [evaluate(model, property=formula) for formula in formulas] == pytest.approx(theirs)


def test_a_stormpy_model_with_a_stored_zero():
    import stormpy

    builder = stormpy.datastructures.SparseMatrixBuilder()
    for row, column, value in [(0, 0, 0.0), (0, 1, 1 / 3), (0, 2, 2 / 3), (1, 1, 1.0), (2, 2, 1.0)]:
        builder.add_next_value(row, column, value)
    labeling = stormpy.models.StateLabeling(3)
    labeling.add_label("init")
    labeling.add_label_to_state("init", 0)
    rewards = {"r": stormpy.models.SparseRewardModel([0.1, 2.0, 0.0])}
    model = load(
        stormpy.models.SparseDtmc(stormpy.models.SparseModelComponents(builder.build(), labeling, rewards))
    )
    assert written_rows(model) == [[{1: Fraction(repr(1 / 3)), 2: Fraction(repr(2 / 3))}], [{1: 1}], [{2: 1}]]
    assert exact(model.rewards["r"].per_state) == [Fraction(1, 10), 2, 0]


def test_a_damaged_program_is_refused_with_its_line_or_built():
    """Each trial replaces, drops or doubles a token."""
    source = REWARDS + " const N = 2; formula f = x^N>1 ? 1/x : log(x, N);"
    source += " module n = m [x=y] endmodule system m |[a]| n / {b} endsystem"
    words = [token.text for token in parse_program(source, "m.pm").tokens]
    chance, refused = random.Random(0), 0
    for _ in range(1500):
        damaged = words.copy()
        place = chance.randrange(len(words))
        damaged[place] = chance.choice(
            [chance.choice(words), "", f"{words[place]} " * 2, "f", "1e400", "-1", "9" * 30]
        )
        try:
            build("prism", " ".join(damaged), "m.pm", {}, 30)
        except InputError as error:
            assert error.line == 1 or "without a value" in error.cause or "no state" in error.cause, error
            refused += 1
    assert 1000 < refused < 1450
