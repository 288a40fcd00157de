"""Repeats analyses on samples drawn from a known population."""
