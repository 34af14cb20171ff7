"""Loading a scenario from any source, and what it implies: its series, chain and system."""
