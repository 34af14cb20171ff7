"""The prover: stochastic dual dynamic programming (SDDP) gives a lower bound on the cost."""
