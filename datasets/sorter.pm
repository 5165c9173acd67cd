// A parcel passes three levels of switches, each of which sends it left or right for good.
// Every switch scans it first, rescans it after a misread, and may jam.
dtmc

const int SWITCHES = 7;

module sorter
  // Switch k leads to 2k and 2k+1; the places beyond the last switch are bins.
  place : [1..2*SWITCHES+1] init 1;
  step : [0..3] init 0;  // 0 scanning, 1 rescanning, 2 switching, 3 jammed

  [scan]   place<=SWITCHES & step=0 -> 0.8 : (step'=2) + 0.2 : (step'=1);
  [rescan] step=1 -> 0.9 : (step'=2) + 0.1 : (step'=3);
  [switch] place<=SWITCHES & step=2 -> 0.69 : (place'=2*place) & (step'=0)
                                     + 0.3 : (place'=2*place+1) & (step'=0)
                                     + 0.01 : (step'=3);
  [stop]   place>SWITCHES | step=3 -> true;
endmodule

label "goal" = step=3;  // the parcel is jammed
label "sorted" = place>SWITCHES;
