"""Properties from files, from JANI models and from stormpy."""

import json
from fractions import Fraction

import pytest

import treepart
import witness
from treepart.properties import read_property_file

FILE = """// Questions on the ladder.
const int k; const double risk = 1/k/5;
const spare;
formula high = n >= k;   /* formulas may use constants,
                            and labels formulas */
label "far" = high & ok;

"limit": P<=risk [ F "far" ];
"chance": P=? [ F
    "far" ]
P=? [ F ok || F ok ]
"broken": P=? [ F<=spare ok ] "steps": T=? [ F !ok | n=3 ]
"""


@pytest.fixture
def ladder(tmp_path):
    """Each of three rungs is climbed with probability 1/2. State 2n is rung n, and 2n + 1 a fall from it."""
    moves = [f"{2 * n} {2 * n + step} 0.5" for n in range(3) for step in (1, 2)]
    (tmp_path / "ladder.tra").write_text("\n".join(["7 6", *moves, ""]))
    values = [f"{state}:({state // 2},{str(state % 2 == 0).lower()})" for state in range(7)]
    (tmp_path / "ladder.sta").write_text("\n".join(["(n,ok)", *values, ""]))
    (tmp_path / "ladder.props").write_text(FILE)
    return tmp_path / "ladder.tra", "--properties", tmp_path / "ladder.props", "--const", "k=2"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_split_into_properties_with_their_lines(tmp_path, encoding):
    (tmp_path / "p.props").write_bytes(FILE.replace("\n", "\r\n").encode(encoding))
    properties = read_property_file(tmp_path / "p.props", {"k": "2", "other": "1"}).properties
    places = [(one.number, one.name, one.line) for one in properties]
    assert places == [(1, "limit", 8), (2, "chance", 9), (3, None, 11), (4, "broken", 12), (5, "steps", 12)]
    assert sorted(properties[0].to_json()["definitions"]) == [
        "const double risk = 1/k/5",
        "const int k = 2",
        "formula high = n >= k",
        'label "far" = high & ok',
    ]


def test_properties_without_semicolons_keep_their_numbers(tmp_path):
    texts = ["P>0 [ F P>0 [ F a ] ]", "[[1]] P>0 [ F a ]", "filter(max, x)", "max(1, 2)", '"b" & a', "!a"]
    (tmp_path / "p.props").write_text("{} 1; {} {} {} {}\n{}".format(*texts))
    read = [one.text for one in read_property_file(tmp_path / "p.props", {}).properties]
    assert read == [texts[0], "1", *texts[1:]]


@pytest.mark.parametrize(
    "choice", ["limit", "1", '"limit"', "P<=(k>1 ? risk : 1) [ F n=2 ]", 'P<=risk [ F "far" ]']
)
def test_a_property_is_chosen_and_checked_without_its_file(cli, ladder, tmp_path, choice):
    answer = cli("witness", *ladder, "--property", choice, "--json", "-o", tmp_path / "w.json").json
    assert (answer["states"], answer["value"], answer["holds"]) == ([0, 2, 4], 0.25, False)
    ladder[2].unlink()
    assert cli("check", ladder[0], tmp_path / "w.json", "--const", "k=2").code == 0


def test_a_query_gives_its_value_or_a_witness(cli, ladder):
    plain = cli("witness", *ladder, "--property", "chance")
    assert (plain.code, "value    0.25" in plain.out, "--threshold" in plain.out) == (0, True, True)
    assert cli("witness", *ladder, "--property", "chance", "--threshold", "50%", "--json").json["size"] == 3
    assert cli("witness", *ladder, "--property", "chance", "--threshold", "1/4", "--strict").code == 1


@pytest.mark.parametrize("spread", [(), ("--jobs", 2)])
def test_all_properties_make_a_table(cli, ladder, tmp_path, spread):
    answer = cli("witness", *ladder, *spread, "--threshold", "50%", "--json", "-o", tmp_path / "all.json")
    rows = answer.json["results"]
    assert [(row["full_value"], row["size"]) for row in rows] == [
        *[(0.25, 3)] * 2,
        *[(None, None)] * 2,
        (1.75, 1),
    ]
    assert "conditional" in rows[2]["reason"]
    assert "--const spare=" in rows[3]["reason"]
    checked = cli("check", ladder[0], tmp_path / "all.json", "--json").json
    assert (checked["valid"], len(checked["results"])) == (True, 3)
    rows[1]["states"][1] = 1
    (tmp_path / "all.json").write_text(json.dumps(answer.json | {"results": rows}))
    assert cli("check", ladder[0], tmp_path / "all.json").out.startswith("invalid answers: property chance")


