"""Whole files: their bytes, their text, and the journal of a long run."""
