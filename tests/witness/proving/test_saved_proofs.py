"""`--prove` as users meet it, and what `check` makes of proofs that are forged, cut short or too large."""

import base64
import copy
import json
import random
import re
import zlib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

import treepart
import witness
from tests.witness.truth import model_of, random_case
from treepart.budget import Budget
from witness.proof.size import cases, tables
from witness.proof.size.cases import DROPPED, KEPT, NOT_SPLIT, RULED_OUT, Step
from witness.proof.size.guessing import Guesser
from witness.proving import by_cases, prover
from witness.proving.by_tables import ByTables
from witness.question.query import make_query

FIXTURES = Path(__file__).parents[2] / "fixtures"
QUORUM = FIXTURES / "quorum.pm"
MODEL = treepart.load(QUORUM)
SAVED = {
    kind: json.loads((FIXTURES / f"proven-v2-{kind}.json").read_text())
    for kind in ("order", "cases", "lossless")
}


def checked(document, model=MODEL):
    return witness.verify(model, json.loads(json.dumps(document)), lower_bound=True)


def with_proof(kind, **parts):
    return SAVED[kind] | {"size_proof": SAVED[kind]["size_proof"] | parts}


def saved_steps():
    texts = SAVED["cases"]["size_proof"]["cases"]
    size = (len(zlib.decompress(base64.b64decode(texts[0]))) - 12) // 3
    return [Step.unpacked(text, size) for text in texts]


@pytest.mark.parametrize("kind", SAVED)
def test_a_stored_proof_shows_its_witness_to_be_minimal(cli, kind):
    outcome = cli("check", QUORUM, FIXTURES / f"proven-v2-{kind}.json", "--lower-bound")
    assert f"bound {SAVED[kind]['size']} confirmed by the saved proof: the witness is minimal" in outcome.out


def test_the_summary_and_the_json_tell_a_checked_bound_from_a_trusted_one(cli, tmp_path):
    question = ("witness", QUORUM, "--goal", "quorum", "--threshold", "0.05")
    plain = cli(*question, "-o", tmp_path / "plain.json").out
    assert "trusted" in plain and "checked" not in plain
    assert json.loads((tmp_path / "plain.json").read_text())["checked_lower_bound"] is None
    assert "rests on the search" in cli("check", QUORUM, tmp_path / "plain.json", "--lower-bound").out
    proven = cli(*question, "--prove", "-o", tmp_path / "proven.json").out
    assert "checked" in proven and "trusted" not in proven
    saved = json.loads((tmp_path / "proven.json").read_text())
    answer = cli("check", QUORUM, tmp_path / "proven.json", "--lower-bound", "--json").json
    assert answer["checked_lower_bound"] == saved["checked_lower_bound"] == saved["size"]
    assert saved["format_version"] == 2


def test_an_objective_without_a_proof_says_so_and_keeps_the_cheapest_path(cli, tmp_path):
    formula = 'P>=0.05 [ F (a=1 & (X F "quorum")) ]'
    out = cli(
        "witness", QUORUM, "--property", formula, "--prove", "--time-limit", 1, "-o", tmp_path / "w.json"
    ).out
    assert re.search(r"5 \(by the cheapest path; (checked; )?this objective has no other proof\)", out)
    assert (
        cli("check", QUORUM, tmp_path / "w.json", "--lower-bound", "--json").json["checked_lower_bound"] == 5
    )


@pytest.mark.parametrize("option", ["--curve", "--no-witness"])
def test_there_is_nothing_to_prove_without_a_witness(cli, option):
    outcome = cli("witness", QUORUM, "--goal", "quorum", "--threshold", "0.1", "--prove", option)
    assert outcome.code == 2 and "--prove" in outcome.err


def test_a_table_has_a_proof_for_each_witness():
    answers = witness.find_all(
        MODEL, ['P>=0.03 [ F "quorum" ]', "P<=0.2 [ F a=3 ]", "P<0.1 [ F b=3 ]"], prove=True
    )
    found = [one.witness for one in answers if one.witness]
    assert len(found) == 2 and all(one.checked_lower_bound == one.size for one in found)
    assert checked(answers.to_json())


