"""Every state's value and the scheduler, by following that scheduler in exact arithmetic."""

import csv
import random
from fractions import Fraction as F
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import treepart
import witness

SIZE = 6


def random_mdp(seed):
    """Rows by state and action, with cycles and end components. The last state is the goal."""
    rng = random.Random(seed)

    def row():
        targets = rng.choices(range(SIZE), k=4) if rng.random() < 0.8 else [rng.randrange(SIZE)] * 4
        return [F(targets.count(target), 4) for target in range(SIZE)]

    rows = [[row() for _ in range(2)] for _ in range(SIZE)]
    rows[-2] = [[F(target == SIZE - 2) for target in range(SIZE)]] * 2
    costs = [[rng.randint(1, 2) for _ in range(2)] for _ in range(SIZE)]
    matrices = [[own[action] for own in rows] for action in range(2)]
    return rows, costs, treepart.load(matrices, labels={"goal": [SIZE - 1]}, rewards={"r": costs})


def reached(rows, choices):
    chain = np.array([own[choice or 0] for own, choice in zip(rows, choices, strict=True)], float)
    chain[-1] = np.eye(SIZE)[-1]
    return np.linalg.matrix_power(chain, 2**20)[:, -1]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("mode", "best"), [("max", np.max), ("min", np.min)])
def test_the_scheduler_attains_the_best_values(seed, mode, best):
    rows, _, model = random_mdp(seed)
    truth = best([reached(rows, choices) for choices in np.ndindex(*[2] * SIZE)], axis=0)
    table = witness.state_values(model, "goal", mode=mode)
    assert table.values == pytest.approx(truth) == reached(rows, table.choices)
    opposite = {"max": "min", "min": "max"}[mode]
    safety = witness.state_values(model, property=f'P{opposite}=? [ G !"goal" ]')
    assert safety.values == pytest.approx(1 - truth) == 1 - reached(rows, safety.choices)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("mode", "best"), [("max", max), ("min", min)])
@pytest.mark.parametrize(
    ("bound", "name", "least"), [("<=4", "steps", 0), ("[2,4]", "steps", 2), ('^{rew{"r"}<=4}', "r", 0)]
)
def test_under_a_bound_each_row_applies_up_to_the_next(seed, mode, best, bound, name, least):
    rows, costs, model = random_mdp(seed)
    table = witness.state_values(model, property=f'P{mode}=? [ F{bound} "goal" ]')
    listed = list(zip(table.states, table.used[name], table.choices, table.values, strict=True))

    @cache
    def value(state, used, follows):
        if used > 4 or (state == SIZE - 1 and used >= least):
            return F(used <= 4)
        chosen = [choice for own, start, choice, _ in listed if own == state and start <= used][-1:]
        return best(
            sum(
                step * value(target, used + (costs[state][choice] if name == "r" else 1), follows)
                for target, step in enumerate(rows[state][choice])
            )
            for choice in (chosen if follows else range(2))
        )

    assert [state for state, used, *_ in listed if used == 0] == list(range(SIZE))
    for state, used, _, shown in listed:
        assert value(state, used, True) == value(state, used, False) == pytest.approx(shown)


def test_the_file_names_variables_steps_actions_and_commands(cli):
    Path("m.nm").write_text(
        "mdp module m state : [0..2]; [wait] state=0 -> 0.5 : true + 0.5 : (state'=1); "
        "[] state=0 -> 0.6 : (state'=1) + 0.4 : (state'=2); [] state>0 -> true; endmodule"
    )
    assert cli("witness", "m.nm", "--property", "Pmax=? [ F<=2 state=1 ]", "--values", "v.csv").code == 0
    head, first, second, *_ = csv.reader(Path("v.csv").read_text().splitlines())
    assert head == ["state", "var state", "used steps", "value", "choice", "action", "commands"]
    assert (first[2], float(first[3]), *first[5:]) == ("0", pytest.approx(0.8), "wait", "m:1")
    assert (second[2], float(second[3]), *second[5:]) == ("1", pytest.approx(0.6), "", "m:2")


def test_a_chain_has_values_alone_even_where_there_is_no_witness(coin):
    assert coin("""--const p=0.5,N=2 --property 'P<=0.5 [ F "won" ]' --values v.csv""").code == 1
    rows = csv.DictReader(Path("v.csv").read_text().splitlines())
    assert rows.fieldnames == ["state", "heads", "lost", "value"]
    for row in rows:
        assert float(row["value"]) == pytest.approx((row["lost"] == "false") * 0.5 ** (2 - int(row["heads"])))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("initial", [None, {1: F(1, 3), 2: F(2, 3)}])
def test_the_short_way_of_evaluate_agrees_with_the_whole_answer(seed, initial):
    chain = treepart.load([own[0] for own in random_mdp(seed)[0]], labels={"goal": [SIZE - 1]})
    formulas = ['P=? [ state!=3 U "goal" ]', 'P=? [ G !"goal" ]', "T=? [ F state>3 ]", 'P>0.5 [ F "goal" ]']
    values = [witness.evaluate(chain, property=formula, initial=initial) for formula in formulas]
    assert values == [one.value for one in witness.find_all(chain, formulas, initial=initial, witness=False)]
