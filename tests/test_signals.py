"""Ctrl-C, SIGTERM and SIGHUP end a search with its best result, and anything else quietly."""

import json
import signal
import subprocess
import sys
import time

import networkx as nx
import psutil
import pytest

from treepart.budget import Budget

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# Signals itself twice, as `timeout` would, as soon as a search listens.
AS_THE_SEARCH_BEGINS = """
from contextlib import contextmanager
from treepart.budget import Budget

original = Budget.stopping_on_interrupt

@contextmanager
def signalled(budget):
    with original(budget):
        signal.raise_signal(signal.{name})
        signal.raise_signal(signal.{name})
        yield

Budget.stopping_on_interrupt = signalled
"""
AS_A_MODULE_LOADS = """
class Hook:
    def find_spec(self, name, *_):
        if name == "{module}":
            {action}(signal.{name})

def plainly(number):
    signal.raise_signal(number)

def as_an_extension(number):
    try:
        signal.raise_signal(number)
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None

def in_a_finaliser(number):
    weakref.finalize(Hook(), signal.raise_signal, number)
    for _ in range(1000):
        time.sleep(0.01)

sys.meta_path.insert(0, Hook())
"""


def treepart(preparation, *arguments):
    script = f"import signal, sys, time, weakref\n{preparation}\nfrom treepart.cli import main\nmain()"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=100)


@pytest.fixture
def wide_graph(tmp_path):
    edges = sorted(map(sorted, nx.gnm_random_graph(120, 500, seed=1).edges))
    nx.write_edgelist(nx.DiGraph(edges), tmp_path / "wide.edges", data=False)
    return tmp_path / "wide.edges"


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_ends_a_partition_search_with_its_result(wide_graph, tmp_path, cli, name):
    # A shell starts background jobs with Ctrl-C ignored.
    preparation = "signal.signal(signal.SIGINT, signal.SIG_IGN)" + AS_THE_SEARCH_BEGINS.format(name=name)
    done = treepart(preparation, "compute", wide_graph, "--time-limit", 3600, "-o", tmp_path / "p.json")
    assert (done.returncode, json.loads((tmp_path / "p.json").read_text())["interrupted"]) == (0, True)
    assert cli("check", wide_graph, tmp_path / "p.json").code == 0


def test_sigterm_ends_a_witness_search_with_its_result(datasets, tmp_path, cli):
    model, saved = datasets / "transfer.tra", tmp_path / "w.json"
    question = "--goal", "goal", "--threshold", "50%"
    done = treepart(AS_THE_SEARCH_BEGINS.format(name="SIGTERM"), "witness", model, *question, "-o", saved)
    assert (done.returncode, json.loads(saved.read_text())["interrupted"]) == (0, True)
    assert cli("check", model, saved).code == 0


def test_sigterm_ends_the_child_processes(wide_graph, tmp_path):
    (tmp_path / "other.edges").write_text(wide_graph.read_text())
    command = [sys.executable, "-m", "treepart", "stats", tmp_path, "--time-limit", "3600", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            while not (children := psutil.Process(process.pid).children(recursive=True)):
                assert process.poll() is None
                time.sleep(0.02)
            process.terminate()
            out, err = process.communicate(timeout=100)
        finally:
            process.kill()
    assert json.loads(out)["skipped"] and b"Traceback" not in err
    assert not psutil.wait_procs(children, timeout=10)[1]


@pytest.mark.parametrize(
    ("module", "action", "name", "code"),
    [
        ("treepart.interrupts", "plainly", "SIGINT", 130),
        ("typer", "plainly", "SIGINT", 130),
        ("numpy", "plainly", "SIGINT", 130),
        ("numpy", "plainly", "SIGTERM", 143),
        ("numpy", "as_an_extension", "SIGINT", 130),
        ("numpy", "in_a_finaliser", "SIGINT", 130),
    ],
)
def test_a_signal_during_the_imports_is_quiet(datasets, module, action, name, code):
    preparation = AS_A_MODULE_LOADS.format(module=module, action=action, name=name)
    done = treepart(preparation, "info", datasets / "rover.tra")
    assert (done.returncode, done.stdout, done.stderr) == (code, "", "")


def test_under_nohup_a_hangup_is_ignored(datasets):
    hook = AS_A_MODULE_LOADS.format(module="numpy", action="plainly", name="SIGHUP")
    done = treepart(f"signal.signal(signal.SIGHUP, signal.SIG_IGN){hook}", "info", datasets / "rover.tra")
    assert done.returncode == 0 and "mdp" in done.stdout.lower()


def test_in_python_the_first_ctrl_c_stops_the_budgets_and_the_second_raises():
    outer, inner, terminate = Budget(None), Budget(None), signal.getsignal(signal.SIGTERM)
    with outer.stopping_on_interrupt(), inner.stopping_on_interrupt():
        assert signal.getsignal(signal.SIGTERM) is terminate
        signal.raise_signal(signal.SIGINT)
        assert outer.interrupted and inner.interrupted and outer.expired() and inner.expired()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
