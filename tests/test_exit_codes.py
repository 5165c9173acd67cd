"""The exit code 1 means "no", whatever goes wrong around a command."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from treepart.files import write_atomically

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes and terminals")


def info(path, **options):
    command = [sys.executable, "-m", "treepart", "info", str(path)]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, check=False, **options)


def test_a_name_that_the_terminal_lacks_is_escaped(tmp_path):
    (tmp_path / "m.tra").write_text("1 1\n0 0 1\n")
    (tmp_path / "m.lab").write_text('0="init" 1="终"\n0: 0 1\n', encoding="utf-8")
    done = info(tmp_path / "m.tra", stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert "\\u7ec8 (1)" in done.stdout


@contextmanager
def nobody_reads(how):
    """Options for `subprocess.run` under which both of its output streams lead nowhere."""
    if how == "closed":
        yield {"preexec_fn": lambda: os.closerange(0, 3)}
        return
    reader, writer = os.openpty() if how == "hung up" else os.pipe()
    os.close(reader)
    yield {"stdout": writer, "stderr": writer}
    os.close(writer)


def treepart(*arguments, unbuffered="", **options):
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    command = [sys.executable, "-m", "treepart", *map(str, arguments)]
    return subprocess.run(command, env=environment, check=False, **options)


@needs_posix
@pytest.mark.parametrize(
    ("how", "unbuffered"), [("pipe", ""), ("pipe", "1"), ("closed", ""), ("hung up", "")]
)
def test_without_a_reader_the_answer_is_still_no(datasets, how, unbuffered):
    question = "--property", 'Pmin>=0.9 [ F "goal" ]'
    with nobody_reads(how) as streams:
        done = treepart("witness", datasets / "rover.tra", *question, unbuffered=unbuffered, **streams)
    assert done.returncode == 1


@needs_posix
@pytest.mark.parametrize("how", ["pipe", "closed"])
def test_without_a_reader_all_files_are_written(tmp_path, how):
    (tmp_path / "g.csv").write_text("1,2\n2,3\n3,x\n")  # with a warning
    outputs = "-o", tmp_path / "s.json", "--latex", tmp_path / "s.tex"
    with nobody_reads(how) as streams:
        done = treepart("stats", tmp_path / "g.csv", *outputs, unbuffered="1", **streams)
    assert done.returncode == 0 and "tabular" in (tmp_path / "s.tex").read_text()
    assert len(json.loads((tmp_path / "s.json").read_text())["models"]) == 1


@needs_posix
@pytest.mark.parametrize("how", ["pipe", "closed"])
@pytest.mark.parametrize(("arguments", "code"), [("--help", 0), ("info --nonsense", 2), ("info missing", 2)])
def test_without_a_reader_usage_keeps_its_codes(how, arguments, code):
    with nobody_reads(how) as streams:
        assert treepart(*arguments.split(), unbuffered="1", **streams).returncode == code


@needs_posix
def test_a_closed_standard_input_is_empty():
    done = info("-", preexec_fn=lambda: os.close(0))
    assert (done.returncode, done.stderr) == (2, "error: <stdin>: the file is empty\n")


@needs_posix
def test_an_output_file_may_be_a_pipe_whose_reader_has_left():
    with nobody_reads("pipe") as streams:
        write_atomically(f"/dev/fd/{streams['stdout']}", "lost")
        with pytest.raises(BrokenPipeError):
            os.write(streams["stdout"], b"lost")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_is_an_error(datasets, unbuffered):
    with open("/dev/full", "w") as full:
        done = info(datasets / "rover.tra", stdout=full, env=os.environ | {"PYTHONUNBUFFERED": unbuffered})
    assert (done.returncode, done.stderr) == (2, "error: cannot write the output: No space left on device\n")


@pytest.mark.parametrize("fault", [ZeroDivisionError, EOFError])
def test_a_crash_has_a_code_of_its_own(cli, datasets, monkeypatch, fault):
    def crash(*_):
        raise fault

    monkeypatch.setattr("treepart.formats.read_file", crash)
    outcome = cli("info", datasets / "rover.tra")
    assert outcome.code == 3
    assert "a fault in treepart" in outcome.err and fault.__name__ in outcome.err
