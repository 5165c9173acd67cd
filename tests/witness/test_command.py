import json
import os
import signal

import pytest

import treepart
import witness

HALF = ("--goal", "goal", "--threshold", "50%")


@pytest.fixture
def fork(tmp_path):
    """0 reaches the goal 3 through 1 with probability 1/2, and through 2 with 1/4; 4 is initial too."""
    (tmp_path / "fork.tra").write_text("5 5\n0 1 0.5\n0 2 0.25\n1 3 1\n2 3 1\n4 2 1\n")
    (tmp_path / "fork.lab").write_text('0="init" 1="goal" 2="risky"\n0: 0\n1: 2\n3: 1\n4: 0\n')
    return tmp_path / "fork.tra"


@pytest.mark.parametrize(
    ("arguments", "states"),
    [
        ("--initial 0 --goal goal --threshold 0.5", [0, 1, 3]),
        ("--initial 0 --goal goal --threshold 1/2 --strict", [0, 1, 2, 3]),
        ("--initial 0 --goal goal --threshold 100%", [0, 1, 2, 3]),
        ("--initial 0 --goal goal --threshold 0", []),
        ("--initial 0 --goal goal --avoid risky --threshold 0.1", [0, 2, 3]),
        ("--initial 0 --goal init --threshold 1", [0]),
        ("--initial uniform --goal goal --threshold 0.5", [2, 3, 4]),
        ('--initial 0 --property P>=0.2[!"risky"U"goal"]', [0, 2, 3]),
        ('--initial 0 --property P<=0.5[F"goal"]', [0, 1, 2, 3]),
    ],
)
def test_queries_are_answered_saved_and_checked(cli, fork, tmp_path, arguments, states):
    answer = cli("witness", fork, *arguments.split(), "--json", "-o", tmp_path / "w.json")
    assert (answer.code, answer.json["states"], answer.json["optimal"]) == (0, states, True)
    assert json.loads((tmp_path / "w.json").read_text()) == answer.json
    assert cli("check", fork, tmp_path / "w.json").out.startswith(f"valid witness of {len(states)} states")


@pytest.mark.parametrize(
    ("arguments", "news"),
    [
        ("--goal goal --threshold 0.8", "no witness exists"),
        ("--goal goal --threshold 0.75 --strict", "does not exceed"),
        ('--property P<=0.75[F"goal"]', "the property holds"),
        ('--property P>=0.8[F"goal"]', "the property does not hold"),
    ],
)
def test_no_witness_exits_with_1_and_the_reachable_probability(cli, fork, arguments, news):
    answer = cli("witness", fork, "--initial", 0, *arguments.split())
    assert answer.code == 1
    assert news in answer.out
    assert "probability 0.75 " in answer.out
    assert cli("witness", fork, "--initial", 0, *arguments.split(), "--json").json["probability"] == 0.75


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--goal goal --threshold 0.1", "2 states are initial (0, 4)"),
        ("--initial 9 --goal goal --threshold 0.1", "no state 9"),
        ("--initial x --goal goal --threshold 0.1", "--initial takes"),
        ("--initial 0 --goal gaol --threshold 0.1", "risky"),
        ("--initial 0 --goal goal", "give --goal and --threshold"),
        ("--initial 0 --goal goal --threshold 1.5", "not a probability"),
        ("--initial 0 --goal goal --threshold nan", "not a probability"),
        ("--initial 0 --goal goal --threshold 1/0", "not a probability"),
        ("--initial 0 --goal goal --threshold 0.1 --time-limit -1", "time limit"),
        ("--initial 0 --goal goal --threshold 0.1 --export w.txt", ".drn"),
        ("--initial 0 --goal goal --threshold 0.1 -o missing/w.json", "does not exist"),
        ('--goal goal --property P>=0.1[F"goal"]', "cannot be combined with --goal"),
    ],
)
def test_bad_input_exits_with_2(cli, fork, arguments, cause):
    answer = cli("witness", fork, *arguments.split())
    assert (answer.code, answer.out) == (2, "")
    assert cause in answer.err


def test_a_plain_graph_has_no_witness(cli, tmp_path):
    (tmp_path / "edges.csv").write_text("a,b\nb,c\n")
    assert "needs a DTMC, a CTMC or an MDP" in cli("witness", tmp_path / "edges.csv", *HALF).err


