"""The report: which blocks it has, in what order, and its formats."""
