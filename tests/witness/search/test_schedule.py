"""How the schedule shares out time and threads, and what it reports."""

import itertools
import json
import logging
import math
import subprocess
import threading
from collections import Counter

import pytest
from gmpy2 import mpq

import treepart
import witness
from tests.witness.search.running import additive, at_share, run
from tests.witness.test_large_components import FAIR, torus
from tests.witness.truth import model_of, random_case
from treepart.budget import Budget
from witness.question.query import make_query
from witness.search import registry
from witness.search.engine import incumbent as incumbents
from witness.search.engine import runner
from witness.search.engine.incumbent import Incumbent
from witness.search.engine.schedule import Schedule
from witness.search.engine.search import Search
from witness.search.exact.milp.program import Program
from witness.search.exact.milp.solver import solve
from witness.search.outcome import Settings
from witness.search.upper import first


def fan(width):
    """Each of `width` branches has a goal of its own, and an equal share."""
    choices = [[{1 + branch: mpq(1, width) for branch in range(width)}]] + [[]] * width
    return make_query(model_of(choices), list(range(1, width + 1)), None, None, "max")


def test_time_goes_to_the_search_that_gains(monkeypatch):
    seconds, turns = [0.0], {"idle": 0, "gaining": 0}

    class Counted(Search):
        source = "credits"

        def steps(self):
            name = "idle" if not turns["idle"] else "gaining"
            for step in itertools.count(1):
                seconds[0], turns[name] = seconds[0] + 0.1, turns[name] + 1
                self.raise_lower(step if name == "gaining" else 0)
                yield None

    monkeypatch.setattr(runner, "clock", lambda: seconds[0])
    monkeypatch.setattr(registry.Entry, "load", lambda entry: Counted)
    monkeypatch.setattr("witness.search.engine.schedule.OPENING", ())
    monkeypatch.setattr("witness.search.engine.schedule.TAKING_OVER", ())
    monkeypatch.setitem(registry.METHODS, "auto", registry.Method({"folding": 999, "tolls": 999}))
    incumbent = Schedule(additive(fan(100), mpq(995, 1000)), Budget(None), Settings()).run()
    assert incumbent.lower == turns["gaining"] == 101
    assert 1 < turns["idle"] < 10


def test_a_patient_search_loses_its_time_once_its_bound_is_outrun(monkeypatch):
    seconds = [0.0]

    def turns_of(lead):
        turns = Counter()

        class Stuck(Search):
            source = "credits"

            def steps(self):
                name = "other" if turns else "patient"
                while turns.total() < 1000:
                    seconds[0], turns[name] = seconds[0] + 0.1, turns[name] + 1
                    self.raise_lower(10 + lead * (name == "other"))
                    yield None

        monkeypatch.setattr(registry.Entry, "load", lambda entry: Stuck)
        Schedule(additive(fan(100), mpq(995, 1000)), Budget(None), Settings()).run()
        return turns["patient"]

    monkeypatch.setattr(runner, "clock", lambda: seconds[0])
    monkeypatch.setattr("witness.search.engine.schedule.OPENING", ())
    monkeypatch.setattr("witness.search.engine.schedule.TAKING_OVER", ())
    monkeypatch.setitem(registry.SEARCHES, "folding", registry.Entry("", patience=1000))
    monkeypatch.setitem(registry.SEARCHES, "tolls", registry.Entry("", patience=20))
    monkeypatch.setitem(registry.METHODS, "auto", registry.Method({"folding": 9999, "tolls": 9999}))
    assert turns_of(lead=20) < 500 < 750 < turns_of(lead=0)


def test_a_spare_thread_does_not_stay_with_one_search(monkeypatch):
    helped = set()

    class Endless(Search):
        def steps(self):
            while len(helped) < 3:
                if threading.current_thread() is not threading.main_thread():
                    helped.add(self)
                yield None

    monkeypatch.setattr(registry.Entry, "load", lambda entry: Endless)
    monkeypatch.setattr("witness.search.engine.schedule.OPENING", ())
    monkeypatch.setattr("witness.search.engine.schedule.TAKING_OVER", ())
    monkeypatch.setitem(
        registry.METHODS, "auto", registry.Method(dict.fromkeys(["milp", "exchange", "branching"], math.inf))
    )
    Schedule(additive(fan(100), mpq(1, 2)), Budget(20), Settings(threads=2)).run()
    assert len(helped) == 3


def test_a_search_is_switched_off_by_name_and_the_others_report(monkeypatch, tmp_path):
    def tallies(without):
        monkeypatch.setenv("TREEPART_WITHOUT", without)
        monkeypatch.setenv("TREEPART_SEARCH_LOG", str(tmp_path / "log"))
        assert Schedule(additive(fan(30), mpq(1, 2)), Budget(None), Settings()).run().lower == 16
        return json.loads((tmp_path / "log").read_text().splitlines()[-1])["searches"]

    whole, without = tallies(""), tallies("witness:layers")
    assert (whole["layers"]["lower_gain"], "layers" in without, without["folding"]["lower_gain"]) == (
        16,
        False,
        16,
    )
    assert sum(tally["upper_gain"] for tally in whole.values()) == 31 - 16
    with pytest.raises(treepart.InputError, match="no witness search 'luck'"):
        tallies("witness:luck")


@pytest.mark.parametrize("method", ["auto", "heuristic"])
def test_a_tiny_problem_is_proven_without_threads_or_processes(method, monkeypatch):
    monkeypatch.delattr(threading.Thread, "start")
    monkeypatch.delattr(subprocess, "Popen")
    for seed in range(0, 30, 2):
        case = random_case(seed, ["chain", "max", "min"][seed % 3])
        threshold = case.best_by_size[-1] * 2 / 3
        found = witness.find(case.model, threshold=threshold, method=method, threads=4, **case.question)
        assert found.size == found.lower_bound == case.smallest(threshold, False)


def test_a_witness_that_is_slow_to_certify_is_put_by_before_it_is_shrunk(monkeypatch):
    for module in first, incumbents:
        monkeypatch.setattr(module, "MOST_SECONDS_AT_THE_END", 0.01)
    incumbent = Incumbent(at_share(torus(60, FAIR), mpq(1, 5)), Budget(None))
    whole = incumbent.best
    assert run("growing", incumbent)
    assert len(incumbent.best.certificate.states) < 0.9 * len(whole.certificate.states)


@pytest.mark.parametrize(("coefficient", "news"), [(1e30, "did not take the rows"), (0.5, "Infeasible")])
def test_what_highs_refuses_is_reported(coefficient, news, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("treepart"), "propagate", True)
    program = Program()
    program.at_least(1, program.variables(1, integral=True), coefficient)
    assert not list(solve(program, program.cost + 1, 0, Budget(None)))
    assert news in caplog.text


def test_the_milp_takes_flows_of_very_different_sizes(shared, monkeypatch):
    monkeypatch.setenv("TREEPART_WITHOUT", "witness:hitting sets,witness:growth")
    model, question = (
        shared / "cases" / "rare-bounded.tra",
        {"property": 'Pmax=? [F>=2 "goal"]', "threshold": "90%"},
    )
    found = witness.find(model, method="milp", threads=1, **question)
    assert (found.size, found.optimal, found.bound_by) == (11, True, "milp")