def test_a_ctmc_is_read_through_its_embedded_chain(cli, tmp_path):
    (tmp_path / "rates.tra").write_text("ctmc\n0 1 6\n0 2 2\n")
    answer = cli(
        "witness", tmp_path / "rates.tra", "--initial", 0, "--goal", "state=1", "--threshold", "3/4", "--json"
    )
    assert (answer.json["states"], answer.json["probability"]) == ([0, 1], 0.75)


@pytest.mark.parametrize("name", ["transfer", "sorter", "workshop"])
@pytest.mark.parametrize("shape", [("--kind", "path"), ("--goal", "goal")])
def test_a_given_partition_gives_the_same_size(cli, datasets, tmp_path, name, shape):
    model, saved = datasets / f"{name}.tra", tmp_path / "p.json"
    cli("compute", model, *shape, "--method", "fast", "-o", saved)
    given = cli("witness", model, *HALF, "--method", "tree", "--partition", saved, "--json").json
    assert (given["size"], given["optimal"]) == (witness.find(model, "goal", "50%", method="milp").size, True)
    assert cli("check", model, saved).code == 0
    assert "another model" in cli("check", datasets / "rover.tra", saved).out
    assert "another model" in cli("witness", datasets / "rover.tra", *HALF, "--partition", saved).err


def test_a_partition_for_another_goal_is_refused(datasets):
    partition = treepart.compute(datasets / "transfer.tra", goal="delivered", method="fast")
    with pytest.raises(treepart.InputError, match="leaves out state"):
        witness.find(datasets / "transfer.tra", "goal", "50%", partition=partition)


def test_listing_shows_variables_and_actions(cli, datasets):
    table = cli("witness", datasets / "rover.tra", *HALF, "--list").out.split("\n\n")[1].splitlines()
    assert table[0].split() == ["state", "leg", "status", "charged", "choice", "action", "probability"]
    assert table[1].split()[:6] == ["0", "0", "0", "true", "0", "ridge"]


def test_curve_as_a_table_and_a_plot(cli, fork, tmp_path):
    answer = cli("witness", fork, "--initial", 0, "--goal", "goal", "--curve", "--draw", tmp_path / "c.svg")
    rows = [line.split() for line in answer.out.splitlines()[1:]]
    assert rows == [["3", "0.5", "66.67%", "yes"], ["4", "0.75", "100.00%", "yes"]]
    assert "<svg" in (tmp_path / "c.svg").read_text()


def test_drawing(cli, datasets, tmp_path):
    assert cli("witness", datasets / "rover.tra", *HALF, "--draw", tmp_path / "w.dot").code == 0
    assert "Minimal witness of 6 states" in (tmp_path / "w.dot").read_text()
    assert "Minimal witness" in witness.find(datasets / "rover.tra", "goal", "50%")._repr_html_()


def test_a_time_out_is_a_valid_witness_but_no_success(datasets):
    found = witness.find(datasets / "transfer.tra", "goal", "50%", time_limit=0)
    assert (found.optimal, found.lower_bound < found.size) == (False, True)
    assert witness.verify(datasets / "transfer.tra", found)


def test_ctrl_c_gives_the_best_so_far(datasets):
    calls = []

    def interrupt_once(*bounds):
        calls.append(bounds)
        if len(calls) == 1:
            os.kill(os.getpid(), signal.SIGINT)

    found = witness.find(datasets / "transfer.tra", "goal", "50%", progress=interrupt_once)
    assert (found.interrupted, found.optimal) == (True, False)
    assert witness.verify(datasets / "transfer.tra", found)


@pytest.mark.parametrize(
    ("command", "option", "suffix"),
    [("witness", "--export", ".tra"), ("witness", "-o", ".lab"), ("compute", "-o", ".tra")],
)
def test_no_output_replaces_an_input(cli, fork, command, option, suffix):
    target = fork.with_suffix(suffix)
    before, query = target.read_text(), (*HALF, "--initial", 0) if command == "witness" else ()
    answer = cli(command, fork, *query, option, target)
    assert (answer.code, target.read_text()) == (2, before)
    assert "also an input" in answer.err
