"""Conditions on states, in PRISM's syntax."""

import itertools
import operator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from treepart import InputError, load
from treepart.expressions import relevant_graph, states_satisfying
from treepart.expressions.formula import parse_formula
from treepart.expressions.syntax import PRECEDENCE

STATES = [{"x": x, "y": y, "b": b} for x, y, b in itertools.product(range(-2, 4), range(3), (False, True))]
MODEL = replace(
    load(np.eye(len(STATES), k=1), labels={"goal": [3, 5], "(x > 1)": [0], "9": [1], "b": [0], "y": [2]}),
    variables={name: np.array([state[name] for state in STATES]) for name in "xyb"},
    definitions={"N": "2*K + 1", "K": "1", "top": "x = N", "loop": "!loop"},
)


def where(text):
    return np.flatnonzero(states_satisfying(MODEL, text)).tolist()


def by_hand(condition):
    return [index for index, state in enumerate(STATES) if condition(**state)]


@pytest.mark.parametrize(
    ("text", "condition"),
    [
        ("x=1 | y=1 & b", lambda x, y, b: x == 1 or (y == 1 and b)),
        ("!x=1 & b", lambda x, y, b: x != 1 and b),
        ("b = x<y", lambda x, y, b: b == (x < y)),
        ("b => x>0 <=> y>0", lambda x, y, b: not b or (x > 0) == (y > 0)),
        ("x-y-1 = -x*2+y", lambda x, y, b: 3 * x == 2 * y + 1),
        ("(b ? x : y>0 ? 1 : 2) = 1", lambda x, y, b: x == 1 if b else y > 0),
        ("x/10 + 0.2 = 0.3", lambda x, y, b: x == 1),
        ("y != 0 & x/y >= 1.5", lambda x, y, b: y != 0 and x / y >= 1.5),
        ("x/y > 1e300", lambda x, y, b: y == 0 and x > 0),
        ("mod(x, 3) = y", lambda x, y, b: x % 3 == y),
        ("floor(x/2) = ceil(-y/2)", lambda x, y, b: x // 2 == -(y // 2)),
        ("round(x/2) = 0", lambda x, y, b: x in (-1, 0)),
        ("min(x, y, 1) = func(max, x-1, 0)", lambda x, y, b: min(x, y, 1) == max(x - 1, 0)),
        ("pow(x, y) = 1 & 2^-1 = .5", lambda x, y, b: x**y == 1),
        ("x^y < 0", lambda x, y, b: x**y < 0),
        ("log(1000, 10) = x", lambda x, y, b: x == 3),
        ("x + 10^30 > 10^30", lambda x, y, b: x > 0),
        ("2^3^2 = 512 & -x^2 = 4", lambda x, y, b: abs(x) == 2),
        ("b => x>0 => y>0", lambda x, y, b: not b or x <= 0 or y > 0),
        ("x % 3 = y", lambda x, y, b: x % 3 == y),
        (f"({''.join(f'x={k} ? {k * k} : ' for k in range(900))}0) = 4", lambda x, y, b: x == 2),
        ("y > 0 & mod(x, y) = 1", lambda x, y, b: y == 2 and x % 2 == 1),
        ("mod(x/10, 0.2) = 0.1", lambda x, y, b: x % 2 == 1),
        ("floor(x*0.29*100) = 29", lambda x, y, b: x == 1),
        ("x*2^61*8 > 0", lambda x, y, b: x > 0),
        ("sgn(x) = trc(-y/1.5)", lambda x, y, b: x < 0 if y == 2 else x == 0),
        ("floor(1e10*(1-1e-5)^100000) = 3678776017 + x", lambda x, y, b: x == 0),
        ("top", lambda x, y, b: x == 3),
        ("b", lambda x, y, b: b),
        ("true", lambda x, y, b: True),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_prism_meaning(text, condition):
    assert where(text) == by_hand(condition)


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("goal", [3, 5]),
        (' "goal" & state>3', [5]),
        ("(x > 1)", [0]),
        ('"(x > 1)" | "9"', [0, 1]),
        ("9", [1]),
        ('"b"', [0]),
        ("y", [2]),
        ("init | deadlock", [0, len(STATES) - 1]),
        (" | ".join(["goal"] * 5000), [3, 5]),
        ("(" * 50 + "goal" + ")" * 50, [3, 5]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_labels(text, states):
    assert where(text) == states


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gaol", r"did you mean goal\?.*labels: init, goal.*variables: x, y, b.*formulas: N, K"),
        ('"x"', "without quotes"),
        ("x+1", "a number, not a condition"),
        ("x & b", "needs a condition"),
        ("b + 1 > 0", "needs a number"),
        ("x == 1", "column 4"),
        ("(b", "expected '\\)'"),
        ("", "at the end"),
        ("__import__('os')", "column 12"),
        ("mod(x) = 1", "takes 2 arguments"),
        ("mod(x, y) = 1", "not positive"),
        ("0.5^(9^9) > 0", "limited to"),
        ("(" + "x*3/" * 2000 + "1) > 0", "nested"),
        ("loop", "circular"),
        ("9^(9^9) > 1", "too large"),
        ("1e999999999 > 1", "exponent"),
        ("(" * 5000 + "b" + ")" * 5000, "nested"),
        ("!" * 5000 + "b", "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        where(text)


def combined(operators, operands):
    def combine(symbol, left, right):
        return f"({left[0]} {symbol} {right[0]})", lambda state: operators[symbol](
            left[1](state), right[1](state)
        )

    return st.builds(combine, st.sampled_from(list(operators)), operands, operands)


NUMBERS = st.recursive(
    st.sampled_from("xy").map(lambda name: (name, lambda state: state[name]))
    | st.sampled_from(["0", "3", "0.1", "1e-1"]).map(lambda text: (text, lambda state: Fraction(text))),
    lambda inner: combined({"+": operator.add, "-": operator.sub, "*": operator.mul}, inner),
    max_leaves=4,
)
CONDITIONS = st.recursive(
    combined({"<": operator.lt, ">=": operator.ge, "=": operator.eq, "!=": operator.ne}, NUMBERS),
    lambda inner: combined({"&": operator.and_, "|": operator.or_, "=>": lambda a, b: b or not a}, inner),
    max_leaves=4,
)


@given(CONDITIONS)
def test_random_expressions_agree_with_evaluation_state_by_state(expression):
    text, holds = expression
    assert where(text) == [index for index, state in enumerate(STATES) if holds(state)]


@given(
    st.recursive(
        st.sampled_from(["x", "F", "1", '"a b"']),
        lambda inner: st.builds(
            str.format,
            st.sampled_from(
                [*(f"({{}} {s} {{}})" for s in PRECEDENCE if s not in ("!", "?", "negate")), "(!{})", "(-{})"]
            )
            | st.sampled_from(["({} ? {} : {})", "min({}, {})"]),
            *[inner] * 3,
        ),
    )
)
def test_a_printed_formula_is_read_as_the_same_tree(text):
    def shape(formula):
        return formula.fold(lambda part, operands: (part.operator, part.word, operands))

    formula = parse_formula(text)
    assert shape(parse_formula(formula.text)) == shape(formula)


def test_formulas_that_double_are_refused_at_once():
    doubling = {"f0": "x"} | {f"f{k + 1}": f"f{k} + f{k}" for k in range(60)}
    with pytest.raises(InputError, match="1,000,000 parts"):
        states_satisfying(replace(MODEL, definitions=doubling), "f60 > 0")


PIECES = st.sampled_from(
    [*'xyb()!&|=<>+-*/^?:,"[]0 2.', "goal", "min(", "log(", "mod(", "1e9", " F ", " U ", "²"]
)


@given(st.lists(PIECES, max_size=10).map("".join))
def test_random_text_is_evaluated_or_refused(text):
    with suppress(InputError):
        assert states_satisfying(MODEL, text).shape == (len(STATES),)


def test_every_operation_copes_with_zero_and_infinity():
    numbers = ["0", "(-1)", "0.5", "(1/0)", "(-1/0)", "(0/0)", "1e400"]
    forms = ["{}+{}", "{}*{}", "{}/{}", "{}^{}", "mod({},{})", "log({},{})", "min({},{})", "round({}-{})"]
    for form, a, b in itertools.product(forms, numbers, numbers):
        with suppress(InputError):
            assert where(f"{form.format(a, b)} < 0 & {form.format(a, b)} > 0") == []


def test_the_relevant_graph_ends_at_the_first_goal():
    assert relevant_graph(MODEL, "goal").names.tolist() == [0, 1, 2, 3]
    assert relevant_graph(MODEL, "false").num_vertices == 0
    with pytest.raises(InputError, match="initial state"):
        relevant_graph(replace(MODEL, initial=np.zeros(0, int)), "goal")
