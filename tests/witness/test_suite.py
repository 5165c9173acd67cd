"""Known optima of the PRISM Benchmark Suite, one for each way of proving them."""

import pytest

import witness


@pytest.mark.parametrize(
    ("name", "mode", "threshold", "method", "size"),
    [
        ("brp-88-1", "max", "0.000411", "tree", 1300),
        ("brp-8-1", "max", "1e-7", "milp", 50),
        ("brp-32-2", "max", "1.322e-05", "auto", 318),
        ("crowds-5-3", "max", "0.04767", "milp", 130),
        ("consensus-2-2", "min", "0.1914", "milp", 102),
        ("zeroconf-20-2", "max", "1.005e-05", "milp", 30),
        ("firewiredl-3-200", "min", "0.245", "tree", 699),
        ("leader-5-4", "max", "0.49", "auto", 2034),
        ("egl-5-2", "max", "0.2578", "auto", 3437),
    ],
)
def test_known_optimum(cli, shared, tmp_path, name, mode, threshold, method, size):
    model, saved = shared / "suite" / "models" / f"{name}.tra", tmp_path / "w.json"
    query = "--goal", "goal", "--threshold", threshold, "--mode", mode, "--method", method
    answer = cli("witness", model, *query, "--time-limit", "inf", "--json", "-o", saved).json
    assert (answer["size"], answer["optimal"]) == (size, True)
    assert cli("check", model, saved).code == 0


@pytest.mark.parametrize(
    ("name", "threshold", "size", "bound_by"),
    [
        ("brp-512-2", "2.6e-05", 15815, "tree"),
        ("crowds-5-8", "0.12", 273, "core"),
        ("crowds-5-8", "0.12", 273, "branching"),
        ("finished-2-4", "1", 65, "lossless"),
    ],
)
def test_a_published_witness_is_proven_minimal(shared, monkeypatch, name, threshold, size, bound_by):
    if rival := {"core": "branching", "branching": "core"}.get(bound_by):  # either can prove it first
        monkeypatch.setenv("TREEPART_WITHOUT", f"witness:{rival}")
    model = shared / "suite" / "models" / f"{name}.tra.gz"
    found = witness.find(model, "goal", threshold, time_limit=None, threads=1)
    assert (found.size, found.optimal, found.bound_by) == (size, True, bound_by)


def test_the_witness_of_the_whole_value_serves_a_high_threshold(shared):
    model = shared / "suite" / "models" / "finished-2-4.tra.gz"
    assert witness.find(model, "goal", "0.9", method="heuristic", time_limit=None).size <= 65


def test_a_property_on_a_prism_source(cli, shared):
    pytest.importorskip("stormpy")
    query = "--const", "N=32,MAX=1", "--property", "P>=0.000432 [ F s=5 & srep=2 ]"
    answer = cli("witness", shared / "suite" / "sources" / "brp.pm", *query, "--json").json
    assert (answer["size"], answer["optimal"]) == (296, True)


def test_the_beam_and_the_heuristic_come_close(shared):
    for method in ("beam", "heuristic"):
        found = witness.find(shared / "suite" / "models" / "brp-32-2.tra", "goal", "1.322e-05", method=method)
        assert 318 <= found.size <= 318 * 1.05


def test_a_wide_model_has_a_sampled_curve(shared):
    curve = witness.curve(shared / "suite" / "models" / "consensus-2-2.tra", "goal", mode="min", time_limit=4)
    sizes = [point.size for point in curve.points]
    assert not curve.complete
    assert sizes == sorted(set(sizes))
    assert all(point.size >= 102 for point in curve.points if point.probability >= 0.1914)
