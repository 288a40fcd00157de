"""Checks on an analysis: the screening of its inputs, how its samples compare, its gain, and its warnings."""
