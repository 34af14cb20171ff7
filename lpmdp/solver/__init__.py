"""HiGHS, the way from a Pyomo model to it, and compiled kernels."""
