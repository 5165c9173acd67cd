"""Tables of properties, their exit codes, and the CI job of the manual."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

import witness

MANUAL = Path(__file__).parents[2] / "docs" / "daily-work.md"


@pytest.mark.parametrize("search", ["", "--no-witness"])
@pytest.mark.parametrize(
    ("chosen", "usual", "gate"),
    [
        ("atomic", 0, 1),
        ("terminates", 0, 0),
        ("rarely_aborts", 1, 0),
        ("'P>=0.9 [ F decision=COMMIT ]'", 1, 1),
        ("messages", 0, 0),
        ("typo", 2, 2),
        ("rarely_aborts,messages", 0, 0),
        ("rarely_aborts,typo", 0, 2),
        ("typo,atomic", 0, 1),
        ("typo,soon", 2, 2),
    ],
)
def test_exit_codes(commit, search, chosen, usual, gate):
    assert commit(f"--property {chosen} {search}").code == usual
    assert commit(f"--property {chosen} {search} --must-hold").code == gate


def test_a_threshold_does_not_replace_a_bound_at_the_gate(commit):
    assert commit("--property atomic --threshold 0.5 --must-hold").code == 1


def test_a_verdict_that_needs_no_value(commit):
    for formula, code in ("tries=2 => P>=1 [ F false ]", 0), ("tries=2 & P>=0 [ F true ]", 1):
        assert commit(f"--property '{formula}' --html page.html --values v.csv --csv t.csv").code == code


def test_an_undecided_answer_shows_its_bounds_and_exits_with_2(commit):
    answer = commit("--property atomic --max-states 20 --html page.html")
    assert (answer.code, "undecided" in answer.out, "0.0 to 1.0" in answer.out) == (2, True, True)
    assert "is undecided</h1>" in Path("page.html").read_text("utf-8")
    assert commit("--property atomic,messages --max-states 20 --must-hold").code == 2


def test_a_gate_without_bounds_warns(commit):
    assert "no property has a bound" in commit("--property messages --must-hold").err


@pytest.mark.parametrize(
    "chosen",
    [
        "--property atomic --property 3",
        "--property 1,3",
        "--property 'atomic; rarely_aborts;'",
        """--property 'P<=0.001 [ F "inconsistent" ]; P<=0.5 [ F max(decision,0)=ABORT ] // so; on'""",
    ],
)
def test_no_property_replaces_another(commit, chosen):
    rows = commit(f"{chosen} --json").json["results"]
    assert [(row["holds"], row["size"]) for row in rows] == [(False, 7), (True, None)]


def test_no_witness_gives_the_same_verdicts_and_values(cli, commit):
    searched = commit("--const k=5 --json").json["results"]
    plain = commit("--const k=5 --json --no-witness -o all.json").json["results"]
    assert [row["holds"] for row in plain] == [False, True, True, None, None, None]
    assert [row["property_value"] for row in plain] == pytest.approx([r["property_value"] for r in searched])
    assert all(row["states"] is None for row in plain)
    assert cli("check", "commit.nm", "all.json").code == 0


@pytest.mark.parametrize("chosen", ["atomic --no-witness", "rarely_aborts", "messages"])
def test_an_answer_without_a_witness_is_saved(cli, commit, chosen):
    commit(f"--property {chosen} -o one.json")
    assert cli("check", "commit.nm", "one.json").code == 0


def test_csv_has_a_line_for_each_row_and_keeps_text_inert(commit):
    commit("""--property 1,5 --property '"=1+1": Pmax=? [ F decision=COMMIT ]' --csv t.csv""")
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [(row["name"], row["holds"], row["size"], row["MAX"]) for row in rows] == [
        ("atomic", "false", "7", "2"),
        ("typo", "", "", "2"),
        ("'=1+1", "", "", "2"),
    ]
    assert float(rows[0]["value_lower"]) <= 0.00576 <= float(rows[0]["value_upper"])
    assert "inconsistant" in rows[1]["reason"]


def test_a_query_with_several_starts_shows_its_range(cli):
    Path("two.pm").write_text(
        "dtmc module m x : [0..3]; [] x<2 -> (1+x)/4 : (x'=2) + (3-x)/4 : (x'=3); [] x>1 -> true; endmodule "
        "init x<2 endinit"
    )
    shown = cli("witness", "two.pm", "--property", "P=? [ F x=2 ]; P=? [ F x=3 ]").out
    assert "0.25 to 0.5" in shown and "0.5 to 0.75" in shown


def test_values_have_the_names_of_the_source_but_json_has_numbers(commit):
    shown = commit("--property atomic --paths 1 --list --html page.html").out
    assert "decision=COMMIT" in shown and re.search(r"COMMIT +YES +NONE +2 +YES +NO ", shown)
    assert "<code>decision=COMMIT</code>" in Path("page.html").read_text("utf-8")
    (run,) = commit("--property atomic --paths 1 --json --draw w.dot").json["paths"]
    assert run["steps"][-1]["changes"] == {"decision": 1}
    assert "decision=COMMIT" in Path("w.dot").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--property 1 --no-witness --list", "--no-witness cannot be combined with --list"),
        ("--property 1 --no-witness --curve", "--no-witness cannot be combined with --curve"),
        ("--property 1 --must-hold --curve", "cannot be combined with --curve"),
        ("--property 1,2 --draw w.svg", "choose one with --property"),
        ("--property 1,2 --values v.csv", "choose one with --property"),
        ("--property 1,9", "there is no property 9"),
        ("--property 1,2 --csv commit.props", "also an input"),
    ],
)
def test_refusals(commit, arguments, cause):
    answer = commit(arguments)
    assert (answer.code, answer.out, cause in answer.err) == (2, "", True)


def test_python_has_the_gate():
    def all_hold(chosen):
        constants = "loss=0.2,MAX=2"
        return witness.find_all("commit.nm", "commit.props", property=chosen, constants=constants).all_hold

    assert [all_hold(chosen) for chosen in ([3, "messages"], "3,5", "5;1")] == [True, None, False]


@pytest.mark.parametrize("is_mended", [False, True])
def test_the_ci_job_of_the_manual(cli, datasets, is_mended):
    shutil.copytree(datasets, "datasets")
    if is_mended:  # the standby never takes over unasked
        model = Path("datasets/failover.pm")
        model.write_text(
            model.read_text().replace("missed=PATIENCE -> (active'=true)", "missed=PATIENCE -> true")
        )
    job = re.search(r"```yaml\n(.*?)```", MANUAL.read_text("utf-8"), re.S)[1]
    steps, codes = re.findall(r"- (if: failure\(\)\s+)?run: treepart (.*)", job), []
    for after_failure, command in steps:
        if bool(after_failure) == any(codes):
            codes.append(cli(*shlex.split(command)).code)
    assert (len(steps), codes) == (3, [0, 0] if is_mended else [1, 0])
    assert json.loads(Path("verdicts.json").read_text())["all_hold"] == is_mended
    assert is_mended or "is violated" in Path("report.html").read_text("utf-8")
