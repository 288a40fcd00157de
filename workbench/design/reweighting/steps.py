"""What raking or subsampling did to a survey, as its user is shown it."""

from dataclasses import dataclass

import pandas as pd

from ...presentation.text import Text


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One change of a survey's weights. With imputed copies, the figures are the first copy's."""

    description: str
    """Such as "raked to acs on age + sex"."""
    table: pd.DataFrame
    effective_n_before: float
    effective_n_after: float
    """Kish's effective sample size."""

    def __str__(self) -> str:
        sizes = f"effective size {self.effective_n_after:,.0f}, from {self.effective_n_before:,.0f}"
        return f"{self.description[0].upper()}{self.description[1:]}; {sizes}"

    def summary(self) -> Text:
        return Text.of(str(self), self.table.set_index(list(self.table.select_dtypes(exclude="number"))))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class RakingStep(Step):
    """The `table` is the balance. By `variable` and `level`, it has the `target` mean or share, the sample's own
    `before` and `after`, and `difference_before` and `difference_after` in the raked sample's standard deviations."""


class SubsamplingStep(Step):
    """By `cell`, the `table` has the people in the `first_phase` and the `subsample`, and the weights' `factor`."""
