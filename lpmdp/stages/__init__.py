"""Stages of a day or a week: their LP, a policy as plain data, and the simulator that runs it."""
