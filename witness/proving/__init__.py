"""Finding the proofs that `witness.proof.size` checks, by running its passes with better and better hints."""