def test_a_path_in_place_of_a_property_is_the_file(cli, ladder):
    lines = cli("witness", ladder[0], "--property", *ladder[2:]).out.splitlines()
    assert lines[1].split() == ["1", "limit", "0.25", "violated", "3", "states", "(minimal)"]


def test_info_lists_the_properties(cli, ladder):
    rows = cli("info", *ladder, "--json").json["properties"]
    assert [row["reason"] is None for row in rows] == [True, True, False, False, True]
    assert 'limit   P<=risk [ F "far" ]' in cli("info", *ladder).out


@pytest.mark.parametrize(
    ("arguments", "news"),
    [
        ("--property 3", "ladder.props:11: cannot use the property 'P=? [ F ok || F ok ]': conditional"),
        ("--property broken", 'ladder.props:12: cannot use the property "broken": the constant spare'),
        ("--property limt", "did you mean limit?"),
        ("--property 6", "the numbers are 1 to 5"),
        ("--property P<=n[F(ok)]", "does not depend on the state"),
        ("--property P<=k[F(ok)]", "between 0 and 1"),
        ("--property P=?[F<=1.5(ok)]", "whole number"),
        ("--property R=?[F(ok)]", "no rewards"),
        ("--property P<=1[F(ok)] --threshold 1", "cannot be combined with --threshold"),
        ("--property chance --list", "without --threshold"),
        ("--const risk=1", "ladder.props:2: the constant risk is already defined"),
        ("--const spare=0.5", "ladder.props:3: the constant spare must be an integer"),
        ("--paths 2", "choose one with --property"),
        ("--goal ok", "cannot be combined with --goal"),
    ],
)
def test_bad_choices_are_explained(cli, ladder, arguments, news):
    answer = cli("witness", *ladder, *arguments.split())
    assert (answer.code, answer.out) == (2, "")
    assert news in answer.err


