"""Models that are too large to build."""

import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.languages.programs import written_rows
from treepart.expressions import states_satisfying
from treepart.languages import progress
from treepart.languages.origins import command_origins

ENDLESS = """mdp
module grid
  x : int; y : int;
  [] true -> 0.5 : (x'=x+1) + 0.5 : (y'=y+1);
  [] x=y -> (x'=x+2);
endmodule
rewards x>0 : x; endrewards
label "far" = x+y>8;
"""


def test_a_cut_is_a_prefix_of_any_larger_one_and_its_size_reproduces_it(built):
    small, large = built(ENDLESS, max_states=50), built(ENDLESS, max_states=200)
    explored = small.num_states - len(small.unexplored)
    assert 50 <= small.num_states < 53 and small.unexplored.tolist() == list(
        range(explored, small.num_states)
    )
    assert written_rows(small) == written_rows(large)[:explored] + [[]] * len(small.unexplored)
    assert written_rows(built(ENDLESS, max_states=small.num_states)) == written_rows(small)
    assert written_rows(command_origins(small).moves) == written_rows(small)
    assert states_satisfying(small, "far")[small.unexplored].any()
    assert not states_satisfying(small, "deadlock").any()


def test_only_the_initial_state(built):
    model = built(ENDLESS.replace("mdp", "dtmc"), max_states=1)
    assert (written_rows(model), model.unexplored.tolist()) == ([[]], [0])


def test_the_default_fits_the_memory_and_building_reports_progress(built, monkeypatch, caplog):
    monkeypatch.setattr(progress, "_memory", lambda: 2**21)
    monkeypatch.setattr(progress, "_FIRST_NOTE_SECONDS", 0)
    monkeypatch.setattr(logging.getLogger("treepart"), "propagate", True)
    with caplog.at_level(logging.INFO, "treepart"):
        assert 500 <= built(ENDLESS).num_states < 503
    assert "so far, of up to 500" in caplog.text and "was cut at 50" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="finds the child in /proc")
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupt_leaves_no_process_behind(tmp_path, sent):
    (tmp_path / "m.pm").write_text(ENDLESS.replace("mdp", "ma"))  # which Storm builds
    (tmp_path / "scratch").mkdir()
    command = [sys.executable, "-m", "treepart", "info", tmp_path / "m.pm", "--max-states", "20000000"]
    environment = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while not (child := children.read_text().strip()) or "storm" not in maps_of(child):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(sent)
        assert "Traceback" not in process.stderr.read()
    deadline = time.monotonic() + 10
    while maps_of(child):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    if sent == signal.SIGINT:
        assert process.returncode == 130 and not list((tmp_path / "scratch").iterdir())


def maps_of(process_id):
    try:
        return Path(f"/proc/{process_id}/maps").read_text()
    except OSError:
        return ""
