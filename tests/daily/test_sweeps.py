"""Ranges of constants, against the closed form p^N."""

import csv
import json
import os
import shutil
import signal
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import witness
from treepart import InputError
from treepart.sweeps import read_sweep
from witness.answer import sweep, table

WON = """--property 'P<=0.2 [ F "won" ]'"""


@pytest.mark.parametrize(
    ("constants", "values"),
    [
        ("x=2:4", ["2", "3", "4"]),
        ("x=0.1:0.1:0.3", ["0.1", "0.2", "0.3"]),
        ("x= -1 : 0.75 : 1", ["-1", "-0.25", "0.5"]),
        ("x=0:1/3:1", ["0", "1/3", "2/3", "1"]),
        ("x=1e-7:1e-7:2e-7", ["0.0000001", "0.0000002"]),
        ("x=5:5", ["5"]),
        ({"x": range(2)}, ["0", "1"]),
        ({"x": (True, Fraction(1, 3))}, ["true", "1/3"]),
        ({"x": np.array([0.5, 0.25])}, ["0.5", "0.25"]),
    ],
)
def test_the_values_of_a_range(constants, values):
    assert read_sweep(constants).points() == [{"x": value} for value in values]


@pytest.mark.parametrize(
    ("constants", "cause"),
    [
        ("x=3:2", "is empty"),
        ("x=1:0:2", "step above 0"),
        ("x=3:-1:1", "step above 0"),
        ("x=1:2:3:4", "FIRST:STEP:LAST"),
        ("x=1:", "FIRST:STEP:LAST"),
        ("x=false:true", "must be numbers"),
        ("x=0:100000", "over 100,000"),
        ("x=0:1e-300:1", "over 100,000"),
        ("x=1e99999:1e99999", "too many digits"),
        ("x=1:1000,y=0:100", "101,000 combinations"),
        ({"x": []}, "from 1 to"),
        ({"x": range(10**18)}, "from 1 to"),
        ({"x": ["1:2"]}, "single values"),
        (7, "must be a mapping or texts"),
    ],
)
def test_bad_ranges_are_refused(constants, cause):
    with pytest.raises(InputError, match=cause):
        read_sweep(constants)


@pytest.mark.parametrize("spread", ["", "--jobs 2"])
def test_each_point_is_a_row_that_can_be_checked(cli, coin, spread):
    saved = coin(f"--const N=1:3,p=0.4:0.4:1.2 {WON} {spread} --json -o all.json").json
    points = [(n, p) for n in (1, 2, 3) for p in (0.4, 0.8, 1.2)]
    assert [row["constants"] for row in saved["results"]] == [{"N": n, "p": p} for n, p in points]
    for (n, p), row in zip(points, saved["results"], strict=True):
        expected = (pytest.approx(p**n), p**n <= 0.2, n + 1 if p**n > 0.2 else None) if p < 1 else (None,) * 3
        assert (row["property_value"], row["holds"], row["size"]) == expected
        assert (row["reason"] is None) == (p < 1)
    assert cli("check", "coin.pm", "all.json").code == 0
    saved["results"][1]["constants"]["p"] = 0.1
    Path("all.json").write_text(json.dumps(saved))
    assert cli("check", "coin.pm", "all.json").code == 1


def test_a_cluster_answers_a_sweep():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        answers = witness.find_all(
            "coin.pm", ['P=? [ F "won" ]'], constants="p=0.5,N=1:3", scheduler=cluster.scheduler_address
        )
    assert [one.value for one in answers] == [0.5, 0.25, 0.125]


def counted_calls(monkeypatch, module, name, before=lambda count: None):
    calls, function = [], getattr(module, name)

    def counting(*arguments, **keywords):
        calls.append(arguments)
        before(len(calls) - 1)
        return function(*arguments, **keywords)

    monkeypatch.setattr(module, name, counting)
    return calls


def test_nothing_is_built_or_answered_twice(monkeypatch):
    builds, questions = (
        counted_calls(monkeypatch, sweep, "load"),
        counted_calls(monkeypatch, table, "explored_answer"),
    )
    chosen = 'const int k; P=? [ F<=k "won" ]; P=? [ F "won" ]'
    answers = witness.find_all("coin.pm", property=chosen, constants={"k": "1:3", "N": [1, 2], "p": 0.5})
    assert [(one.constants["k"], one.constants["N"], one.value) for one in answers] == [
        (k, n, value) for k in (1, 2, 3) for n in (1, 2) for value in (0.5**n * (k >= n), 0.5**n)
    ]
    assert (len(builds), len(questions)) == (2, 2 * (3 + 1))


