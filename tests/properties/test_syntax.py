"""Single properties, in PRISM's and Storm's syntax."""

import pickle
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from treepart import InputError
from treepart.properties.fragment import basic_form
from treepart.properties.parser import parse_tree
from treepart.properties.stated import parse_property


def basic(text):
    stated = parse_property(text)
    if stated.formula is None:
        raise InputError(stated.refusal)
    return basic_form(stated.formula)


def text_of(formula):
    return formula and formula.text


@pytest.mark.parametrize(
    ("text", "grouped"),
    [
        ("a ? b : c => P>0 [F d]", "a ? b : (c => P>0 [F d])"),
        ("a => b => P>0 [F d]", "a => (b => P>0 [F d])"),
        ("!a => P>0 [F d] & b | c", "(!a) => (((P>0 [F d]) & b) | c)"),
        ("1 - P=? [F a] * 2 < 3", "(1 - ((P=? [F a]) * 2)) < 3"),
        ("P=? [F a & b U X G !c | d]", "P=? [(F (a & b)) U (X (G ((!c) | d)))]"),
        ("P=? [a R R>1 [C<=2]]", "P=? [(a) R (R>1 [C<=2])]"),
        ("P=? [F<=T S>1 & T<2]", "P=? [F<=(T) ((S>1) & (T<2))]"),
        ("P=? [F (G=2 | F)]", "P=? [F (((G)=2) | (F))]"),
        ("T>1 => P>b?0.1:0.2 [F a]", "(T>1) => (P>(b ? 0.1 : 0.2) [F a])"),
        ('E [F A [G "a"]] & S>0.1 [b]', '(E [F (A [G "a"])]) & (S>0.1 [b])'),
        ("R{N+1}min=? [I=2*N {b}{min}{max}]", "filter(range, R{(N+1)} min=? [I=(2*N)], b)"),
        ("filter(+, R=? [S], filter(argmax, x))", "filter(sum, R=? [LRA], filter(argmax, x, true))"),
    ],
)
def test_the_whole_grammar_is_grouped_as_in_prism(text, grouped):
    def shape(formula):
        return type(formula), formula.operator, formula.word, [shape(part) for part in formula.operands]

    tree = parse_tree(text)
    assert (shape(tree), tree.text) == (shape(parse_tree(grouped)), parse_tree(grouped).text)
    assert shape(parse_tree(tree.text)) == shape(tree)


