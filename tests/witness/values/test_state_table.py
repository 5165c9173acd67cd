"""The table of values and choices, against exact values, and against what its scheduler really attains."""

import math
from dataclasses import replace

import pytest

from tests.witness.shared.truth import random_question
from tests.witness.truth import model_of
from tests.witness.values.stiff import OBJECTIVES, stiff_question, whole_truth
from treepart.budget import Budget
from witness.question.asking import single_question
from witness.question.request import Request, load_with_properties
from witness.values.state_table import state_table


def questions(objective, count):
    return [
        one
        for seed in range(count)
        for one in (stiff_question(seed, objective), random_question(seed, [objective]))
    ]


def from_state(question, state):
    truth = whole_truth(replace(question, initial={state: 1}))
    return pytest.approx(math.inf if truth == math.inf else float(truth), rel=1e-6, abs=0)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_state_has_its_value_first(objective):
    for question in questions(objective, 6):
        table = state_table(question.query(), Budget(None))
        first = dict(zip(table.states.tolist()[::-1], table.values.tolist()[::-1], strict=True))
        assert first == {state: from_state(question, state) for state in range(len(question.rows))}


@pytest.mark.parametrize("objective", ["reach", "reward"])
def test_the_scheduler_attains_the_values(objective):
    for question in questions(objective, 25):
        query = question.query()
        table = state_table(query, Budget(None))
        numbers = (table.choices - query.model.choice_start[:-1]).tolist()
        rows = [
            [own[number]] if number >= 0 else own for own, number in zip(question.rows, numbers, strict=True)
        ]
        assert table.values.tolist() == [
            from_state(replace(question, rows=rows), s) for s in range(len(rows))
        ]


def test_a_choice_is_listed_again_where_it_changes_with_the_step():
    model = model_of([[{1: 1}, {2: "1/2"}], [{2: 1}], []])
    loaded = load_with_properties(model, None, "Pmax=? [ F<=3 state=2 ]", None)
    table = state_table(single_question(*loaded, Request()).query, Budget(None))
    rows = zip(table.layer_of[table.states == 0], table.choices[table.states == 0], strict=True)
    assert [(table.amounts[layer], choice) for layer, choice in rows] == [(("0",), 0), (("2",), 1)]
