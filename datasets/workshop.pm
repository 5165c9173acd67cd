// A part passes STATIONS stations. Each machines and inspects it, and reworks it as often as needed.
dtmc

const int STATIONS = 5;

module workshop
  station : [0..STATIONS] init 0;
  step : [0..3] init 0;  // 0 machining, 1 inspection, 2 rework, 3 scrapped

  [machine] station<STATIONS & step=0 -> 0.98 : (step'=1) + 0.02 : (step'=3);
  [inspect] station<STATIONS & step=1 -> 3/4 : (station'=station+1) & (step'=0) + 1/4 : (step'=2);
  [rework]  step=2 -> 0.5 : (step'=0) + 0.4 : (step'=1) + 0.1 : (step'=3);
  [stop]    station=STATIONS | step=3 -> true;
endmodule

label "goal" = step=3;  // the part is scrapped
label "finished" = station=STATIONS;
