"""Readers of data files."""

from .archives import read_member
from .tables import column_names, read_table
from .text import ReadOptions

__all__ = ["ReadOptions", "column_names", "read_member", "read_table"]
