// A file of N chunks crosses a lossy link. The sender waits for each chunk's acknowledgement,
// and gives up once a chunk has failed RETRIES + 1 times.
dtmc

const int N;
const int RETRIES = 2;
const double CHUNK_LOSS = 0.1;
const double ACK_LOSS = 0.05;

module transfer
  chunk : [0..N] init 0;        // chunks acknowledged so far
  tries : [0..RETRIES] init 0;  // failed attempts at this chunk
  // 0 sending, 1 waiting for the acknowledgement, 2 timed out, 3 acknowledged, 4 given up
  phase : [0..4] init 0;
  arrived : bool init false;    // the receiver has this chunk, whether or not the sender knows

  [send]    phase=0 & chunk<N -> 1-CHUNK_LOSS : (phase'=1) & (arrived'=true) + CHUNK_LOSS : (phase'=2);
  [ack]     phase=1 -> 1-ACK_LOSS : (phase'=3) & (tries'=0) + ACK_LOSS : (phase'=2);
  [retry]   phase=2 & tries<RETRIES -> (phase'=0) & (tries'=tries+1);
  [give_up] phase=2 & tries=RETRIES -> (phase'=4);
  [next]    phase=3 & chunk<N -> (phase'=0) & (chunk'=chunk+1) & (arrived'=false);
  [stop]    phase=4 | chunk=N -> true;
endmodule

label "goal" = phase=4;                     // the sender gives up
label "delivered" = chunk=N;
label "misjudged" = phase=4 & arrived;      // it gives up on a chunk that did arrive
