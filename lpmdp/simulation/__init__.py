"""How a sized system runs: its hourly flows, and what they cost, lose and emit."""
