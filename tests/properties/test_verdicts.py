"""Verdicts and values beside PRISM's and Storm's, for mixtures of relation, optimum, negation and filter.

The probabilities are powers of 1/2 and only dead ends loop, so the other tools' floats are exact, and
bounds can lie exactly on the values.
"""

import math
import random
import re
from itertools import product

import pytest

import treepart
import witness
from tests.prism.oracle import prism_answers

stormpy = pytest.importorskip("stormpy")

PROGRAM = """{kind}
module m
  s : [0..6];
  [a] s=0 -> 0.5:(s'=2) + 0.5:(s'=3);
  [b] s=0 -> 0.25:(s'=4) + 0.75:(s'=5);
  [a] s=1 -> 0.75:(s'=2) + 0.25:(s'=4);
  [b] s=1 -> (s'=3);
  [a] s=2 -> 0.5:(s'=3) + 0.5:(s'=4);
  [a] s=3 -> 0.5:(s'=4) + 0.5:(s'=5);
  [b] s=3 -> 0.25:(s'=4) + 0.25:(s'=5) + 0.5:(s'=6);
  [] s=4 -> (s'=5);
  [] s>4 -> true;
endmodule
init s<=1 endinit
rewards "time" s<4 : 1; [b] true : 2; endrewards
rewards "fuel" [a] true : 1; [b] true : 2; endrewards
"""
PATHS = [
    "F s=4",
    "s!=3 U s=4",
    "G s!=4",
    "s<3 W s=4",
    "s=2 R s!=4",
    "F<=2 s=4",
    "G<=1 s!=3",
    "s!=4 U[2,3] s>=4",
]
QUANTITIES = [
    *(("P", path) for path in PATHS),
    *((reward, path) for reward in ('R{"time"}', "R{2}") for path in ("F s>=4", "F s=5", "C<=2")),
]
FRAMES = [
    "{}",
    "!({})",
    'filter(forall, {}, "init")',
    "filter(exists, {}, s<3)",
    '!filter(exists, {}, "init")',
    "!(s<1 => {})",
    "!(s<2 => {})",
    "s=3 => {}",
    "s=1 | {}",
    "s=1 & {}",
    "s<2 <=> {}",
    "s=0 ? true : {}",
    "filter(forall, s=1 ? false : s=3 => {})",
    "filter(forall, s>1 & s<4 => !({}))",
    "filter(exists, s>0 & {}, s<4)",
    "filter(exists, s=6 | {})",
    "s=0 => !filter(state, {}, s=2)",
    "filter(print, {})",
]


@pytest.fixture(scope="module", params=["dtmc", "mdp"])
def program(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("verdicts") / "m.prism"
    path.write_text(PROGRAM.format(kind=request.param))
    return path, treepart.load(path), ["min", "max"] if request.param == "mdp" else [""]


def as_prism_writes(formula):
    """PRISM takes min and max only in a query, whose value can then be compared."""
    return re.sub(r"([PR](?:{.*?})?m..)([<>]=?[\d.]+) (\[ .* \])", r"((\1=? \3)\2)", formula)


def test_values_and_verdicts_are_those_of_prism(program):
    path, model, optima = program
    cases = list(product(QUANTITIES, optima, ("min", "max")))
    queries = [
        f'filter({pick}, {head}{optimum}=? [ {body} ], "init")' for (head, body), optimum, pick in cases
    ]
    values = prism_answers(f"values-{model.kind}", path.read_text(), queries)
    assert {one.formula: one.value for one in witness.find_all(model, queries)} == pytest.approx(values)
    assert math.inf in values.values()
    chance, bounds = random.Random(0), []
    for ((head, body), optimum, _), value in zip(cases, values.values(), strict=True):
        for relation in ("<", "<=", ">=", ">"):
            bounded = f"{head}{chance.choice([optimum, ''])}{relation}{min(value, 100):.12f} [ {body} ]"
            bounds.append(chance.choice(FRAMES).format(bounded))
    verdicts = prism_answers(f"verdicts-{model.kind}", path.read_text(), map(as_prism_writes, bounds))
    answers = witness.find_all(model, bounds, time_limit=0)
    assert {as_prism_writes(one.formula): one.holds for one in answers} == verdicts
    assert all(witness.verify(model, one.witness) for one in answers if one.witness)


def test_values_in_storms_own_syntax_are_those_of_storm(program):
    path, model, optima = program
    parsed = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    quantities = [("T", "F s>4"), ("P", "F steps<=2 s=4")]
    if model.kind == "mdp":  # in a chain, Storm averages the rewards of overlapping commands
        bodies = ['F{"fuel"}<=2 s=4', 'F rew{"fuel"}>2 s=5', 'F^{rew{"fuel"}>=2, steps<=2} s>=4']
        quantities += [("P", body) for body in bodies]
    for (head, body), optimum in product(quantities, optima):
        (stated,) = stormpy.parse_properties(f"{head}{optimum}=? [ {body} ]", parsed)
        built = stormpy.build_model(parsed, options=stormpy.BuilderOptions([stated]))
        result = stormpy.model_checking(built, stated, only_initial_states=True)
        expected = sorted(result.get_value(state) for state in built.initial_states)
        ours = [witness.evaluate(model, property=stated, initial=end) for end in ("min", "max")]
        assert ours == pytest.approx(expected), stated
