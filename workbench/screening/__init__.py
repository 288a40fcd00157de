"""Looks for slips in the inputs of an analysis or a table, and only warns. Start at `inputs`."""
