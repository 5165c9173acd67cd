"""The checker of lower bounds, on honest and on forged evidence."""

import copy
import json
import random
from dataclasses import replace

import numpy as np
import pytest

import treepart
from tests.partition.searching import one_level
from tests.partition.truth import (
    coin_edges,
    graph_of,
    layered_edges,
    random_edges,
    symmetric_edges,
    true_width,
)
from treepart.errors import CheckError, InputError
from treepart.partition.check import CheckedPartition
from treepart.partition.evidence import StateNames
from treepart.partition.levels.condensation import condense
from treepart.partition.levels.symmetry import Symmetries
from treepart.partition.lower.case_splits import CaseSplit
from treepart.partition.lower.placement import Plan, place
from treepart.partition.proof.check import checked_lower_bound

both_kinds = pytest.mark.parametrize("kind", ["tree", "path"])


def check(case, kind, evidence, **claims):
    checked = CheckedPartition(graph_of(*case), None, None, case[0], kind)
    return checked_lower_bound(checked, {"lower_bound_evidence": evidence, **claims})


def relaxation_evidence(case, kind, steps):
    """From the deepest of the last nodes, with their symmetries."""
    best, rng = one_level(*case, kind), np.random.default_rng(0)
    peers = tuple(np.flatnonzero(best.dag.depth == best.dag.depth.max() - 1).tolist()) or (0,)
    cases = CaseSplit(
        place(
            best, Plan(peers, with_orbits=True, above=2, below=2, most_levels=9), Symmetries(best.dag), rng
        ),
        best.stop,
    )
    for _ in range(len(peers) + steps):
        cases.advance(case[0] + 2, rng)
    return json.loads(json.dumps(cases.evidence().to_json(StateNames(condense(graph_of(*case))[1]))))


@pytest.fixture(scope="module")
def honest():
    """A graph, and evidence that needs both a symmetry and splits."""
    for seed in range(99):
        case = symmetric_edges(seed, 4, 7)
        evidence = relaxation_evidence(case, "path", 25)
        if evidence["symmetries"] and len(evidence["anchors"][0]["cases"]) >= 5:
            assert check(case, "path", evidence)[0] == evidence["bound"]
            return case, evidence
    pytest.fail("no graph needs splits")


@both_kinds
def test_the_bounds_of_the_fast_method_are_all_confirmed(kind):
    arguments = set()
    for seed in range(60):
        case = layered_edges(seed, 40) if seed % 2 else random_edges(seed)
        saved = treepart.compute(graph_of(*case), kind=kind, method="fast").to_json()
        assert check(case, kind, saved["lower_bound_evidence"])[0] == saved["lower_bound"]
        arguments.add(saved["lower_bound_evidence"]["argument"])
    assert arguments == {"scc", "ball"}


def first_cases(evidence):
    return evidence["anchors"][0]["cases"]


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda evidence: evidence.update(bound=evidence["bound"] + 1), "proves only"),
        (lambda evidence: evidence.update(anchors=[]), "no anchor"),
        (lambda evidence: first_cases(evidence).pop(), "leaves out cases"),
        (lambda evidence: first_cases(evidence).clear(), "leaves out cases"),
        (lambda evidence: first_cases(evidence).append(first_cases(evidence)[-1]), "belongs to no split"),
        (lambda evidence: first_cases(evidence)[-1].update(level=50), "proves only 0"),
        (lambda evidence: evidence["anchors"][0].update(window=[0, 1]), "outside the window"),
        (lambda evidence: evidence["symmetries"].append({"states": [0, 9], "images": [9, 0]}), "not one of"),
        (lambda evidence: evidence["symmetries"].append({"states": [1], "images": [8]}), "not one of"),
    ],
)
def test_forged_evidence_is_refused(honest, forge, cause):
    case, evidence = copy.deepcopy(honest)
    forge(evidence)
    with pytest.raises(CheckError, match=cause):
        check(case, "path", evidence)


def test_evidence_for_a_path_does_not_hold_for_a_tree():
    star = 9, [(0, leaf) for leaf in range(1, 9)]
    for evidence in (
        relaxation_evidence(star, "path", 3),
        treepart.compute(graph_of(*star), kind="path", method="fast").lower_bound_evidence,
    ):
        assert check(star, "path", evidence)[0] == 5
        with pytest.raises(CheckError, match="proves only"):
            check(star, "tree", evidence)


