"""The automata against the meaning of formulas on words that end in a cycle."""

import random
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

import witness
from tests.automata.words import holds_on, random_formula, text_of
from tests.witness.truth import model_of
from treepart.properties.definitions import Meaning
from treepart.properties.parser import parse_tree
from witness.proof import qualitative
from witness.proof.whole_value import Subject
from witness.question.automata.tableau import Tableau
from witness.question.automata.translation import Translation
from witness.question.claim import formula_text
from witness.question.objective import Ltl
from witness.question.query import make_query
from witness.question.some_run import some_run_satisfies
from witness.question.starts import Starts


def lassos(letters, following):
    labels = {name: np.flatnonzero([name in letter for letter in letters]) for name in "abc"}
    return model_of([[{target: 1}] for target in following], labels=labels)


def random_words(rng, size=60):
    """Each position starts a word. Its cycle is short, so that G has a chance."""
    letters = ["".join(name for name in "abc" if rng.random() < 0.6) for _ in range(size)]
    return letters, [
        at + 1 if at % 6 < 5 and rng.random() < 0.8 else max(0, at - rng.randrange(4)) for at in range(size)
    ]


def accepted(model, formula, mode):
    text = formula_text(Meaning(model, ()), parse_tree(f"({text_of(formula)})"))
    query = make_query(replace(model, model_type="mdp"), (), None, 0, mode, Ltl(text))
    copies = Subject(query, Starts(model.names, greatest=True)).copies
    starts = np.array(list(copies.initial), np.int64)
    return np.isin(model.names, copies.state_of[starts[qualitative.certain(copies.query)[starts]]]).tolist()


@pytest.mark.parametrize("mode", ["max", "min"])
def test_automata_accept_the_words_of_random_formulas(mode, seeds=range(120)):
    for seed in seeds:
        rng = random.Random(seed)
        formula, words = random_formula(rng, rng.randint(2, 12)), random_words(rng)
        assert accepted(lassos(*words), formula, mode) == holds_on(formula, *words), text_of(formula)


def test_the_tableau_finds_the_satisfiable_formulas(seeds=range(200)):
    """Formulas this small that have a word at all have a short one."""
    words = [
        (letters, [*range(1, size), back])
        for size in range(1, 6)
        for letters in product(["", "a"], repeat=size)
        for back in range(size)
    ]
    verdicts = []
    for seed in seeds:
        rng = random.Random(seed)
        formula = "&", None, tuple(random_formula(rng, rng.randint(2, 5), "a", bounded=0) for _ in range(2))
        translation = Translation(parse_tree(text_of(formula)), True)
        verdicts.append(Tableau(translation.terms, []).is_satisfiable(translation.root))
        assert verdicts[-1] == any(holds_on(formula, *word)[0] for word in words), text_of(formula)
    assert 10 < sum(verdicts) < len(verdicts) - 10


def test_some_run_may_be_one_of_probability_zero():
    labels = {"a": np.array([0, 1]), "b": np.array([1])}
    model = model_of([[{0: "1/3", 1: "1/3", 2: "1/3"}], [{0: "1/2", 2: "1/2"}], []], labels=labels)

    def states(text):
        return some_run_satisfies(Meaning(model, ()), parse_tree(text)).tolist()

    assert states('(G F "b") & (G "a")') == [True, True, False]
    assert states('X "b"') == states('G ("a" & !"b")') == [True, False, False]
    assert states('F G !"a"') == [True] * 3
    assert states('F G "b"') == [False] * 3


@pytest.mark.parametrize("mode", ["max", "min"])
def test_the_lasso_of_a_run_satisfies_the_formula(mode, seeds=range(25)):
    lassos_seen = 0
    for seed in seeds:
        rng = random.Random(seed)
        formula = "G", None, (("F", None, (random_formula(rng, rng.randint(2, 6)),)),)
        letters = random_words(rng, 6)[0]
        rows = [
            [dict.fromkeys(rng.sample(range(6), 2), "1/2") for _ in range(rng.randint(1, 2))] for _ in letters
        ]
        model = model_of(rows, labels=lassos(letters, range(6)).labels)
        question = f"P{mode}=? [ {text_of(formula)} ]"
        if not witness.evaluate(model, property=question):
            continue
        found = witness.find(model, property=question, threshold="50%", time_limit=0, threads=1)
        for run in found.paths(3):
            if run.loop:
                states = run.states + [step.state for step in run.loop]
                following = [*range(1, len(states) - 1), len(run.steps)]
                assert states[-1] == run.states[-1]
                assert all(any(after in row for row in rows[before]) for before, after in pairwise(states))
                assert holds_on(formula, [letters[state] for state in states[:-1]], following)[0], question
                lassos_seen += 1
    assert lassos_seen > 10
