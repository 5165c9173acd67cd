"""Kernels compile only when that pays, off the clock, and give the same results uncompiled."""

import copy
import importlib.util
import json
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

import treepart
import witness
from tests.witness.truth import random_case
from treepart import jit
from treepart.budget import Budget
from treepart.jit import ahead, cache, kernels, signatures
from treepart.jit.interpreting import Interpreter, OutOfSteps

SOURCE = """
from typing import NamedTuple
import numpy as np
from treepart.jit import kernel, subroutine

class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray

@subroutine
def product(pair, index):
    return pair.left[index] * pair.right[index]

@kernel
def dot(pair, rounds):
    total, indices = 0, range(len(pair.left))
    for _ in range(rounds):
        pair.left[0] += 1
        for index in indices:
            total += product(pair, index)
    return total

SCALE = 2

@subroutine
def last_row(table):
    return table[len(table) - 1]

@subroutine
def sum_of_rows(table):
    total = 0.0
    for row in table:
        total += row[0]
    return total

@kernel
def borrowing(table, indices):
    return sum_of_rows(table) + sum_of_rows(table[indices]) + sum_of_rows(np.ones((2, 2))), last_row(table)

@kernel
def inverse(number):
    return 1.0 / number

@kernel
def twice_inverse(number):
    return SCALE * inverse(number)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Imports the kernels as a new process would, from a new folder each time, beside one empty cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit.Kernel, "interprets", True)

    def imported(source=SOURCE):
        path = Path(tempfile.mkdtemp(dir=tmp_path), "kernels.py")
        path.write_text(source)
        spec = importlib.util.spec_from_file_location("sample_kernels", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        return module

    return imported


@pytest.fixture
def fresh(install):
    return install()


def is_compiled(kernel):
    return bool(kernel._dispatcher.signatures)


def test_small_calls_compile_nothing_and_large_ones_compile_off_the_clock(fresh):
    result = fresh.dot(fresh.Pair(np.array([1, 2]), np.array([3, 4])), rounds=2)
    assert (result, type(result), is_compiled(fresh.dot)) == (31, int, False)
    large = fresh.Pair(np.ones(20_000, np.int64), np.ones(20_000, np.int64))
    budget, start = Budget(None), time.monotonic()
    assert (fresh.dot(large, 1), is_compiled(fresh.dot)) == (20_001, True)
    assert budget.elapsed() < (time.monotonic() - start) / 2
    before = budget.elapsed()
    time.sleep(0.01)
    assert budget.elapsed() > before


def test_a_long_call_on_small_arrays_starts_again_compiled(fresh, monkeypatch):
    monkeypatch.setattr(kernels, "_INTERPRETED_STEPS", 1000)
    pair = fresh.Pair(np.array([0]), np.array([1]))
    assert (fresh.dot(pair, 5000), pair.left[0], is_compiled(fresh.dot)) == (5000 * 5001 // 2, 5000, True)


def test_overflow_and_division_by_zero_give_the_compiled_result(fresh):
    pair = fresh.Pair(np.array([99_999], np.int32), np.array([100_000], np.int32))
    assert fresh.dot(pair, 1) == 10**10
    assert (fresh.twice_inverse(4.0), fresh.twice_inverse(0.0)) == (0.5, np.inf)


def compiles(kernel, expected):
    """Whether a call compiles the kernel, rather than load it."""
    jit.Kernel.interprets = False  # the fixture puts it back
    assert kernel(4.0) == expected
    return bool(kernel._dispatcher.stats.cache_misses)


def test_the_cache_serves_another_installation_until_the_code_or_a_constant_changes(install):
    assert compiles(install().twice_inverse, 0.5)
    assert not compiles(install(f"# Other lines, at another path.\n{SOURCE}").twice_inverse, 0.5)
    assert compiles(install(SOURCE.replace("SCALE = 2", "SCALE = 4")).twice_inverse, 1.0)
    assert compiles(install(SOURCE.replace("1.0 / number", "3.0 / number")).twice_inverse, 1.5)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], lambda data: data[:-1] + b"?"])
def test_a_damaged_file_is_compiled_again_and_mended(install, tmp_path, damage):
    assert compiles(install().inverse, 0.25)
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(install().inverse, 0.25) for _ in range(2)] == [True, False]


def test_without_a_writable_folder_kernels_run_and_the_messages_say_what_to_set(fresh, tmp_path, caplog, cli):
    (tmp_path / "cache").write_text("a file, so that not even root can make the folder")
    assert compiles(fresh.inverse, 0.25)
    logging.getLogger("treepart").addHandler(caplog.handler)
    kernels._announce_compilation.__wrapped__()
    assert "at every run" in caplog.text and "set NUMBA_CACHE_DIR" in caplog.text
    outcome = cli("warm")
    assert outcome.code == 2 and "set NUMBA_CACHE_DIR" in outcome.err


def test_skipping_reference_counts_neither_leaks_nor_frees_an_array(fresh, monkeypatch):
    monkeypatch.setattr(jit.Kernel, "interprets", False)
    table = np.arange(6.0).reshape(3, 2).copy()
    references = sys.getrefcount(table)
    for _ in range(3):
        total, row = fresh.borrowing(table, np.array([0, 2]))
        assert (total, row.tolist()) == (12.0, [4.0, 5.0])
    del row
    assert sys.getrefcount(table) == references


def test_a_python_caller_is_told_of_a_compilation(tmp_path):
    program = (
        "import networkx as nx, treepart; treepart.compute(nx.path_graph(6000, nx.DiGraph), method='fast')"
    )
    one_core = "import treepart.budget; treepart.budget.available_cores = lambda: 1; "
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", one_core + program], env=environment, capture_output=True, check=True
    )
    assert run.stderr.decode().count(f"compiling inner loops into {tmp_path}") == 1


def test_warm_compiles_the_listed_kernels_also_in_helpers(tmp_path, monkeypatch, cli):
    lines = [line for line in signatures.listed_lines() if "partition.levels.condensation:_" in line[:60]]
    monkeypatch.setattr(ahead, "listed_lines", lambda: lines)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with ahead._helpers(lines[:1], 1) as (inbox, _):
        inbox.get(timeout=120)
    assert ahead.missing_lines("") == lines[1:] != []
    outcome = cli("warm", "--threads", "1")
    assert (outcome.code, outcome.out.split()) == (0, ["cache", str(tmp_path / "treepart")])
    assert cache.cached_lines() == set(lines)


def test_every_kernel_is_listed_with_the_arguments_that_it_takes():
    """If this fails, run the kernel's tests and then `python -m treepart.jit`."""
    defined = set()
    for package in treepart, witness:
        for path in Path(package.__file__).parent.rglob("*.py"):
            module = ".".join(path.relative_to(Path(package.__file__).parent.parent).with_suffix("").parts)
            defined |= {
                f"{module}:{name}" for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text(), re.M)
            }
    assert {json.loads(line)[0] for line in signatures.listed_lines()} == defined
    for line in signatures.listed_lines():
        kernel, arguments = signatures.parse(line)
        assert signatures.line_of(kernel.py_func, arguments) == line
        assert len(arguments) == kernel.py_func.__code__.co_argcount


