// A standby server takes over when the primary's heartbeats stop.
// The two must not serve at the same time.
dtmc

const int PATIENCE = 2;  // missed heartbeats that the standby puts up with

module primary
  // 0 serving, 1 crashed, 2 rebooting, 3 in maintenance, 4 retired
  p : [0..4] init 0;

  [beat]     p=0 -> 0.8 : true + 0.1 : (p'=1) + 0.1 : (p'=3);
  [silence]  p=1 -> 0.5 : true + 0.5 : (p'=2);
  [silence]  p=2 -> (p'=0);  // back up, so it serves again
  [handover] p=3 -> (p'=4);
endmodule

module link
  // 0 idle, 1 a heartbeat arrives, 2 none does
  l : [0..2] init 0;

  [beat]     l=0 -> 0.95 : (l'=1) + 0.05 : (l'=2);
  [silence]  l=0 -> (l'=2);
  [handover] l=0 -> true;
  [hear]     l=1 -> (l'=0);
  [miss]     l=2 -> (l'=0);
endmodule

module standby
  missed : [0..PATIENCE] init 0;
  active : bool init false;

  [hear]     !active -> (missed'=0);
  [hear]     active -> (active'=false) & (missed'=0);
  [miss]     !active & missed<PATIENCE -> (missed'=missed+1);
  [miss]     !active & missed=PATIENCE -> (active'=true);
  [miss]     active -> true;
  [handover] true -> (active'=true);
endmodule

label "both_serve" = p=0 & active;
label "retired" = p=4;

rewards "missed_beats"
  [miss] true : 1;
endrewards
