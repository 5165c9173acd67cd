"""The explicit text formats: clean, as people save them, and wrong."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import zipfile
from fractions import Fraction

import pytest

from tests.formats.samples import (
    CHAIN_LINES,
    CHAIN_ROWS,
    DRN,
    GRAPH_EDGES,
    GRAPHS,
    MODELS,
    PRISM_LAB,
    STA,
    edges,
    listed,
    load_files,
    rows,
)
from treepart import InputError, limits, load
from treepart.formats import model_files
from treepart.text import fields

CHAIN = "3 5\n" + CHAIN_LINES


def tarred(data, mode="w:gz"):
    packed, member = io.BytesIO(), tarfile.TarInfo("model")
    member.size = len(data)
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model", data)
    return packed.getvalue()


PACKERS = {"gzip": gzip.compress, "xz": lzma.compress, "bzip2": bz2.compress, "tar": tarred, "zip": zipped}
SAVINGS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\t\n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "indented": lambda text: text.replace("\n", "\n  ").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()},
}


def assert_is_the_sample(model, expected_rows):
    assert rows(model) == expected_rows
    assert model.initial.tolist() == [1]
    assert listed(model.labels) == {"init": [1], "goal": [2]}
    assert listed(model.variables) in ({}, {"x": [-1, 0, 7], "b": [True, False, True]})


@pytest.mark.parametrize("name", MODELS)
def test_models_read_alike_however_they_are_saved(tmp_path, name):
    expected, files = MODELS[name]
    for save in (*SAVINGS.values(), lambda text: text.replace(" ", "\t")):
        model = load_files(tmp_path, {file: save(text) for file, text in files.items()})
        assert_is_the_sample(model, expected)
        assert bool(model.variables) == (name in ("prism chain", "pexp", "drn"))
        assert model.names.tolist() == ([1, 2, 3] if name == "mrmc" else [0, 1, 2])
        assert model.actions == (["", "a", "b", ""] if model.kind == "mdp" else None)


@pytest.mark.parametrize("name", GRAPHS)
def test_graphs_read_alike_however_they_are_saved(tmp_path, name):
    for how, save in SAVINGS.items():
        model = load_files(tmp_path, {name: save(GRAPHS[name])})
        assert (model.model_type, model.num_states, edges(model)) == ("graph", 4, GRAPH_EDGES), how


@pytest.mark.parametrize("name", MODELS)
def test_block_borders_change_nothing(tmp_path, monkeypatch, name):
    for size in (1, 17):
        monkeypatch.setattr(fields, "_BLOCK_BYTES", size)
        assert_is_the_sample(load_files(tmp_path, MODELS[name][1]), MODELS[name][0])


def test_zeros_vanish_and_duplicates_add_up_exactly(tmp_path):
    model = load_files(tmp_path, {"m.tra": "3 5\n1 1 1\n0 1 0.1\n0 2 0.0\n0 0 0.7\n0 1 1/5\n"})
    assert rows(model) == [[{0: Fraction(7, 10), 1: Fraction(3, 10)}], [{1: 1}], []]
    assert (model.num_transitions, edges(model)) == (5, {(0, 1)})
    assert model.probabilities.tolist() == [0.7, 0.3, 1]


def test_a_value_below_the_floats_is_an_edge(tmp_path):
    model = load_files(tmp_path, {"m.tra": f"3 3\n0 0 0.{'9' * 5000}\n0 1 1e-5000\n0 2 0e-400\n"})
    assert rows(model)[0] == [{0: 1 - Fraction(1, 10**5000), 1: Fraction(1, 10**5000)}]


def test_a_row_just_above_one_is_scaled_and_one_below_is_kept(tmp_path, caplog):
    model = load_files(tmp_path, {"m.tra": "2 3\n0 0 0.500005\n0 1 0.500005\n1 1 0.9\n"})
    assert rows(model) == [[{0: Fraction(1, 2), 1: Fraction(1, 2)}], [{1: Fraction(9, 10)}]]


def test_lost_probability_is_pointed_out(cli, tmp_path):
    (tmp_path / "m.tra").write_text("dtmc\n0 1 1\n1 1 0.9\n")
    outcome = cli("info", tmp_path / "m.tra", "--json")
    assert outcome.json["kind"] == "dtmc"
    assert "m.tra:3: the values of state 1 sum to 0.9" in outcome.err


@pytest.mark.parametrize("header", ["# Transitions (CTMC)\n3 3\n", "3 3\n", "ctmc\n"])
def test_rates_give_the_embedded_chain(tmp_path, header):
    model = load_files(tmp_path, {"m.tra": header + "0 1 3\n0 2 1\n1 0 0.001\n"})
    assert model.kind == "ctmc"
    assert rows(model) == [[{1: Fraction(3, 4), 2: Fraction(1, 4)}], [{0: 1}], []]


@pytest.mark.parametrize(
    ("content", "model_type"),
    [
        ("3 3\n0 1 [0.1,1]\n0 2 [0,0]\n1 2 [0,1]\n", "idtmc"),
        ("3 2 2\n0 0 1 go\n1 0 2\n", "lts"),
        ("3 2 2 1\n- - 0 - 0\n0 0 1 1 0\n1 0 2 1 0 a\n", "pomdp"),
        ("ma\n0 !\n* 1 7\n1 a\n* 2 1\n* 0 0\n", "ma"),
        (
            "@type: DTMC\n@parameters\np\n@placeholders\n$0 : (1 + -p)/(1)\n@nr_states\n3\n@model\n"
            "state 0\n0 : p\n1 : $0\n2 : 0\nstate 1\n2 : 1\nstate 2\n",
            "parametric dtmc",
        ),
    ],
)
def test_other_types_have_a_graph_only(tmp_path, content, model_type):
    model = load_files(tmp_path, {"model": content})
    assert (model.kind, model.model_type, model.numbers) == ("other", model_type, None)
    assert edges(model) == {(0, 1), (1, 2)}


def test_drn_labels_may_be_odd(tmp_path):
    model = load_files(tmp_path, {"m.drn": DRN.replace("goal [0]", '!0.5 {3} [[1, 2], 3] "(x > 1)" 9 a[1]')})
    assert listed(model.labels) == {"init": [1], "(x > 1)": [2], "9": [2], "a[1]": [2]}


@pytest.mark.parametrize(
    ("files", "place", "cause"),
    [
        ({"m.tra": " \n"}, "m.tra", "empty"),
        ({"m.tra": CHAIN[:-6]}, "m.tra:1", "announces 5 transitions, but the file has 4; is it truncated"),
        ({"m.tra": CHAIN[:-3]}, "m.tra:6", "expected 'source target value"),
        ({"m.tra": CHAIN + "2 1 0\n"}, "m.tra:1", "announces 5 transitions, but the file has 6"),
        ({"m.tra": "2 3 2\n0 0 1 1\n1 0 1 1\n"}, "m.tra:1", "announces 3 choices"),
        ({"m.tra": CHAIN.replace("1 2 0.5", "1 3 0.5")}, "m.tra:5", "state 3 is out of range"),
        ({"m.tra": CHAIN.replace("1 2 0.5", "-1 2 0.5")}, "m.tra:5", "whole number"),
        ({"m.tra": CHAIN.replace("1 2 0.5", "1 2 0.5 1")}, "m.tra:5", "an action name"),
        ({"m.tra": CHAIN.replace("0.9", "-0.9")}, "m.tra:3", "negative"),
        ({"m.tra": CHAIN.replace("0.9", "-1e-999")}, "m.tra:3", "negative"),
        ({"m.tra": CHAIN.replace("0.9", "NaN")}, "m.tra:3", "bad value 'NaN'"),
        ({"m.tra": CHAIN.replace("0.9", "0_9")}, "m.tra:3", "bad value"),
        ({"m.tra": CHAIN.replace("0.9", "0,9")}, "m.tra:3", "decimal point"),
        ({"m.tra": CHAIN.replace("0.9", "1/0")}, "m.tra:3", "denominator"),
        ({"m.tra": CHAIN.replace("0.9", "1e999")}, "m.tra:3", "too large"),
        ({"m.tra": CHAIN.replace("0.9", "1e-9999999999")}, "m.tra:3", "exponent"),
        ({"m.tra": CHAIN.replace("0.9", "[0.9,0.1]")}, "m.tra:3", "lower bound"),
        ({"m.tra": CHAIN.replace("0.9", "0.91")}, "m.tra:2", "state 0 sum to 1.01"),
        ({"m.tra": CHAIN.replace("0.9", "9")}, "m.tra:2", "state 0 sum to 9.1"),
        ({"m.tra": "1000000000000 1\n0 0 1\n"}, "m.tra:1", "the limit is"),
        ({"m.tra": "2000000000 1\n0 0 1\n"}, "m.tra", "unmentioned"),
        ({"m.tra": "dtmc\n0 2000000000 1\n"}, "m.tra", "unmentioned"),
        ({"m.tra": "dtmc\n0 18446744073709551617 1\n"}, "m.tra:2", "out of range"),
        ({"m.tra": "STATES 2\nTRANSITIONS 1\n0 1 1\n"}, "m.tra:3", "the states are 1 to 2"),
        ({"m.tra": "ma\n* 0 1\n"}, "m.tra:2", "before the first transition"),
        ({"m.tra": "markov\n0 0 1\n"}, "m.tra:1", "unknown model type"),
        ({"m.tra": "P = sparse(2,2);\n"}, "m.tra:1", "Matlab"),
        ({"m.tra": "3 5\n\0\0\1"}, "m.tra:2", "not a text file"),
        ({"m.tra": gzip.compress(CHAIN.encode())[:-9]}, "m.tra", "truncated or damaged"),
        ({"m.lab": PRISM_LAB}, "m.lab:1", "label file"),
        ({"m.tra": CHAIN, "m.lab": PRISM_LAB + "3: 1\n"}, "m.lab:4", "out of range"),
        ({"m.tra": CHAIN, "m.lab": PRISM_LAB + "0: 2\n"}, "m.lab:4", "not declared"),
        ({"m.tra": CHAIN, "m.lab": "#DECLARATION\ninit\n"}, "m.lab:1", "#END"),
        ({"m.tra": "3 5\n- 0 -\n" + CHAIN_LINES, "m.lab": PRISM_LAB}, "m.tra", "initial states"),
        ({"m.tra": CHAIN, "m.sta": STA + "1:(0,true)\n"}, "m.sta:5", "listed twice"),
        ({"m.tra": CHAIN, "m.sta": STA[:-11]}, "m.sta", "state 2 is missing"),
        ({"m.tra": CHAIN, "m.sta": STA.replace("false", "3")}, "m.sta:3", "bad value '3'"),
        ({"m.drn": DRN[: DRN.index("state 2")]}, "m.drn:8", "announces 3 states"),
        ({"m.drn": DRN + "action 1\n"}, "m.drn:27", "no transitions"),
        ({"m.drn": DRN.replace("state 2", "state 5")}, "m.drn:24", "expected state 2"),
        ({"m.drn": DRN.replace("MDP", "DTMC")}, "m.drn:17", "several choices"),
        ({"m.drn": DRN.replace("9/10", "$1")}, "m.drn:16", "bad value"),
        ({"m.drn": DRN[:40]}, "m.drn", "@model"),
        ({"g.txt": "a b\nb c\nc\n"}, "g.txt:3", "source and target"),
        ({"g.txt": "a b\nb c\nc a b d\n"}, "g.txt:3", "4 fields"),
        ({"g.txt": "this is not a model\n"}, "g.txt:1", "header"),
        ({"g.txt": "source target\n1 a b\n"}, "g.txt:2", "3 fields, not 2"),
        ({"g.csv": "source,target,weight\na,b,1\nTotal,,1\n"}, "g.csv:3", "source and target"),
        ({"g.csv": 'a,"b\nc,d\n'}, "g.csv:1", "quote"),
        ({"g.dot": "digraph {\na -> b\nb -- c }"}, "g.dot:3", "found '--'"),
        ({"g.dot": "digraph {\na -> b\n"}, "g.dot:2", "end of the file"),
        ({"g.dot": "digraph " + "{" * 500}, "g.dot:1", "nested"),
        ({"g.graphml": GRAPHS["g.graphml"][:-12]}, "g.graphml:8", "not valid XML"),
        ({"g.graphml": '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>'}, "g.graphml:1", "entity"),
        ({"g.gr": "p tw 2 1\n1 3\n"}, "g.gr:2", "out of range"),
        ({"m.jani": '{"a":\n}'}, "m.jani:2", "not valid JSON"),
    ],
)
def test_faults_are_named_with_file_and_line(tmp_path, files, place, cause):
    with pytest.raises(InputError) as refusal:
        load_files(tmp_path, files)
    assert str(refusal.value).startswith(f"{tmp_path / place}: ")
    assert cause in refusal.value.cause


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_an_archive_may_not_unpack_without_end(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "UNPACKED_FLOOR", 2**20)
    with pytest.raises(InputError, match="unpacks to more than"):
        load_files(tmp_path, {"m.tra.gz": pack(b"\n" * 2**22)})


@pytest.mark.parametrize(
    ("labels", "initial"), [(None, [0]), ('0="goal"\n2: 0\n', [0]), ("#DECLARATION\ngoal\n#END\n", [])]
)
def test_the_initial_state_without_the_label_init(tmp_path, labels, initial):
    files = {"m.tra": CHAIN} | ({"m.lab": labels} if labels else {})
    assert load_files(tmp_path, files).initial.tolist() == initial


def test_named_files_replace_those_beside_the_model(cli, tmp_path):
    load_files(
        tmp_path, {"m.tra.gz": gzip.compress(CHAIN.encode()), "m.lab": '0="x"', "a": PRISM_LAB, "b": STA}
    )
    facts = cli(
        "info", tmp_path / "m.tra.gz", "--labels", tmp_path / "a", "--states", tmp_path / "b", "--json"
    ).json
    assert (facts["initial"], facts["labels"], facts["variables"]) == (
        [1],
        {"init": 1, "goal": 1},
        ["x", "b"],
    )


def test_a_mapping_adds_to_the_labels_of_the_file(tmp_path):
    model = load_files(tmp_path, {"m.tra": CHAIN, "m.lab": PRISM_LAB}, labels={"first": [0]})
    assert (listed(model.labels), model.initial.tolist()) == ({"init": [1], "goal": [2], "first": [0]}, [1])


@pytest.mark.parametrize("body", ["2 2\n0 1 2\n1 0 1\n", "STATES 2\nTRANSITIONS 2\n1 2 2\n2 1 1\n"])
def test_an_ambiguous_chain_is_refused_with_a_remedy_that_works(tmp_path, body):
    with pytest.raises(InputError, match=r"# Transitions \(CTMC\)"):
        load_files(tmp_path, {"m.tra": body})
    assert rows(load_files(tmp_path, {"m.tra": "# Transitions (CTMC)\n" + body})) == [[{1: 1}], [{0: 1}]]


@pytest.mark.parametrize("content", ["1 0\n", "1 0 0", "@type: MDP\n@nr_states\n1\n@model\nstate 0 init"])
def test_a_single_state_without_transitions(tmp_path, content):
    model = load_files(tmp_path, {"m.tra": content})
    assert (rows(model), model.initial.tolist(), model.graph.largest_scc) == ([[]], [0], 1)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CHAIN.encode()))))
    assert rows(load("-")) == CHAIN_ROWS


def test_the_summary_spells_out_control_characters(cli, tmp_path):
    load_files(tmp_path, {"m.tra": CHAIN, "m.lab": '0="a\x1b[2Jb"\n0: 0\n'})
    assert "a\\x1b[2Jb (1)" in cli("info", tmp_path / "m.tra").out


def test_a_small_file_needs_no_slow_import(datasets):
    program = "import sys, treepart; treepart.load(sys.argv[1]); print(*sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", program, datasets / "rover.tra"], capture_output=True, check=True
    )
    assert not {b"numba", b"pandas", b"networkx", b"stormpy"} & set(result.stdout.split())


def test_model_files_passes_over_everything_else(tmp_path):
    wanted = {"a/m.tra.gz": "", "g.csv": "a,b\n", "m.drn": "", "m.pm": ""}
    others = {"m.lab": "", "m.srew": "", "README.txt": "a b", ".git/m.tra": "", "report.csv": "a,b,c,d,e\n"}
    for name, content in (wanted | others).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    assert model_files(tmp_path) == [tmp_path / name for name in wanted]
