"""A result as files: its report, figures, JSON and CSV tables. Nothing is computed here."""
