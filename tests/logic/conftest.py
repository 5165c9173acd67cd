import pytest

COURIER = """
// A parcel is sorted, may circle between two depots, and arrives or is lost.
mdp
module courier
 at:[0..5];
 [post]    at=0 -> 0.75:(at'=4) + 0.25:(at'=1);
 [sort]    at=1 -> 0.5:(at'=2) + 0.5:(at'=3);
 [back]    at=2 -> (at'=1);
 [back]    at=3 -> (at'=1);
 [deliver] at=3 -> 0.9:(at'=4) + 0.1:(at'=5);
 [rest]    at>=4 -> true;
endmodule
label "arrived" = at=4;
rewards "trips" at<4 : 1; endrewards
"""
WALK = """
// From x, the top is reached with probability x/4.
dtmc
module walk
 x:[0..4] init 2;
 [] x>0 & x<4 -> 0.5:(x'=x+1) + 0.5:(x'=x-1);
 [] x=0 | x=4 -> true;
endmodule
label "top" = x=4;
rewards "steps" x>0 & x<4 : 1; endrewards
"""


@pytest.fixture
def courier(tmp_path):
    (tmp_path / "courier.nm").write_text(COURIER)
    return tmp_path / "courier.nm"


@pytest.fixture
def walk(tmp_path):
    (tmp_path / "walk.pm").write_text(WALK)
    return tmp_path / "walk.pm"