@pytest.mark.parametrize(
    ("text", "head"),
    [
        ("P>=0.1 [ F a ]", ("P", "min", ">=", "0.1")),
        ("P<(1/3)*risk[F a];", ("P", "max", "<", "1/3*risk")),
        ("Pmin <= 1e-2 [F a] // rare", ("P", "min", "<=", "1e-2")),
        ("P max =? [F a]", ("P", "max", None, None)),
        ("P=? [F a]", ("P", None, None, None)),
        ('R{"cost"}max=? [F a]', ("R", "max", None, None)),
        ("R<=5 [C<=2]", ("R", "max", "<=", "5")),
        ("Tmin>T [F a]", ("T", "min", ">", "T")),
        ("(Pmax=? [F a]) <= 0.5", ("P", "max", "<=", "0.5")),
        ("0.5 < Pmin=? [F a]", ("P", "min", ">", "0.5")),
        ("Pmin=? [F a] = 1", ("P", "min", ">=", "1")),
    ],
)
def test_operators(text, head):
    read = basic(text).measurement
    assert (read.operator, read.optimum, read.relation, text_of(read.bound)) == head


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ('F "F U [x]"', ('"F U [x]"', None, False)),
        ('!"a" U x=3', ("x=3", '"a"', False)),
        ("(true U (a) | (b))", ("a | b", None, False)),
        ("!(a) U b", ("b", "a", False)),
        ("G a & b", ("!(a & b)", None, True)),
        ("G !a & b", ("!(!a & b)", None, True)),
        ("a W b", ("!a & !b", "b", True)),
        ("a R b", ("!b", "a", True)),
        ("!(a U b)", ("b", "!a", True)),
        ("!G a", ("!a", None, False)),
        ("F steps<=3 & a", ("steps<=3 & a", None, False)),
        ("F time>2", ("time>2", None, False)),
        ("F Gtime>2", ("Gtime>2", None, False)),
    ],
)
def test_paths(text, path):
    read = basic(f"P=? [ {text} ]").path
    assert (text_of(read.goal), text_of(read.avoid), read.complemented) == path


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("<=5", ["time<=5"]),
        ("<2*N+1", ["time<2*N+1"]),
        (">=min(N,2)", ["time>=min(N, 2)"]),
        ("<=N", ["time<=N"]),
        ("=3", ["time>=3", "time<=3"]),
        ("[2,max(N,3)]", ["time>=2", "time<=max(N, 3)"]),
        (" steps<=3", ["steps<=3"]),
        ("steps<=3", ["steps<=3"]),
        ('rew{"a"}>1/2', ['rew{"a"}>1/2']),
        ('{"a"}<=5,{"b"}>=2', ['rew{"a"}<=5', 'rew{"b"}>=2']),
        ('^{rew{"a"}<=5 , steps>=2 }', ['rew{"a"}<=5', "steps>=2"]),
    ],
)
@pytest.mark.parametrize("goal", ["x=3", "(x=3)", '!"up"'])
def test_bounds_end_where_the_goal_begins(text, bounds, goal):
    read = basic(f"P=? [ F{text} {goal} ]").path
    assert (read.goal.text, [bound.text for bound in read.bounds]) == (goal.strip("()"), bounds)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("S=? [ F a ]", "no temporal operator"),
        ("T=? [ S ]", "needs a reward structure"),
        ("R=? [ F<=3 a ]", "takes no bound"),
        ("P=? [ F a || F b ]", "conditional"),
        ("P=? [ a W>=2 b ]", "lower bound"),
        ("multi(Pmax=? [ F a ], P>=0.5 [ F b ])", "multi-objective"),
        ("<<1>> Pmax=? [ F a ]", "games"),
        ("P=0.5 [ F a ]", "expected =?"),
        ("P>=0.1 [ F a", "expected ']'"),
        ("P>=0.1 [ F ]", "expected a label"),
        ("filter(mean, P=? [ F a ])", "a filter's function"),
        ("Pminmax=? [ F a ]", "interval models"),
        ('R{"a"}/{"b"}=? [ S ]', "ratios"),
        ("R(var)=? [ F a ]", "modifier var"),
        ("(" * 500 + "P=? [ F a ]" + ")" * 500, "nested more than"),
    ],
    ids=lambda text: text[:40],
)
def test_everything_else_is_refused_by_name(text, named):
    with pytest.raises(InputError, match=re.escape(named)):
        basic(text)


def test_a_deep_formula_can_go_to_another_process():
    stated = parse_property(f'filter(forall, R{{"a"}}<2 [ F x{"+1-1" * 2000}=3 ])')
    copy = pickle.loads(pickle.dumps(stated))
    assert (copy, copy.formula.text) == (stated, stated.formula.text)


WORDS = [
    *"[](){}^,!:;-<",
    *"PRFUGWCa",
    "Tmax",
    "=?",
    ">=",
    "0.5",
    "=>",
    '"b"',
    "rew",
    "steps",
    "filter",
    "max",
]


@given(
    st.sampled_from(["{}", "P=? [ {} ]", "R=? [ C{} ]", "P>0 [ F{} a ]"]), st.lists(st.sampled_from(WORDS))
)
@settings(max_examples=400)
def test_any_text_is_read_or_refused(frame, words):
    stated = parse_property(frame.format(" ".join(words)))
    assert (stated.formula is None) != (stated.refusal is None)
    if stated.formula is not None:
        assert parse_tree(stated.formula.text).text == stated.formula.text
        with suppress(InputError):
            basic_form(stated.formula)