def test_a_warning_that_points_share_is_given_once_with_its_point(coin):
    warnings = coin("""--const p=0.5,N=1:3 --property 'P=? [ F heads<0 ]'""").err.splitlines()
    assert warnings == ["warning: N=1: P=? [ F heads<0 ]: no goal can be reached: no state is a goal"]
    assert (
        "warning: N=9: coin.pm: the model was cut" in coin(f"--const p=0.5,N=1:8:9 {WON} --max-states 5").err
    )


def test_a_goal_is_swept_too(coin):
    lines = coin("--const p=0.5,N=1:2 --goal won --threshold 0.3").out.splitlines()
    assert lines[3].split() == ["1", "0.5", "2", "states", "(minimal)"]
    assert "misses the threshold" in lines[4]


def test_first_points_and_constants_of_properties_may_fail(coin):
    chosen = """--property 'const int k; P=? [ F<=k "won" ]'"""
    rows = coin(f"--const p=-0.5:0.5,k=0.5:0.5:1,N=1 {chosen} --json").json["results"]
    assert [row["property_value"] for row in rows] == [None, None, None, 0.5]
    assert "k must be an integer" in rows[2]["reason"]


@pytest.mark.parametrize(("module", "name"), [(sweep, "load"), (table, "explored_answer")])
def test_ctrl_c_keeps_the_rows_so_far(coin, monkeypatch, module, name):
    counted_calls(monkeypatch, module, name, lambda count: count == 2 and os.kill(os.getpid(), signal.SIGINT))
    answer = coin(f"--const p=0.4,N=2:6 {WON} --must-hold --csv t.csv")
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [(row["N"], row["reason"]) for row in rows] == [
        (str(n), "interrupted" * (n > 3)) for n in range(2, 7)
    ]
    assert answer.code == 2


@pytest.mark.parametrize(("module", "name"), [(sweep, "load"), (table, "explored_answer")])
def test_a_fault_costs_only_its_own_point(coin, monkeypatch, module, name):
    counted_calls(monkeypatch, module, name, lambda count: 1 / (count - 1))
    rows = coin(f"--const p=0.4,N=2:4 {WON} --json").json["results"]
    assert [row["holds"] for row in rows] == [True, None, True]
    assert "ZeroDivisionError" in rows[1]["reason"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--const p=0.5,N=3:2", "is empty"),
        ("--const N=1:3", "without a value: p"),
        ("--const p=0.5,N=2,k=1:3", "const int k;"),
        ("--const p=0.5,N=1:2,q=1", "the constant q does not exist"),
        ("--const p=0.5,N=1:2 --curve", "a sweep cannot be combined with --curve"),
        ("--const p=0.5,N=1:2 --list", "a sweep cannot be combined with --list"),
        ("--const p=0.5,N=1:2 --draw p.dot", ".svg, .png or .pdf"),
    ],
)
def test_refusals(coin, arguments, cause):
    answer = coin(f"{WON} {arguments}")
    assert (answer.code, answer.out, cause in answer.err) == (2, "", True)


@pytest.mark.parametrize("function", [witness.find, witness.evaluate])
def test_one_answer_takes_no_range(function):
    with pytest.raises(InputError, match="find_all"):
        function("coin.pm", property='P<=0.1 [ F "won" ]', constants="p=0.5,N=1:2")


def test_the_plot_has_values_bounds_and_costs():
    from matplotlib.figure import Figure

    answers = witness.find_all("coin.pm", ['P<=0.2 [ F "won" ]'], constants="p=0.5:0.25:0.75,N=1:3")
    answers._table().painter()(figure := Figure(layout="constrained"))
    values, costs = figure.axes
    lines = {line.get_label(): line.get_xydata().tolist() for line in values.get_lines()}
    assert lines["p=0.5"] == [[1, 0.5], [2, 0.25], [3, 0.125]]
    assert lines["bound"] == [[n, 0.2] for n in (1, 2, 3)]
    assert (values.get_xlabel(), costs.get_lines()[1].get_ydata().tolist()) == ("N", [2, 3, 4])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(coin):
    chosen = """--property '"a_%": P<=0.2 [ F "won" & !lost ]; T=? [ F lost ]'"""
    coin(f"--const p=0.5:1.5,N=1 {chosen} --latex t.tex")
    Path("paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{t}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True, timeout=120)
    assert r"0.5 & a\_\% & 0.5 & violated" in Path("t.tex").read_text()
