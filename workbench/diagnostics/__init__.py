"""Checks on a fit: how its samples compare, what it gained, and the warnings that follow."""
