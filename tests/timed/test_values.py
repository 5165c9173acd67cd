"""Values under time bounds, against a matrix exponential in many digits and against closed forms."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import pytest
from gmpy2 import mpq

import treepart
import witness
from tests.timed.chains import exact_value, questions, random_chain
from treepart.errors import InputError
from treepart.numbers import Numbers
from witness.proof.timed import bounds, stepping

DECAY = "ctmc\nmodule m\ns : [0..1];\n[] s=0 -> 2 : (s'=1);\nendmodule\nrewards s=0 : 0.1; endrewards\n"


def answer(model, text, **options):
    (found,) = witness.find_all(model, property=text, witness=False, **options)
    return found


def assert_encloses(found, exact):
    lower, upper = found.value_bounds
    # The reference has a tiny error of its own.
    assert lower <= exact * (1 + mpq(1, 10**30)) + mpq(1, 10**290), (found.formula, lower, float(exact))
    assert exact * (1 - mpq(1, 10**30)) - mpq(1, 10**290) <= upper, (found.formula, upper, float(exact))
    assert upper <= lower * (1 + 1e-6) or upper < 1e-250, (found.formula, found.reason)
    assert lower <= found.value <= upper


@pytest.mark.parametrize("is_stiff", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_values_and_their_complements_enclose_the_exponential(seed, is_stiff):
    chain = random_chain(seed, is_stiff)
    model = treepart.load(chain.text)
    for question in questions(seed, is_stiff):
        exact = exact_value(chain, question)
        assert_encloses(found := answer(model, question.text()), exact)
        assert witness.verify(model, json.loads(json.dumps(found.to_json())))
        if question.kind == "U":
            negated = question.text().replace("[ ", "[ !(").replace(" ]", ") ]")
            assert_encloses(answer(model, negated), 1 - exact)


@pytest.mark.parametrize("seed", range(6, 12))
def test_steps_alone_enclose_the_exponential(seed, monkeypatch):
    """The long times are reached only by the bounds on the rest of the series."""
    monkeypatch.setattr(bounds, "seconds_to_square", lambda *_: math.inf)
    chain = random_chain(seed)
    model = treepart.load(chain.text)
    for question in questions(seed):
        for asked in question, question._replace(latest=question.latest and "3000"):
            assert_encloses(answer(model, asked.text()), exact_value(chain, asked))


def test_a_tiny_value_far_from_the_start():
    """An Erlang distribution, whose value lies wholly in the tail of the Poisson weights."""
    model = treepart.load("ctmc\nmodule m\ns : [0..60];\n[] s<60 -> 1 : (s'=s+1);\nendmodule\n")
    exact = math.exp(-0.1) * sum(Fraction(1, 10**n * math.factorial(n)) for n in range(60, 80))
    assert answer(model, "P=? [ F<=0.1 s=60 ]").value == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("P=? [ G<=200 s=0 ]", math.exp(-400)),
        ("P=? [ G[1,2] s=0 ]", math.exp(-4)),
        ("P=? [ s=0 W<=3 false ]", math.exp(-6)),
        ("P=? [ F>=1 s=0 ]", math.exp(-2)),
        ("P=? [ F<1 s=1 ]", -math.expm1(-2)),
        ("P=? [ F=1 s=1 ]", -math.expm1(-2)),
        ("P=? [ F<=0 s=1 ]", 0),
        ("P=? [ false U>=0 s=0 ]", 1),
        ("P=? [ false U>0 s=0 ]", 0),
        ("R=? [ C<=0 ]", 0),
        ("R=? [ C<=1e30 ]", 0.05),
        ("T=? [ C<=7 ]", 7),
    ],
)
def test_closed_forms(text, expected):
    assert answer(DECAY, text).value == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("P>=1 [ F<=1000 s=1 ]", False),
        ("P>0 [ G<=1000 s=0 ]", True),
        ("P>0 [ F>=1000 s=0 ]", True),
        ("P>=1 [ F>=5 s=1 ]", True),
        ("R>=0.1 [ I=0 ]", True),
        ("R>0.1 [ I=0 ]", False),
    ],
)
def test_verdicts_that_doubles_cannot_tell(text, holds):
    found = answer(DECAY, text)
    assert found.holds is holds
    assert witness.verify(DECAY, found.to_json())


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("F<=-1", "0 or more"),
        ("F[2,1]", "empty interval"),
        ("F<0", "empty interval"),
        ("F^{time>1,time<=1}", "empty interval"),
        ("F^{time<=1,steps<=3}", "cannot be combined"),
    ],
)
def test_bad_bounds_are_refused_with_their_place(path, cause, tmp_path):
    (tmp_path / "p.props").write_text(f"// first line\nP=? [ {path} s=1 ]\n")
    with pytest.raises(InputError, match=rf"p\.props:2.*{cause}"):
        witness.find(DECAY, properties=tmp_path / "p.props", threshold=0.1)


@pytest.mark.parametrize("rate", [8, 8 * 10**13])
def test_stated_exit_rates_count_loops(rate):
    """UMB files give probabilities and exit rates."""
    jumps = treepart.load(DECAY.replace("2 : (s'=1)", "0.25 : (s'=1) + 0.75 : true"))
    model = replace(jumps, stated_exit_rates=Numbers.from_rationals([rate, 1]))
    assert answer(model, f"P=? [ G<=(8/{rate}) s=0 ]").value == pytest.approx(math.exp(-2), rel=1e-9)


STIFF_WALK = """ctmc
module m
x : [0..2000]; fast : bool;
[] true -> 1e9 : (fast'=!fast);
[] x<2000 -> 100 : (x'=x+1);
endmodule
"""


def test_a_stiff_model_gets_bounds_that_hold_and_the_cause(monkeypatch):
    monkeypatch.setattr("witness.values.timed._GRACE_SECONDS", 0)
    model = treepart.load(STIFF_WALK)
    found = answer(model, "P=? [ F<=20 x=2000 ]", time_limit=0.3)
    assert found.undecided and "too stiff" in found.reason and "1e+09" in found.reason
    assert found.value_bounds[0] <= 0.5029 and found.value_bounds[1] >= 0.503
    assert witness.verify(model, json.loads(json.dumps(found.to_json())))


def test_a_sweep_pays_only_for_its_longest_time(monkeypatch):
    model = treepart.load("ctmc\nmodule m\ns : [0..4000];\n[] s<4000 -> 1 : (s'=s+1);\nendmodule\n")
    blocks, block = [], stepping.Series._block
    monkeypatch.setattr(stepping.Series, "_block", lambda *given: blocks.append(1) or block(*given))
    alone = answer(treepart.load(model.program.text), "P=? [ F<=4000 s=4000 ]")
    needed = len(blocks)
    rows = witness.find_all(
        model, property="const double T; P=? [ F<=T s=4000 ]", constants="T=3500:100:4000", witness=False
    )
    assert len(blocks) <= 2.1 * needed
    assert rows[-1].value_bounds == alone.value_bounds


def test_a_cut_model_is_bounded_by_its_rim():
    counter = "ctmc\nmodule m\ns : int init 0;\n[] true -> 1 : (s'=s+1);\nendmodule\n"
    found = answer(treepart.load(counter, max_states=40), "P=? [ F[2,2] s=3 ]")
    assert found.value_bounds == pytest.approx([math.exp(-2) * 8 / 6] * 2, rel=1e-9)
    lower, upper = answer(treepart.load(counter, max_states=5), "P=? [ F[2,2] s>=3 ]").value_bounds
    assert lower < 0.3 and upper == pytest.approx(1 - 5 * math.exp(-2), rel=1e-9)


@pytest.mark.parametrize(
    "forge",
    [
        lambda saved: saved.update(value_bounds=[0.9, 0.91]),
        lambda saved: saved["whole_proof"].update(attempts=[]),
        lambda saved: saved["objective"].update(latest="2"),
        lambda saved: saved["whole_proof"]["attempts"][0].update(cap=1.0),
    ],
)
def test_forged_values_fail(forge):
    saved = answer(DECAY, "P=? [ F<=1 s=1 ]").to_json()
    forge(saved)
    assert not witness.verify(DECAY, saved)
