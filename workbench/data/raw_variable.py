"""What `variables list --raw` says about a source's raw variable."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from ..design.columns import label
from ..errors import listing
from .value_labels import ValueLabels

MOST_LISTED = 12
"""The most values, or labels, that are shown for one variable."""


@dataclass(frozen=True)
class RawVariable:
    """Only its label need be known."""

    label: str = ""
    type: str = ""
    """How a model takes it: `number`, `category`, `text` or `date`."""
    values: str = ""
    """Its range or its values, in words."""
    value_labels: Mapping[Any, str] = field(default_factory=dict)

    @classmethod
    def of(cls, values: pd.Series, text: str = "", labelled: ValueLabels | None = None) -> Self:
        """Describe a column from its values, or from its codes and their labels. `text` is its own label."""
        labels = labelled.labels if labelled else {}
        distinct = values.dropna().drop_duplicates()
        if labelled and labelled.is_category(values):
            kind, shown = "category", [label(code) for code in sorted(distinct) if code not in labels]
        elif isinstance(values.dtype, pd.CategoricalDtype):
            kind, shown = "category", list(values.cat.categories)
        elif pd.api.types.is_numeric_dtype(values):
            kind, shown = "number", [f"{number:.10g}" for number in distinct.sort_values()]
            if len(shown) > MOST_LISTED:
                # The last few are where codes such as 7777 and 9999 show.
                shown = [shown[0], "...", *shown[-3:]]
        else:
            kind, shown = "date" if values.dtype.kind == "M" else "text", sorted(map(str, distinct))
        parts = [listing(shown, MOST_LISTED), f"{values.isna().sum():,} missing" if values.isna().any() else ""]
        return cls(text, kind, "; ".join(filter(None, parts)), labels)

    def lines(self) -> list[str]:
        """Its label, its value labels and its values, a line for each."""
        pairs = [f"{label(code)} = {text}" for code, text in self.value_labels.items()]
        if len(pairs) > MOST_LISTED:
            pairs = [*pairs[:5], f"... {len(pairs) - 10:,} more", *pairs[-5:]]
        return [line for line in (self.label, *pairs, self.values) if line]
