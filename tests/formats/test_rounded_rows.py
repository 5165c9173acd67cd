"""Rows that miss 1 by rounding, and Python's masks and wrong types."""

from fractions import Fraction as F

import numpy as np
import pytest

from tests.formats.samples import load_files, rows
from treepart import InputError, load

LINES = "0 0 {0}\n0 1 {0}\n0 2 {0}\n1 1 1\n2 2 1\n"
FILES = {
    "m.tra": "3 5\n" + LINES,
    "storm.tra": "dtmc\n" + LINES,
    "m.drn": "@type: MDP\n@nr_states\n3\n@model\nstate 0\n0 : {0}\n1 : {0}\n2 : {0}\nstate 1\n1 : 1\n"
    "state 2\n2 : 1\n",
    "m.dot": 'digraph {{ __start0 -> a; a -> {{a b c}} [label="{0}"]; b -> b [label=1]; c -> c [label=1] }}',
}
CHAIN = np.array([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]])


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("third", ["0.33333", "0.333333", "0.333334"])
def test_a_rounded_row_is_divided_by_its_sum(tmp_path, caplog, name, third):
    model = load_files(tmp_path, {name: FILES[name].format(third)})
    assert rows(model)[0] == [dict.fromkeys(range(3), F(1, 3))]
    assert model.probabilities[:3] == pytest.approx(1 / 3, rel=1e-15)
    assert not model.loses_mass.any()
    load(model)
    assert ["1 row misses 1" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("third", "kept"), [("0.333333", "0.333333"), ("0.333334", "1/3"), ("0." + "3" * 30,) * 2]
)
def test_as_written_lets_a_short_row_lose_the_rest(tmp_path, caplog, third, kept):
    model = load_files(tmp_path, {"m.tra": FILES["m.tra"].format(third)}, as_written=True)
    assert rows(load(model))[0] == [dict.fromkeys(range(3), F(kept))]
    assert model.loses_mass.tolist() == [third == kept, False, False]
    assert model.has_rounded_rows == (third == kept)
    assert not caplog.messages


def test_a_row_beyond_the_tolerance_loses_mass_in_either_reading(tmp_path):
    model = load_files(tmp_path, {"m.tra": FILES["m.tra"].format("0.333329")})
    assert rows(model)[0] == [dict.fromkeys(range(3), F("0.333329"))]
    assert (model.loses_mass.tolist(), model.has_rounded_rows) == ([True, False, False], False)


def test_thirds_in_a_matrix_are_a_distribution_without_a_warning(caplog):
    assert rows(load(np.full((3, 3), 1 / 3)))[0] == [dict.fromkeys(range(3), F(1, 3))]
    assert not caplog.messages


@pytest.mark.parametrize("form", [list, tuple, np.array, iter, lambda mask: list(np.array(mask))])
def test_booleans_are_a_mask(form):
    assert load(CHAIN, labels={"bad": form([False, False, True])}).labels["bad"].tolist() == [2]


@pytest.mark.parametrize(
    "options",
    [
        {"labels": {"bad": [True, False]}},
        {"labels": {"bad": [True, 2, 0]}},
        {"labels": {"bad": 2}},
        {"labels": {"bad": "2"}},
        {"labels": {"bad": None}},
        {"labels": {"bad": np.zeros((3, 1), bool)}},
        {"labels": {3: [1]}},
        {"labels": [1]},
        {"states": 4},
        {"constants": 4},
        {"constants": [4]},
        {"as_written": "no"},
        {"max_states": 0},
        {"max_states": 1.5},
    ],
)
def test_a_wrong_type_is_an_input_error(options):
    with pytest.raises(InputError):
        load(CHAIN, **options)
