"""The report: its figures, tables and words."""