@pytest.mark.parametrize(
    ("text", "news"),
    [
        ('\nlabel "a" = n=;', "p.props:2: in 'n='"),
        ("const a = 1;\nconst a = 2;", "p.props:2: a is defined twice"),
        ('"p": P=? [F ok];\n"p": P=? [F ok];', "p.props:2: two properties"),
        ("const a = 1\nP=? [F ok]", "p.props:1: the definition of a does not end"),
        ("formula a = b; formula b = a;\nP=? [F a]", "circular"),
        ("".join(f"formula f{i + 1} = f{i} | f{i};" for i in range(40)) + "P=? [F f40]", "characters"),
        ("dtmc\nmodule m endmodule", "this is a model"),
        ("// nothing", "no properties"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files_are_explained(cli, ladder, tmp_path, text, news):
    (tmp_path / "p.props").write_text(text)
    answer = cli("witness", ladder[0], "--properties", tmp_path / "p.props")
    assert (answer.code, news in answer.err) == (2, True), answer.err


def test_python_takes_the_same(ladder):
    model, file = ladder[0], ladder[2]
    assert witness.find(model, properties=file, property=1, constants={"k": 2}).exact_threshold == Fraction(
        1, 10
    )
    assert (
        witness.evaluate(treepart.load(model), properties=file, property="chance", constants="k=3") == 0.125
    )
    assert [one.holds for one in witness.find_all(model, file, constants="k=2")] == [False, *[None] * 4]


def op(name, left, right):
    return {"op": name, "left": left, "right": right}


def over_starts(values, function="values"):
    return {"op": "filter", "fun": function, "states": {"op": "initial"}, "values": values}


TOP = op("=", "R", 2)
JANI_VALUES = {
    "reach": ({"op": "Pmax", "exp": op("U", True, TOP)}, 1),
    "instant": ({"op": "Emax", "exp": "R", "step-instant": 2}, 1),
    "total": ({"op": "Emax", "exp": "fee", "accumulate": ["steps"]}, 20),
    "least": ({"op": "Pmin", "exp": {"op": "F", "exp": TOP}}, 1),
    "until": ({"op": "Pmax", "exp": op("U", op("=", "R", 0), TOP)}, 0),
    "soon": ({"op": "Pmax", "exp": {"op": "F", "exp": TOP, "step-bounds": {"upper": "K"}}}, 0.5),
    "sooner": (
        {
            "op": "Pmax",
            "exp": {"op": "F", "exp": TOP, "step-bounds": {"upper": "K", "upper-exclusive": True}},
        },
        0.25,
    ),
    "low": ({"op": "Pmin", "exp": {"op": "G", "exp": op("<", "R", 2), "step-bounds": {"upper": 2}}}, 0.75),
    "cheap": (
        {
            "op": "Pmax",
            "exp": {
                "op": "F",
                "exp": TOP,
                "reward-bounds": [{"exp": "fee", "accumulate": ["steps"], "bounds": {"upper": 10}}],
            },
        },
        0.25,
    ),
    "fees": ({"op": "Emin", "exp": "fee", "accumulate": ["steps"], "reach": TOP}, 20),
    "steps": ({"op": "Emax", "exp": 1, "accumulate": ["steps"], "reach": TOP}, 4),
    "early fees": ({"op": "Emax", "exp": "fee", "accumulate": ["steps"], "step-instant": 2}, 10),
}
JANI_VERDICTS = {
    "exact": (op("<", JANI_VALUES["soon"][0], "JUST OVER A HALF"), True),
    "sure": (over_starts(op("≥", JANI_VALUES["least"][0], 1), "∀"), True),
    "mirrored": (over_starts(op(">", 0.5, JANI_VALUES["soon"][0]), "∃"), False),
    "outside": (op("≤", over_starts(JANI_VALUES["fees"][0], "max"), 20), True),
    "premise": (over_starts(op("⇒", TOP, op("<", JANI_VALUES["reach"][0], 1)), "∀"), True),
    "somewhere": (
        over_starts(op("∧", op("≠", "R", 0), op("≠", JANI_VALUES["until"][0], 0)), "∃") | {"states": True},
        True,
    ),
    "moving": (
        op(
            "≤",
            over_starts(JANI_VALUES["fees"][0], "min") | {"states": {"op": "¬", "exp": {"op": "deadlock"}}},
            9,
        ),
        False,
    ),
    "some run": (over_starts({"op": "∃", "exp": {"op": "F", "exp": TOP}}, "∀"), True),
    "counted": (op("=", over_starts(op(">", JANI_VALUES["reach"][0], 0), "count"), 1), True),
    "negated": (over_starts({"op": "¬", "exp": op("=", JANI_VALUES["reach"][0], 1)}), False),
}
JANI_REFUSALS = {
    "long run": (over_starts({"op": "Smax", "exp": TOP}), "steady-state"),
    "discounted": (over_starts(JANI_VALUES["fees"][0] | {"discount": 0.5}), '"discount" is not supported'),
    "torn": ({"op": "Pmax"}, "well-formed"),
}


def test_jani_properties(tmp_path):
    """R rises with probability 1/2 a step, up to 2, and each try costs 5. Its name is also an operator's."""
    pytest.importorskip("stormpy")
    fee = {"ref": "fee", "value": 5}
    outcomes = [[fee, {"ref": "R", "value": op("+", "R", 1)}], [fee]]
    edge = {
        "location": "l",
        "guard": {"exp": op("<", "R", 2)},
        "destinations": [{"location": "l", "probability": {"exp": 0.5}, "assignments": a} for a in outcomes],
    }
    counter = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2}
    stated = {name: over_starts(query) for name, (query, _) in JANI_VALUES.items()}
    stated |= {name: expression for name, (expression, _) in (JANI_VERDICTS | JANI_REFUSALS).items()}
    document = {
        "jani-version": 1,
        "name": "tries",
        "type": "mdp",
        "constants": [{"name": "K", "type": "int"}],
        "variables": [
            {"name": "R", "type": counter, "initial-value": 0},
            {"name": "fee", "type": "real", "transient": True, "initial-value": 0},
        ],
        "properties": [{"name": name, "expression": expression} for name, expression in stated.items()],
        "automata": [
            {"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [edge]}
        ],
        "system": {"elements": [{"automaton": "a"}]},
    }
    (tmp_path / "tries.jani").write_text(
        json.dumps(document, indent=1).replace('"JUST OVER A HALF"', f"0.5{1:030}")
    )
    model = treepart.load(tmp_path / "tries.jani", constants="K=3")
    answers = {one.name: one for one in witness.find_all(model)}
    for name, (_, value) in JANI_VALUES.items():
        assert answers[name].value == pytest.approx(value), answers[name]
    for name, (_, holds) in JANI_VERDICTS.items():
        assert answers[name].holds is holds, answers[name]
    for name, (_, named) in JANI_REFUSALS.items():
        assert named in answers[name].reason
    assert all(witness.verify(model, one) for one in answers.values() if one.reason is None)
    with pytest.raises(treepart.InputError, match=r"tries.jani:\d+: cannot use the property \"long run\""):
        witness.find(model, property="long run")


def test_stormpy_properties(datasets):
    stormpy = pytest.importorskip("stormpy")
    program = stormpy.parse_prism_program(str(datasets / "rover.nm"))
    model = treepart.load(datasets / "rover.tra")
    for text in (
        'Pmax=? [ !(status=1 & leg=0) U "goal" ]',
        "Pmax=? [ F steps<=3 leg/0.5=4 ]",
        'filter(max, Pmin=? [ F "goal" ], leg=1)',
        "Tmin=? [ F leg=1 | status=2 ]",
    ):
        listed = stormpy.parse_properties(text, program)
        expected = witness.evaluate(model, property=text)
        assert (
            0
            < expected
            == witness.evaluate(model, property=listed)
            == witness.evaluate(model, property=listed[0])
        )
    (bound,) = stormpy.parse_properties('"rare": P<=1/3 [ F "goal" ]', program)
    assert witness.find(model, property=bound.get_raw_formula()).exact_threshold == Fraction(1, 3)
    assert [(one.name, one.holds) for one in witness.find_all(model, [bound])] == [("rare", False)]


@pytest.mark.parametrize(("accumulate", "value"), [(["steps"], 8), (["exit"], 12), (["steps", "exit"], 20)])
def test_stormpy_says_when_a_reward_accumulates(tmp_path, accumulate, value):
    """Four tries are expected. Each earns 2 on its edge and 3 in its location."""
    stormpy = pytest.importorskip("stormpy")
    fee, done = {"ref": "fee", "value": 2}, {"ref": "done", "value": True}
    destinations = [
        {"location": "l", "probability": {"exp": chance}, "assignments": assignments}
        for chance, assignments in ((0.25, [fee, done]), (0.75, [fee]))
    ]
    query = {"op": "Emin", "exp": "fee", "accumulate": accumulate, "reach": "done"}
    automaton = {
        "name": "a",
        "locations": [{"name": "l", "transient-values": [{"ref": "fee", "value": 3}]}],
        "initial-locations": ["l"],
        "edges": [{"location": "l", "destinations": destinations}],
    }
    document = {
        "jani-version": 1,
        "name": "tries",
        "type": "dtmc",
        "variables": [
            {"name": "done", "type": "bool", "initial-value": False},
            {"name": "fee", "type": "real", "transient": True, "initial-value": 0},
        ],
        "properties": [{"name": "fees", "expression": over_starts(query, "min")}],
        "automata": [automaton],
        "system": {"elements": [{"automaton": "a"}]},
    }
    (path := tmp_path / "tries.jani").write_text(json.dumps(document))
    source, (stated,) = stormpy.parse_jani_model(str(path))
    for model in (path, stormpy.build_model(source, [stated])):
        assert witness.evaluate(model, property=stated) == pytest.approx(value)


def test_properties_are_answered_on_a_cluster(ladder):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster:
        answers = witness.find_all(
            ladder[0], ladder[2], "50%", constants="k=2", scheduler=cluster.scheduler_address
        )
    assert [one.witness and one.witness.size for one in answers] == [3, 3, None, None, 1]
