"""Recipes: their schema, the runner and its output files."""
