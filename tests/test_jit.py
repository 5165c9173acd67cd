"""Kernels compile only when that pays, off the clock, and give the same results uncompiled."""

import copy
import importlib.util
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import treepart
import witness
from tests.witness.truth import random_case
from treepart import jit
from treepart.budget import Budget
from treepart.jit import kernels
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

@kernel
def inverse(number):
    return 1.0 / number

@kernel
def twice_inverse(number):
    return 2 * inverse(number)
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """A module of kernels that no cache holds."""
    name = f"kernels_{tmp_path.name}"
    (tmp_path / "kernels.py").write_text(SOURCE)
    spec = importlib.util.spec_from_file_location(name, tmp_path / "kernels.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit.Kernel, "interprets", True)
    spec.loader.exec_module(module)
    return module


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
