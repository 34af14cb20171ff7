"""The net-load process: a Markov chain, and the ways to make one."""
