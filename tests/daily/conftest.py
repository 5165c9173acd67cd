"""A commit protocol with a planted bug: after a time-out, it commits on the first vote alone."""

import shlex

import pytest

PROGRAM = """\
// Two-phase commit over a lossy network. The coordinator asks each participant up to MAX times.
mdp

const double loss;
const int MAX;

const int NONE = 0;
const int COMMIT = 1;
const int ABORT = 2;
const int YES = 1;
const int NO = 2;

module coordinator
  decision : [0..2] init NONE;
  heard1 : [0..2] init NONE;
  heard2 : [0..2] init NONE;
  tries : [0..MAX] init 0;

  [ask1] decision=NONE & heard1=NONE & tries<MAX & vote1=YES
    -> 1-loss : (heard1'=YES) + loss : (tries'=tries+1);
  [ask1] decision=NONE & heard1=NONE & tries<MAX & vote1=NO
    -> 1-loss : (heard1'=NO) + loss : (tries'=tries+1);
  [ask2] decision=NONE & heard2=NONE & tries<MAX & vote2=YES
    -> 1-loss : (heard2'=YES) + loss : (tries'=tries+1);
  [ask2] decision=NONE & heard2=NONE & tries<MAX & vote2=NO
    -> 1-loss : (heard2'=NO) + loss : (tries'=tries+1);
  [decide] decision=NONE & heard1=YES & heard2=YES -> (decision'=COMMIT);
  [decide] decision=NONE & (heard1=NO | heard2=NO) -> (decision'=ABORT);
  [timeout] decision=NONE & tries=MAX & heard1!=YES -> (decision'=ABORT);
  [timeout] decision=NONE & tries=MAX & heard1=YES -> (decision'=COMMIT);
  [done] decision!=NONE -> true;
endmodule

module participant1
  vote1 : [0..2] init NONE;
  [] vote1=NONE -> 0.9 : (vote1'=YES) + 0.1 : (vote1'=NO);
endmodule
module participant2 = participant1 [vote1=vote2] endmodule

label "decided" = decision!=NONE;
label "inconsistent" = decision=COMMIT & (vote1=NO | vote2=NO);
rewards "messages" [ask1] true : 1; [ask2] true : 1; endrewards
"""
PROPERTIES = """\
const int k;
"atomic": P<=0.001 [ F "inconsistent" ];
"terminates": P>=1 [ F "decided" ];
"rarely_aborts": P<=0.5 [ F decision=ABORT ];
"messages": R{"messages"}max=? [ F "decided" ];
"typo": P<=0 [ F "inconsistant" ];
"soon": Pmin=? [ F<=k "decided" ];
"""
COIN = """\
dtmc
const double p;
const int N;
module coin
  heads : [0..N];
  lost : bool;
  [] heads<N & !lost -> p : (heads'=heads+1) + 1-p : (lost'=true);
  [] heads=N | lost -> true;
endmodule
label "won" = heads=N;
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in {"commit.nm": PROGRAM, "commit.props": PROPERTIES, "coin.pm": COIN}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def commit(cli):
    """Run `witness` on the protocol."""
    fixed = ("commit.nm", "--properties", "commit.props", "--const", "loss=0.2,MAX=2", "--threads", 1)
    return lambda arguments: cli("witness", *fixed, *shlex.split(arguments))


@pytest.fixture
def coin(cli):
    """Run `witness` on a coin that must show heads N times in a row, which has the probability p^N."""
    return lambda arguments: cli("witness", "coin.pm", "--threads", 1, *shlex.split(arguments))
