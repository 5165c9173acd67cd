import shlex
from fractions import Fraction

import pytest
from gmpy2 import mpq

import treepart
from witness.hardness import hard_instance
from witness.hardness.chains import chain
from witness.hardness.instance import epsilon_for, gamma_for
from witness.hardness.lifting import to_nearly_uniform
from witness.hardness.rotations import from_partition


@pytest.mark.parametrize("suffix", [".tra", ".drn"])
def test_the_file_holds_the_chain_exactly(cli, tmp_path, suffix):
    path = tmp_path / f"a chain{suffix}"
    facts = cli("generate", "3,1", 2, "-o", path, "--json").json
    instance, model = hard_instance([3, 1, 2]), treepart.load(path)
    assert Fraction(facts["threshold"]) == instance.threshold
    assert (facts["states"], facts["size_bound"]) == (model.num_states, 14)
    assert all(model.exact_row(s) == instance.model.exact_row(s) for s in range(model.num_states))
    assert (model.initial.tolist(), model.labels["goal"].tolist()) == ([0], [22])
    command = ["treepart", "witness", str(path), "--goal", "goal", "--threshold", facts["threshold"]]
    assert shlex.split(facts["command"]) == command


def test_the_summary_gives_a_threshold_too_long_for_python_integers(cli, tmp_path):
    outcome = cli("generate", "-o", tmp_path / "long.drn", "--", *range(-35, 35))
    fields = {line[:11].strip(): line[13:] for line in outcome.out.splitlines()}
    assert len(fields["threshold"]) > 2 * 4300
    assert mpq(fields["threshold"]) == hard_instance(range(-35, 35)).threshold
    assert fields["size bound"].startswith("215 ")


@pytest.mark.parametrize("length", [2, 3, 5])
@pytest.mark.parametrize("cycles", [False, True], ids=["M1", "M2"])
def test_both_chains_have_width_six(length, cycles):
    problem = to_nearly_uniform(from_partition(range(1, length + 1)), epsilon_for(length))
    model = chain(problem, gamma_for(length) if cycles else mpq(0))
    for kind, goal in ("tree", None), ("tree", "goal"), ("path", "goal"):
        partition = treepart.compute(model, kind=kind, goal=goal, method="exact")
        assert (partition.width, partition.optimal) == (6, True)


def test_storm_reads_the_chain_and_agrees_on_its_probability(cli, tmp_path):
    stormpy = pytest.importorskip("stormpy")
    cli("generate", 1, 2, "-o", tmp_path / "chain.drn")
    model = stormpy.build_model_from_drn(str(tmp_path / "chain.drn"))
    result = stormpy.model_checking(model, stormpy.parse_properties('P=? [F "goal"]')[0])
    problem = to_nearly_uniform(from_partition([1, 2]), epsilon_for(2))
    every_product = sum(problem.value((first, second)) for first in (0, 1) for second in (0, 1))
    assert result.get_value(0) == pytest.approx(float(every_product), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "name", "cause"),
    [
        (["1.5"], "x.tra", "found '1.5'"),
        (["9" * 5000], "x.tra", "at most 100 digits"),
        ([","], "x.tra", "not 0"),
        (["1"], "x.txt", ".tra"),
        (["1"], "absent/x.tra", "does not exist"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, tmp_path, arguments, name, cause):
    outcome = cli("generate", *arguments, "-o", tmp_path / name)
    assert outcome.code == 2 and cause in outcome.err
    assert not list(tmp_path.iterdir())
