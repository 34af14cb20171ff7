"""HiGHS, and the way from a Pyomo model to it."""
