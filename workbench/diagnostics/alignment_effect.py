"""What raking did to an external sample."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from ..design.design import effective_size
from ..design.rows import Rows
from ..estimation.raking.raking import Raking
from .balance import balance, weighted_means


@dataclass(frozen=True, eq=False)
class AlignmentDiagnostics:
    """One aligned sample, before and after raking."""

    balance: pd.DataFrame
    """By `variable` and `level`: the `internal` mean, this sample's `before` and `after`, and their `difference_`s.

    The differences are standardized.
    """
    n: int
    effective_n_before: float
    effective_n_after: float
    """Kish's effective sample size under the raked weights."""
    furthest_terms: str
    """The aligned terms that were furthest apart, in words."""

    @classmethod
    def of(cls, alignment: Raking, rows: Rows, frame: pd.DataFrame, ours: pd.DataFrame, after: pd.DataFrame) -> Self:
        """`ours` holds the internal sample's `weighted_means`, and `after` those of this sample once it is raked."""
        table = balance({"internal": ours, "before": weighted_means(frame, rows.design), "after": after})
        wide = {name: each.set_index(["variable", "level"]) for name, each in table.groupby("sample")}
        columns = {name: wide[name]["mean"] for name in ("internal", "before", "after")}
        columns |= {f"difference_{name}": wide[name]["difference"] for name in ("before", "after")}
        return cls(
            pd.DataFrame({name: each.reindex(wide["before"].index) for name, each in columns.items()}).reset_index(),
            len(alignment.weights),
            effective_size(alignment.base_weights),
            effective_size(alignment.weights),
            alignment.furthest_terms(),
        )

    def __str__(self) -> str:
        return f"effective size {self.effective_n_after:,.0f} after raking, from {self.effective_n_before:,.0f}"
