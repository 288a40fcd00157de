"""Turns results into words, tables and figures. The terminal, the notebook and the report all use it."""
