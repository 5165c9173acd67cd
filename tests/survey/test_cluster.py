import dataclasses
import gzip
import socket
import sys

import pytest

import treepart


@pytest.fixture(scope="module")
def scheduler():
    """A scheduler and two worker processes on loopback, which start in another folder than the tests use."""
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=private, **quiet
    ) as cluster:
        yield cluster.scheduler_address


def test_a_cluster_gives_the_local_rows_without_seeing_the_files(scheduler, folder, monkeypatch):
    monkeypatch.chdir(folder.parent)  # the workers cannot resolve paths relative to this
    (folder / "ring.tra.gz").write_bytes(gzip.compress((folder / "ring.tra").read_bytes()))
    (folder / "ring.tra").unlink()
    paths = ["models/cut.tra", "models/line-10.tra", "models/ring.tra.gz", "absent.tra"]
    remote = treepart.stats(paths, goal="goal", scheduler=scheduler, pace="pace")
    local = [treepart.stats(path, goal="goal")[0] for path in paths]
    untimed = [[dataclasses.replace(row, seconds=0) for row in rows] for rows in (remote, local)]
    assert untimed[0] == untimed[1]
    assert remote[0].error.startswith("models/cut.tra") and remote[1].relevant.states == 5
    assert (folder.parent / "pace/ring.td").is_file()


def test_the_command_covers_more_models_than_it_sends_at_once(cli, scheduler, chain_file, tmp_path):
    for size in range(2, 12):
        chain_file(tmp_path / f"line-{size}.tra", [(s, s + 1) for s in range(size - 1)], goal=1)
    outcome = cli("stats", tmp_path, "--scheduler", scheduler, "--json")
    assert [row["states"] for row in outcome.json["models"]] == list(range(2, 12))


def test_a_scheduler_that_does_not_answer_is_reported(cli, folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("treepart.workers.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = cli("stats", folder, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.code == 2 and "cannot reach a Dask scheduler" in outcome.err


def test_without_dask_the_message_says_how_to_get_it(cli, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("stats", folder, "--scheduler", "unused")
    assert outcome.code == 2 and "pip install distributed" in outcome.err