@pytest.fixture(scope="module")
def flattened():
    case = coin_edges(4)
    evidence = relaxation_evidence(case, "tree", 5)
    assert evidence["flattened"] and check(case, "tree", evidence)[0] == evidence["bound"]
    return case, evidence


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"flattened": False}, CheckError, "proves only"),
        ({"flattened": 1}, InputError, "true or false"),
        ({"extreme": "highest"}, CheckError, "deepest anchor on the spine"),
    ],
)
def test_flattened_evidence_needs_its_conditions(flattened, changes, error, cause):
    case, evidence = flattened
    with pytest.raises(error, match=cause):
        check(case, "tree", evidence | changes)


def test_flattening_needs_the_anchor_on_the_spine(flattened):
    case, evidence = copy.deepcopy(flattened)
    evidence["anchors"][0]["tip"] = 0
    with pytest.raises(CheckError, match="deepest anchor on the spine"):
        check(case, "tree", evidence)


def test_only_flattened_evidence_raises_the_format_version(flattened):
    case, evidence = flattened
    plain = treepart.compute(graph_of(*case), method="fast")
    assert plain.to_json()["format_version"] == 1
    assert replace(plain, lower_bound_evidence=evidence).to_json()["format_version"] == 2


def mutate(value, rng, size):
    """Change, drop or repeat one entry somewhere within a JSON value."""
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    entry = value[key]
    if isinstance(entry, dict | list) and entry and rng.random() < 0.9:
        mutate(entry, rng, size)
    elif type(entry) is int and rng.random() < 0.9:
        value[key] = rng.choice([entry - 1, entry + 1, rng.randrange(size), 2**30])
    elif isinstance(value, list) and rng.random() < 0.7:
        value[key : key + 1] = [entry] * rng.choice([0, 2])
    else:
        value[key] = rng.choice([None, "highest", "ball", [], {}, 0.5, True, -1, 10**30])


@both_kinds
def test_no_mutation_proves_more_than_the_true_width(kind):
    still_valid = 0
    for seed in range(24):
        rng, case = random.Random(seed), symmetric_edges(seed, 2, 3) if seed % 2 else random_edges(seed, 7)
        ball = {"argument": "ball", "anchor": 1, "tip": 2, "first_level": -1, "last_level": 1, "bound": 1}
        for original in [relaxation_evidence(case, kind, 6)] * 14 + [ball] * 6:
            evidence = copy.deepcopy(original)
            for _ in range(rng.randint(1, 3)):
                mutate(evidence, rng, case[0])
            with pytest.raises((CheckError, InputError)):
                check(case, kind, evidence | {"bound": true_width(*case, kind) + 1})
            try:
                still_valid += bool(check(case, kind, evidence | {"bound": 1}))
            except (CheckError, InputError):
                continue
    assert still_valid >= 60


@pytest.fixture
def saved(cli, tmp_path):
    """Six states lead to one, so two blocks must hold all seven."""
    model = tmp_path / "funnel.tra"
    model.write_text("7 7\n" + "".join(f"{state} 6 1\n" for state in range(7)))
    document = cli("compute", model, "--json", "--threads", 1).json

    def check_with(*options, without=None, **changes):
        changed = {key: value for key, value in (document | changes).items() if key != without}
        (tmp_path / "p.json").write_text(json.dumps(changed))
        return cli("check", model, tmp_path / "p.json", "--lower-bound", *options)

    return check_with


def test_the_command_confirms_an_optimum(saved):
    assert saved("--json").json["checked_lower_bound"] == 4
    assert "so the partition is optimal" in saved().out


def test_the_command_says_how_much_it_could_confirm(saved):
    weaker = {"argument": "scc", "bound": 1, "state": 0}
    outcome = saved(lower_bound_by="window", lower_bound_evidence=weaker)
    assert outcome.code == 0 and "lower bound 1 confirmed" in outcome.out and "CP-SAT" in outcome.out
    assert "no evidence" in saved(without="lower_bound_evidence").out


def test_the_command_refuses_a_claim_beyond_its_evidence(saved):
    assert saved(lower_bound_evidence={"argument": "scc", "bound": 1, "state": 0}).code == 1
    assert saved(lower_bound_evidence={"argument": "scc", "bound": 4, "state": 0}).code == 1
    malformed = saved(lower_bound_evidence=[])
    assert malformed.code == 2 and "must be an object" in malformed.err
