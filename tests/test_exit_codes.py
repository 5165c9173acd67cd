"""The exit code 1 means "no", whatever goes wrong around a command."""

import os
import subprocess
import sys

import pytest


def info(path, **options):
    command = [sys.executable, "-m", "treepart", "info", str(path)]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, check=False, **options)


def test_a_name_that_the_terminal_lacks_is_escaped(tmp_path):
    (tmp_path / "m.tra").write_text("1 1\n0 0 1\n")
    (tmp_path / "m.lab").write_text('0="init" 1="终"\n0: 0 1\n', encoding="utf-8")
    done = info(tmp_path / "m.tra", stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert "\\u7ec8 (1)" in done.stdout


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_has_left_is_no_error(datasets, unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    done = info(datasets / "rover.tra", stdout=writer, env=os.environ | {"PYTHONUNBUFFERED": unbuffered})
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_an_error(datasets):
    with open("/dev/full", "w") as full:
        done = info(datasets / "rover.tra", stdout=full, env=os.environ | {"PYTHONUNBUFFERED": ""})
    assert (done.returncode, done.stderr) == (2, "error: cannot write the output: No space left on device\n")


@pytest.mark.parametrize("fault", [ZeroDivisionError, EOFError])
def test_a_crash_has_a_code_of_its_own(cli, datasets, monkeypatch, fault):
    def crash(*_):
        raise fault

    monkeypatch.setattr("treepart.formats.read_file", crash)
    outcome = cli("info", datasets / "rover.tra")
    assert outcome.code == 3
    assert "a fault in treepart" in outcome.err and fault.__name__ in outcome.err
