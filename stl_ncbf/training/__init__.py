"""From a problem to a pair of networks that the prover accepts."""
