"""Random models written and read again, and mutated files."""

import random
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.mutation import assert_well_formed, mutated
from tests.formats.samples import GRAPHS, MODELS, listed, load_files, rows
from treepart import InputError, Model, load
from treepart.arrays import offsets
from treepart.formats.explicit.export import write_model
from treepart.numbers import Numbers


def model_of(kind, table, **annotations):
    choices = [sorted(choice.items()) for state in table for choice in state]
    entries = [entry for choice in choices for entry in choice]
    return Model(
        kind,
        offsets(np.array([len(state) for state in table])),
        offsets(np.array([len(choice) for choice in choices], int)),
        np.array([target for target, _ in entries], np.int32),
        Numbers.from_rationals(value for _, value in entries),
        np.arange(len(table)),
        annotations.pop("initial", np.array([0])),
        len(entries),
        **annotations,
    )


@st.composite
def models(draw):
    kind, size = draw(st.sampled_from(["dtmc", "mdp"])), draw(st.integers(1, 6))
    states = st.integers(0, size - 1)
    weights = st.dictionaries(states, st.integers(1, 10**20) | st.integers(1, 4), min_size=1)
    choice = weights.map(lambda row: {target: Fraction(w, sum(row.values())) for target, w in row.items()})
    table = [draw(st.lists(choice, min_size=1, max_size=3 if kind == "mdp" else 1)) for _ in range(size)]
    initial, goal = (np.array(sorted(draw(st.sets(states, min_size=1)))) for _ in range(2))
    variables = {
        "x": np.array([draw(st.integers(-(2**40), 2**40)) for _ in table]),
        "b": np.array([draw(st.booleans()) for _ in table]),
    }
    actions = [draw(st.sampled_from(["", "go", "state"])) for state in table for _ in state]
    return model_of(kind, table, initial=initial, labels={"goal": goal}, variables=variables, actions=actions)


@settings(max_examples=60)
@given(model=models(), suffix=st.sampled_from([".tra", ".drn"]))
def test_an_export_reads_back_the_same(tmp_path, model, suffix):
    copy = load(write_model(model, tmp_path / f"m{suffix}", fractions=True)[0])
    assert (copy.kind, rows(copy)) == (model.kind, rows(model))
    assert copy.initial.tolist() == model.initial.tolist()
    assert copy.labels["goal"].tolist() == model.labels["goal"].tolist()
    assert listed(copy.variables) == listed(model.variables)
    assert (copy.actions or [""] * model.num_choices) == model.actions


@settings(max_examples=40)
@given(model=models(), order=st.randoms())
def test_the_order_of_lines_does_not_matter(tmp_path, model, order):
    for path in write_model(model, tmp_path / "m.tra", fractions=True):
        header, *lines = path.read_text().splitlines()
        order.shuffle(lines)
        path.write_text("\n".join([header, *lines]))
    copy = load(tmp_path / "m.tra")
    assert (rows(copy), listed(copy.variables)) == (rows(model), listed(model.variables))
    assert copy.initial.tolist() == model.initial.tolist()


@settings(max_examples=25)
@given(model=models())
def test_storm_reads_an_export_exactly(tmp_path, model):
    stormpy = pytest.importorskip("stormpy")
    path = str(write_model(model, tmp_path / "m.drn")[0])
    exact, rounded = stormpy.build_model_from_drn[stormpy.Rational](path), stormpy.build_model_from_drn(path)
    entries = [(entry.column, Fraction(str(entry.value))) for entry in exact.transition_matrix]
    assert entries == [entry for state in rows(model) for choice in state for entry in choice.items()]
    assert [entry.value for entry in rounded.transition_matrix] == pytest.approx(
        model.probabilities, rel=1e-12
    )
    assert list(rounded.initial_states) == model.initial.tolist()
    assert list(rounded.labeling.get_states("goal")) == model.labels["goal"].tolist()


@pytest.mark.parametrize("suffix", [".tra", ".drn"])
@pytest.mark.parametrize("base", [2, 3])
def test_numbers_of_thousands_of_digits_survive(tmp_path, suffix, base):
    tiny = mpq(1, base**20_000)
    table = [[{0: 1 - tiny, 1: tiny}], [{1: 1}]]
    copy = load(write_model(model_of("dtmc", table), tmp_path / f"m{suffix}", fractions=True)[0])
    assert rows(copy) == table
    assert copy.graph.num_edges == 1


@pytest.mark.parametrize("suffix", [".tra", ".drn"])
def test_names_cannot_break_out_of_an_export(tmp_path, suffix):
    labels = {
        'a"\nstate 1 b': np.array([0]),
        "a b": np.array([1]),
        "a_b": np.array([0, 1]),
        "[1]": np.array([1]),
    }
    model = model_of("mdp", [[{1: 1}, {}], []], labels=labels, actions=["x\n0 : 1", "7"])
    copy = load(write_model(model, tmp_path / f"m{suffix}")[0])
    assert rows(copy)[0] == [{1: 1}, {}]
    found = [states for name, states in listed(copy.labels).items() if name not in ("init", "deadlock")]
    assert sorted(found) == [[0], [0, 1], [1], [1]]


def test_export_refusals_leave_no_file(tmp_path):
    with pytest.raises(InputError, match=r"\.tra"):
        write_model(model_of("dtmc", [[{0: 1}]]), tmp_path / "m.xml")
    with pytest.raises(InputError, match="pomdp"):
        write_model(model_of("pomdp", [[{0: 1}]]), tmp_path / "m.tra")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [*MODELS, *GRAPHS])
def test_a_mutated_file_is_refused_or_gives_a_well_formed_model(tmp_path, name):
    files = MODELS[name][1] if name in MODELS else {name: GRAPHS[name]}
    chance = random.Random(name)
    for _ in range(150):
        victim = chance.choice(list(files))
        with suppress(InputError):
            assert_well_formed(
                load_files(tmp_path, files | {victim: mutated(files[victim].encode(), chance)})
            )


def test_a_real_variable_is_left_out_for_prism(tmp_path, caplog):
    model = model_of("dtmc", [[{0: 1}]], variables={"level": np.array([0.5]), "rate": np.array([2])})
    assert listed(load(write_model(model, tmp_path / "m.tra")[0]).variables) == {"rate_": [2]}
    assert "level is not exported" in caplog.text
