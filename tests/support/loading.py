"""Loads one sample, as a recipe would."""

from pathlib import Path

from workbench.data import Cache
from workbench.registry import installed
from workbench.samples.loader import SampleLoader


def loader(variables, /, **table):
    return SampleLoader("sample", table, variables, installed(), Path())


def load(mirror, variables, /, **table):
    """From a mirror folder, or from the synthetic files if it is None."""
    cache = Cache(demo=True) if mirror is None else Cache(mirror=str(mirror), offline=True)
    return loader(variables, **table).load(cache)
