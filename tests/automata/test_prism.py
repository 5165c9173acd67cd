"""Values beside PRISM's: random formulas on a random MDP, and the reference table."""

import csv
import random

import pytest

import treepart
import witness
from tests.automata.test_brute_force import saved
from tests.automata.words import random_formula, text_of
from tests.prism.oracle import prism_answers


def random_program(rng, size=16):
    """Regions of four states, which the first one leads to."""

    def target(state):
        region = range(state - state % 4, min(size, state - state % 4 + 4))
        return rng.choice(region if rng.random() < (0.9 if state > 3 else 0.3) else range(state, size))

    commands = [
        f"[] s={state} -> 0.25 : (s'={target(state)}) + 0.75 : (s'={target(state)});"
        for state in range(size)
        for _ in range(rng.choice([1, 1, 2]))
    ]
    labels = [
        f'label "{name}" = {" | ".join(f"s={s}" for s in rng.sample(range(size), size // 2))};'
        for name in "abc"
    ]
    return "\n".join(["mdp", f"module m s : [0..{size - 1}];", *commands, "endmodule", *labels, ""])


def random_questions(rng, count):
    return [
        f"P{mode}=? [ {text_of(random_formula(rng, rng.randint(4, 9), bounded=0))} ]"
        for _ in range(count)
        for mode in ("max", "min")
    ]


def test_random_formulas_have_the_values_of_prism(tmp_path):
    rng = random.Random(10)
    (tmp_path / "m.nm").write_text(program := random_program(rng))
    model, answers = (
        treepart.load(tmp_path / "m.nm"),
        prism_answers("ltl", program, random_questions(rng, 40)),
    )
    assert sum(0.01 < value < 0.99 for value in answers.values()) > 10
    for formula, value in answers.items():
        assert witness.evaluate(model, property=formula) == pytest.approx(value, abs=1e-4), formula


def test_the_reference_table(shared):
    with (shared / "suite" / "ltl.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    for row in rows:
        model = treepart.load(shared / "suite" / row["source"], constants=row["constants"].strip("-") or None)
        found = witness.find(model, property=row["property"], threshold="50%", time_limit=0.3, threads=1)
        assert found.full_value == pytest.approx(float(row["value"]), rel=1e-6)
        assert witness.verify(model, saved(found)), row
