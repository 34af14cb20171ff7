"""What a scenario implies: its series, its chain and its system."""
