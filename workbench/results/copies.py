"""Joins the rows of a fit's imputed copies."""

from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

ByPerson = TypeVar("ByPerson", pd.Series, pd.DataFrame)


def all_copies(by_label: Mapping[object, ByPerson]) -> ByPerson:
    """Each copy's rows under the index level `imputation`. Data with no copies keep their own index."""
    return next(iter(by_label.values())) if len(by_label) == 1 else pd.concat(by_label, names=["imputation"])
