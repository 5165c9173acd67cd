"""Real processes, ended the ways in which users and operating systems end them."""

import csv
import json
import signal
import subprocess
import sys
import time

import networkx as nx
import psutil
import pytest

import treepart

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def survey_under_way(folder, chain_file, tmp_path):
    """A survey that has finished one model, searches a second without end, and has a third to do."""
    endless = chain_file(
        tmp_path / "endless.tra", list(nx.gnm_random_graph(200, 900, seed=1).edges), goal=199
    )
    models = [folder / "ring.tra", endless, folder / "line-9.tra"]
    options = ["--time-limit", "3600", "--csv", tmp_path / "r.csv", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "treepart", "stats", *models, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any(line.startswith("[1/3] ring") for line in process.stderr)
            (worker,) = psutil.Process(process.pid).children()
            while not (solvers := worker.children()):
                time.sleep(0.02)
            yield process, [worker, *solvers], [models[0], *options]
        finally:
            process.kill()


def wait_until_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    for _ in range(3000):
        if all(map(is_gone, processes)):
            return
        time.sleep(0.02)
    pytest.fail("a process outlived the survey")


def test_ctrl_c_reports_the_rows_so_far(survey_under_way, tmp_path):
    process, helpers, _ = survey_under_way
    process.send_signal(signal.SIGINT)
    out, err = process.communicate()
    ring, endless = json.loads(out)["models"]
    assert process.returncode == 130 and "--resume" in err and "Traceback" not in err
    assert (ring["interrupted"], endless["interrupted"], json.loads(out)["skipped"]) == (
        False,
        True,
        ["line-9"],
    )
    assert endless["treewidth"]["lower"] < endless["treewidth"]["upper"]
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 3
    wait_until_gone(helpers)


def test_a_killed_survey_leaves_its_rows_and_no_process(survey_under_way, tmp_path, cli):
    process, helpers, rerun = survey_under_way
    process.kill()
    wait_until_gone(helpers)
    assert [row["name"] for row in csv.DictReader((tmp_path / "r.csv").read_text().splitlines())] == ["ring"]
    assert "1 of 1 models done" in cli("stats", *rerun, "--resume").err


def test_a_worker_that_dies_costs_only_its_model(survey_under_way):
    process, helpers, _ = survey_under_way
    helpers[0].kill()
    _, endless, line = json.loads(process.communicate()[0])["models"]
    assert process.returncode == 0
    assert "signal 9" in endless["error"] and line["states"] == 9
    wait_until_gone(helpers)


def test_objects_and_warnings_pass_between_processes(folder, monkeypatch):
    warnings = []
    monkeypatch.setattr("logging.Logger.warning", lambda _, message: warnings.append(message))
    model = treepart.load(nx.cycle_graph(4, nx.DiGraph))
    cycle, ring = treepart.stats([model, folder / "ring.tra"], constants="N=1")
    assert (cycle.dtpw.upper, ring.dtpw.upper) == (4, 20)
    assert warnings == [f"{folder / 'ring.tra'} has no constants; N ignored"]
