"""Large models are worked on in batches, whose size must not show in any result."""

import numpy as np
import pytest

import treepart
import witness

WALK = """mdp
module m
x : [0..12] init 6; y : [0..12] init 6;
[a] x>0 & x<12 -> 0.333333 : (x'=x-1) + 0.666666 : (x'=x+1);
[b] y>0 & y<12 & x>0 -> 0.5 : (y'=y-1) + 0.25 : (y'=y+1) + 0.25 : (x'=x-1);
endmodule
rewards [a] true : x; x>3 : 1; endrewards
"""


@pytest.mark.parametrize("as_written", [False, True])
def test_small_batches_give_the_same_model_and_values(monkeypatch, as_written):
    def results():
        model = treepart.load(WALK, as_written=as_written)
        arrays = model.probabilities, model.row_sums, model.loses_mass, model.rewards[""].per_state.floats()
        asked = "Pmax=? [ F y=12 ]", "Pmin=? [ F x=12 ]", 'Rmax=? [ F "deadlock" ]'
        return *arrays, [witness.evaluate(model, property=text) for text in asked]

    whole = results()
    monkeypatch.setattr("treepart.arrays._BATCH", 7)
    for ours, expected in zip(results(), whole, strict=True):
        assert np.array_equal(ours, expected)