def test_the_proof_for_commands_is_checked_at_once():
    found = witness.find(MODEL, "quorum", 0.05, minimize="commands", prove=True)
    assert found.checked_lower_bound == found.cost == checked(found.to_json()).checked_lower_bound
    assert "only 0 is confirmed" in checked(found.to_json() | {"minimality": []}).reason


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
def test_random_witnesses_are_confirmed_to_be_minimal(kind):
    for seed in range(100, 112):
        case = random_case(seed, kind)
        for threshold, strict in random.Random(seed).sample(case.thresholds(), 2):
            if (truth := case.smallest(threshold, strict)) is not None:
                found = witness.find(
                    case.model, **case.question, threshold=threshold, strict=strict, prove=True, threads=1
                )
                assert checked(found.to_json(), case.model).checked_lower_bound == found.checked_lower_bound
                assert found.checked_lower_bound == truth or (
                    kind == "min" and strict and found.checked_lower_bound < truth
                )


@pytest.mark.parametrize(
    ("question", "is_tight"),
    [
        ({"property": 'P>=0.05 [ F<=40 "quorum" ]'}, True),
        ({"property": 'P>=0.05 [ F<=5 "quorum" ]'}, False),
        ({"property": "T>=2.5 [ F a>1 ]"}, True),
        ({"property": 'P>=0.05 [ c<3 U "quorum" ]', "weight": "1+a*b"}, True),
    ],
)
def test_limits_rewards_and_weights(question, is_tight):
    found = witness.find(MODEL, **question, prove=True, time_limit=4, threads=1)
    path = checked(found.to_json() | {"size_proof": None, "checked_lower_bound": None}).checked_lower_bound
    assert path < checked(found.to_json()).checked_lower_bound == found.checked_lower_bound
    assert (found.checked_lower_bound == found.cost) == is_tight


def test_a_time_bound_has_the_proof_of_the_question_without_it():
    rates = nx.DiGraph(model_type="ctmc")
    rates.add_weighted_edges_from([(0, 1, 1), (0, 2, 1), (0, 3, 1), (1, 4, 1), (2, 4, 1), (3, 4, 1)], "rate")
    found = witness.find(rates, property="P>=0.5 [ F<=20 state=4 ]", initial=0, prove=True)
    assert checked(found.to_json(), rates).checked_lower_bound == found.size == 4


def test_an_expected_reward_that_can_be_infinite_has_no_proof():
    ring = model_of([[{1: mpq(1, 2), 2: mpq(1, 2)}], [{3: 1}], [{4: 1}], [{1: 1}], []])
    found = witness.find(ring, property="T>=100 [ F state=4 ]", prove=True)
    assert (found.size, found.checked_by, found.to_json()["size_proof"]) == (3, "distance", None)


def test_a_proof_on_a_cut_model_holds_for_the_whole():
    cut = treepart.load(QUORUM, max_states=52)
    found = witness.find(cut, "quorum", 0.03, prove=True, time_limit=2, threads=1)
    whole = witness.find(MODEL, "quorum", 0.03, threads=1)
    assert checked(found.to_json(), QUORUM).checked_lower_bound == found.checked_lower_bound <= whole.size


def test_a_tie_on_a_cycle_is_settled_in_rationals():
    third = mpq(1, 3)
    chain = model_of([[{1: third, 3: third}], [{2: third, 3: third}], [{1: 1}], []])
    found = witness.find(chain, [3], "4/9", strict=True, prove=True)
    assert found.checked_lower_bound == 4 and found.to_json()["size_proof"]["exact"]


def test_a_horizon_moves_until_the_bound_is_met(monkeypatch):
    monkeypatch.setattr(ByTables, "work", lambda *_, **__: None)
    monkeypatch.setattr(by_cases, "_LEAST_SAVING", 1)
    monkeypatch.setattr(by_cases, "_STATES_A_COST", 1)
    rare = mpq(1, 1000)
    ladder = [[{state + 1: rare, 30 + state: mpq(1, 3), 60: mpq(1, 3)}] for state in range(29)] + [[{60: 1}]]
    chain = model_of(ladder + [[{60: mpq(1, 2), state: mpq(1, 2)}] for state in range(30)] + [[]])
    found = witness.find(chain, [60], "0.6005", prove=True)
    assert found.to_json()["size_proof"]["horizon"]
    assert checked(found.to_json(), chain).checked_lower_bound == found.size == 5
    forged = found.to_json()
    forged["size_proof"]["values"][0] = 0.1
    assert "claims the value 0.1" in checked(forged, chain).reason


def test_a_stopped_proof_keeps_what_it_has(monkeypatch):
    monkeypatch.setattr(ByTables, "work", lambda *_, **__: None)
    budget, query, reports = Budget(None), make_query(MODEL, "quorum", None, None, "max"), []

    def report(bound):
        reports.append(bound)
        budget.stop()

    with np.errstate(all="ignore"):
        proven = prover.prove(
            query, mpq(SAVED["cases"]["exact_threshold"]), False, SAVED["cases"]["size"], budget, report
        )
    assert proven.source == "branching" and proven.bound == reports[0] < SAVED["cases"]["size"]


