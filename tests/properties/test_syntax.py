"""Single properties, in PRISM's and Storm's syntax."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from treepart.properties import parse_property
from treepart.properties.formula import Filter, Path, PathBound


def formula(text):
    stated = parse_property(text)
    assert stated.refusal is None
    return stated.formula


@pytest.mark.parametrize(
    ("text", "head"),
    [
        ("P>=0.1 [ F a ]", ("P", "min", ">=", "0.1")),
        ("P<(1/3)*risk[F a];", ("P", "max", "<", "(1/3)*risk")),
        ("Pmin <= 1e-2 [F a] // rare", ("P", "min", "<=", "1e-2")),
        ("P max =? [F a]", ("P", "max", None, None)),
        ("P=? [F a]", ("P", None, None, None)),
        ("!P>=0.1 [F a]", ("P", "min", "<", "0.1")),
        ("!(!(P>0.1 [F a]))", ("P", "min", ">", "0.1")),
        ('R{"cost"}max=? [F a]', ("R", "max", None, None)),
        ("R<=5 [C<=2]", ("R", "max", "<=", "5")),
        ("Tmin>T [F a]", ("T", "min", ">", "T")),
        ("(Pmax=? [F a]) <= 0.5", ("P", "max", "<=", "0.5")),
    ],
)
def test_operators(text, head):
    read = formula(text)
    assert (read.operator, read.optimum, read.relation, read.bound) == head


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ('F "F U [x]"', Path('"F U [x]"')),
        ('!"a" U x=3', Path("x=3", '"a"')),
        ("(true U (a) | (b))", Path("(a) | (b)")),
        ("!(a) U b", Path("b", "(a)")),
        ("G a & b", Path("!(a & b)", complemented=True)),
        ("G !a & b", Path("!(!a & b)", complemented=True)),
        ("a W b", Path("!a & !b", "b", complemented=True)),
        ("a R b", Path("!b", "a", complemented=True)),
        ("!(a U b)", Path("b", "!a", complemented=True)),
        ("!G a", Path("!a")),
        ("F steps<=3 & a", Path("steps<=3 & a")),
        ("F time>2", Path("time>2")),
    ],
)
def test_paths(text, path):
    assert formula(f"P=? [ {text} ]").path == path


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("<=5", [("time", "<=", "5")]),
        ("<2*N+1", [("time", "<", "2*N+1")]),
        (">=min(N,2)", [("time", ">=", "min(N,2)")]),
        ("<=N", [("time", "<=", "N")]),
        ("=3", [("time", ">=", "3"), ("time", "<=", "3")]),
        ("[2,max(N,3)]", [("time", ">=", "2"), ("time", "<=", "max(N,3)")]),
        (" steps<=3", [("steps", "<=", "3")]),
        (' rew{"a"}>1/2', [("reward", ">", "1/2", "a")]),
        ('{"a"}<=5,{"b"}>=2', [("reward", "<=", "5", "a"), ("reward", ">=", "2", "b")]),
        ('^{rew{"a"}<=5 , steps>=2 }', [("reward", "<=", "5", "a"), ("steps", ">=", "2")]),
    ],
)
@pytest.mark.parametrize("goal", ["x=3", "(x=3)", '!"up"'])
def test_bounds_end_where_the_goal_begins(text, bounds, goal):
    assert formula(f"P=? [ F{text} {goal} ]").path == Path(goal, None, tuple(PathBound(*b) for b in bounds))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('filter(max, P=? [F a], "init")', Filter('"init"', "max")),
        ("filter(min, P=? [F a])", Filter("true", "min")),
        ("filter(avg, P=? [F a], x<2)", Filter("x<2", "average")),
        ("filter(forall, P<1 [F a], b)", Filter("b", "max")),
        ("filter(exists, P<1 [F a], b)", Filter("b", "min")),
        ("filter(forall, !P<1 [F a], b)", Filter("b", "min")),
        ("!filter(forall, P<1 [F a], b)", Filter("b", "max")),
        ("filter(forall, b => P>=1 [F a])", Filter("(true) & (b)", "min")),
        ("P=? [F a {b}{max}]", Filter("b", "max")),
        ("P=? [F a {b}]", Filter("b", "only")),
    ],
)
def test_filters(text, expected):
    assert formula(text).filter == expected


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("S=? [ a ]", "steady-state"),
        ("LRAmax=? [ a ]", "steady-state"),
        ("R=? [ S ]", "steady-state"),
        ("R=? [ I=3 ]", "instantaneous"),
        ("R=? [ C ]", "total rewards"),
        ("R=? [ F<=3 a ]", "only over F goal"),
        ("R=? [ a U b ]", "only over F goal"),
        ("P=? [ X a ]", "next operator"),
        ("P=? [ F G a ]", "LTL"),
        ("P=? [ (F a) & (F b) ]", "LTL"),
        ("P=? [ F (X (a)) ]", "LTL"),
        ("P=? [ F P>0.5 [ F a ] ]", "nested"),
        ("P=? [ F a || F b ]", "conditional"),
        ("P=? [ a W>=2 b ]", "lower bound"),
        ("P>0 [ F a ] & P>0 [ F b ]", "combinations"),
        ("1 - P=? [ F a ]", "combinations"),
        ("P=? [ F a ] / P=? [ F b ]", "combinations"),
        ("multi(Pmax=? [ F a ], P>=0.5 [ F b ])", "multi-objective"),
        ("E [ F a ]", "path quantifiers"),
        ("<<1>> Pmax=? [ F a ]", "games"),
        ("filter(count, P>0 [ F a ])", "filter count"),
        ("filter(max, P>0 [ F a ])", "needs a query"),
        ("filter(forall, P=? [ F a ])", "needs a bound"),
        ("!P=? [ F a ]", "cannot be negated"),
        ("P=0.5 [ F a ]", "expected =?"),
        ("P>=0.1 [ F a", "not closed"),
        ("P>=0.1 [ F ]", "missing"),
        ("P>=0.1 [ a ]", "needs F, G"),
        ("x=3", "no P, R or T"),
        ("(" * 500 + "P=? [ F a ]" + ")" * 500, "nested more than"),
    ],
    ids=lambda text: text[:40],
)
def test_everything_else_is_refused_by_name(text, named):
    stated = parse_property(text)
    assert stated.formula is None
    assert named in stated.refusal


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