def test_the_examples_of_the_readme_compile_nothing(datasets, tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")}
    for command in (["compute"], ["witness", "--threshold", "50%"]):
        arguments = [sys.executable, "-m", "treepart", *command, datasets / "workshop.tra", "--goal", "goal"]
        subprocess.run(arguments, env=environment | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert not list(tmp_path.rglob("*.nbc"))


def agree(first, second):
    if isinstance(first, tuple | list):
        return len(first) == len(second) and all(map(agree, first, second))
    if np.asarray(first).dtype.kind == "f":
        return np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True)
    return np.array_equal(first, second)


def test_the_kernels_of_small_searches_agree_with_their_plain_python(datasets, monkeypatch):
    run_compiled, calls, disagreeing = jit.Kernel.__call__, {}, set()

    def run_both_ways(kernel, *arguments, **named):
        calls[kernel] = calls.get(kernel, 0) + 1
        if named or calls[kernel] > 60:
            return run_compiled(kernel, *arguments, **named)
        copies, twin = copy.deepcopy(arguments), Interpreter(kernel.py_func, 20_000)
        result = run_compiled(kernel, *arguments)
        try:
            if not agree((twin(*copies), copies), (result, arguments)):
                disagreeing.add(kernel.__name__)
        except (ArithmeticError, OutOfSteps):
            pass
        return result

    monkeypatch.setattr(jit.Kernel, "interprets", False)
    monkeypatch.setattr(jit.Kernel, "__call__", run_both_ways)
    for seed in range(8):
        for kind in ("chain", "max", "min"):
            case = random_case(seed, kind)
            witness.find(case.model, threshold="60%", **case.question)
    witness.find(datasets / "workshop.tra", "goal", "50%")
    for name in ("workshop", "rover"):
        treepart.compute(datasets / f"{name}.tra", time_limit=2)
    assert len(calls) >= 8
    assert not disagreeing