@pytest.mark.parametrize("kind", SAVED)
def test_a_proof_does_not_carry_over_to_a_lower_threshold(kind):
    assert (
        "proof of the lower bound"
        in checked(SAVED[kind] | {"threshold": 0.01, "exact_threshold": "0.01"}).reason
    )


def test_a_claim_needs_its_proof():
    assert "only 5 is confirmed" in checked(SAVED["cases"] | {"size_proof": None}).reason
    assert "not between" in witness.verify(MODEL, SAVED["cases"] | {"checked_lower_bound": 1000}).reason


def test_every_truncation_is_refused():
    texts, order = SAVED["cases"]["size_proof"]["cases"], SAVED["order"]["size_proof"]["order"]
    for length in (0, 1, len(texts) // 2, len(texts) - 1):
        assert "ends before" in checked(with_proof("cases", cases=texts[:length])).reason
    assert "without a case" in checked(with_proof("cases", cases=texts + texts[-1:])).reason
    for forged in (order[:-1], order[:-1] + order[:1], [*order[:-1], None], [*order, len(order)]):
        assert "does not list each" in checked(with_proof("order", order=forged)).reason
    with pytest.raises(treepart.InputError, match="damaged"):
        checked(with_proof("cases", cases=[texts[0][:-8], *texts[1:]]))


def test_forged_steps_are_refused():
    first, *rest = saved_steps()

    def reason(*steps):
        return checked(with_proof("cases", cases=[step.packed() for step in steps])).reason

    assert "shows only" in reason(first._replace(split=RULED_OUT))
    assert "shows only" in reason(first._replace(split=RULED_OUT, exchange=1e300))
    assert "shows only" in reason(first._replace(split=RULED_OUT, hints=first.hints * 0))
    for decision in (KEPT, DROPPED, KEPT + DROPPED):
        hasty = first._replace(split=NOT_SPLIT, decisions=np.full_like(first.decisions, decision))
        assert "without ruling out" in reason(hasty, rest[-1])
    for damaged in ({"exchange": -1.0}, {"exchange": np.nan}, {"hints": -1 - first.hints}, {"split": 10**6}):
        with pytest.raises(treepart.InputError, match="damaged"):
            reason(first._replace(**damaged), *rest)


@pytest.mark.parametrize("share", [0.999, 0, np.nan, -1])
def test_the_guesses_of_the_elimination_are_not_believed(monkeypatch, share):
    solved = Guesser.solved
    monkeypatch.setattr(Guesser, "solved", lambda *arguments: [part * share for part in solved(*arguments)])
    assert not checked(SAVED["cases"])


def test_too_large_a_proof_is_refused_before_it_is_expanded(monkeypatch):
    bomb = base64.b64encode(zlib.compress(bytes(50_000_000))).decode()
    with pytest.raises(treepart.InputError, match="damaged"):
        checked(with_proof("cases", cases=[bomb]))
    monkeypatch.setattr(Step, "unpacked", None)
    monkeypatch.setattr(cases, "_MOST_NUMBERS", 10**6)
    with pytest.raises(treepart.InputError, match="too large to check: it has 1,000 steps"):
        checked(with_proof("cases", cases=[bomb] * 1000))
    for limit in ("_MOST_WORK", "_MOST_NUMBERS"):
        with monkeypatch.context() as patch, pytest.raises(treepart.InputError, match="too large to check"):
            patch.setattr(tables, limit, 10)
            checked(SAVED["order"])


ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 70)
    | st.floats(allow_nan=False)
    | st.sampled_from(["", "inf", "1/3"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=1),
    max_leaves=4,
)


@given(
    st.sampled_from(list(SAVED)),
    st.sampled_from(list(SAVED["order"]["size_proof"])),
    st.none() | st.integers(0, 70),
    ANYTHING,
)
@settings(max_examples=60)
def test_a_mangled_proof_never_confirms_a_false_bound(kind, key, place, value):
    document = copy.deepcopy(SAVED[kind]) | {"threshold": 0.01, "exact_threshold": "0.01"}
    proof = document["size_proof"]
    if place is not None and isinstance(proof[key], list) and proof[key]:
        proof[key][place % len(proof[key])] = value
    else:
        proof[key] = value
    try:
        assert not checked(document)
    except treepart.InputError as error:
        assert error.cause
