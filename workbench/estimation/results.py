"""The result of an analysis. Its names follow statsmodels'."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..design.survey import FlowStep
from ..errors import ModelError, Notice, did_you_mean, listing
from . import display
from .inference import Uncertainty, f_p_value, t_p_value, t_quantile
from .matrices import Column
from .plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .diagnostics import Diagnostics


@dataclass(frozen=True)
class WaldTest:
    """A joint test that several coefficients are zero."""

    terms: tuple[str, ...]
    statistic: float
    df_num: int
    df_denom: float
    pvalue: float

    def __str__(self) -> str:
        test = f"F({self.df_num}, {self.df_denom:.3g}) = {self.statistic:.4g}, p = {self.pvalue:.3g}"
        return f"{listing(self.terms)}: {test}"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Coefficients on the link scale, with their design-based covariance. Tables are returned as copies."""

    plan: Plan
    columns: tuple[Column, ...]
    estimate: np.ndarray
    uncertainty: Uncertainty
    sizes: Mapping[str, int | None]
    """The people used from each sample; None for a summary that does not say."""
    flow: Mapping[str, tuple[FlowStep, ...]]
    """How each sample's domain came about."""
    events: int | None
    """In the internal sample, for a 0/1 outcome or a survival model."""
    _weights: Mapping[Any, tuple[pd.Index, np.ndarray, np.ndarray]]
    """For each imputed copy, the internal rows' ids, base weights and final weights."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """Each sample's weight in the shared estimate of the surrogate model."""
    warnings: tuple[Notice, ...] = ()
    alone: Fit | None = None
    """For a calibrated fit, the direct fit to the same internal rows."""
    _diagnostics: Diagnostics | None = None

    def __post_init__(self) -> None:
        self.estimate.flags.writeable = False
        for part in self.uncertainty.parts.values():
            part.matrix.flags.writeable = False

    @property
    def terms(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def method(self) -> str:
        return self.plan.method

    @property
    def family(self) -> str:
        return self.plan.family

    @property
    def nobs(self) -> int:
        """The people in the internal sample's domain."""
        return self.sizes[self.plan.samples[0]] or 0

    @property
    def params(self) -> pd.Series:
        return self._series(self.estimate, "estimate")

    @property
    def bse(self) -> pd.Series:
        return self._series(np.sqrt(np.diag(self.uncertainty.covariance)), "std_error")

    @property
    def df(self) -> pd.Series:
        """Each coefficient's degrees of freedom; infinite under normal intervals."""
        return self._series(self._df(np.eye(len(self.columns))), "df")

    @property
    def tvalues(self) -> pd.Series:
        return (self.params / self.bse).rename("t")

    @property
    def pvalues(self) -> pd.Series:
        return self.tidy().set_index("term")["p_value"]

    @property
    def missing_information(self) -> pd.Series:
        """Each coefficient's fraction of missing information; zero without imputed copies."""
        if self.uncertainty.between is None:
            return self._series(np.zeros(len(self.columns)), "missing_information")
        return self._series(self.uncertainty.missing_information(np.eye(len(self.columns))), "missing_information")

    @property
    def weights(self) -> pd.Series:
        """The internal rows' final weights, by id (and by imputed copy, if there are any).

        Used as ordinary survey weights they give these estimates, but not these standard errors.
        """
        return self._by_id({copy: (ids, final) for copy, (ids, _, final) in self._weights.items()}, "calibrated_weight")

    @property
    def base_weights(self) -> pd.Series:
        return self._by_id({copy: (ids, base) for copy, (ids, base, _) in self._weights.items()}, "base_weight")

    def cov_params(self) -> pd.DataFrame:
        terms = pd.Index(self.terms, name="term")
        return pd.DataFrame(self.uncertainty.covariance, terms, terms)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Columns 0 and 1 hold the limits, as in statsmodels."""
        return self.tidy(alpha).set_index("term")[["conf_low", "conf_high"]].set_axis([0, 1], axis=1)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a term: estimate, std_error, df, conf_low, conf_high and p_value."""
        return self._table(self.terms, np.eye(len(self.columns)), alpha)

    def inference(self, contrasts: np.ndarray, alpha: float = 0.05) -> dict[str, np.ndarray]:
        """The columns of `tidy` as arrays, for each row of `contrasts`."""
        if not 0 < alpha < 1:
            raise ModelError(f"alpha must lie between 0 and 1, not {alpha}.", "0.05 gives 95% intervals.")
        estimate, df = contrasts @ self.estimate, self._df(contrasts)
        error = np.sqrt(np.diag(contrasts @ self.uncertainty.covariance @ contrasts.T))
        margin = t_quantile(df, alpha) * error
        with np.errstate(divide="ignore", invalid="ignore"):
            p_value = t_p_value(estimate / error, df)
        values = {"estimate": estimate, "std_error": error, "df": df, "conf_low": estimate - margin}
        return values | {"conf_high": estimate + margin, "p_value": p_value}

    def contrast(self, weights: Mapping[str, float], alpha: float = 0.05) -> pd.Series:
        """A linear combination of coefficients, such as `{"smoking[T.current]": 1, "smoking[T.former]": -1}`."""
        row = np.zeros(len(self.columns))
        for term, weight in weights.items():
            if term not in self.terms:
                raise ModelError(f"The model has no coefficient '{term}'.", did_you_mean(term, self.terms))
            row[self.terms.index(term)] = weight
        if not row.any():
            raise ModelError("A contrast needs a weight that is not zero.")
        name = " ".join(f"{weight:+g} {term}" for term, weight in weights.items())
        return self._table([name], row[None], alpha).set_index("term").iloc[0]

    def wald_test(self, terms: str | Sequence[str]) -> WaldTest:
        """Test that coefficients, or all those of a formula's term such as `race`, are zero together.

        The F statistic has Korn and Graubard's adjustment, which holds its size with few degrees of freedom.
        """
        chosen: dict[int, None] = {}
        for name in [terms] if isinstance(terms, str) else terms:
            found = [index for index, column in enumerate(self.columns) if name in (column.name, column.term)]
            if not found:
                known = [*self.terms, *(column.term for column in self.columns)]
                raise ModelError(f"The model has no term '{name}'.", did_you_mean(name, known))
            chosen.update(dict.fromkeys(found))
        if not chosen:
            raise ModelError("A Wald test needs at least one term.")
        rows, count = np.diag(1 / self.bse.to_numpy())[list(chosen)], len(chosen)
        correlation, ratios = rows @ self.uncertainty.covariance @ rows.T, rows @ self.estimate
        df = float(self._df(rows).min())
        if df < count or np.linalg.matrix_rank(correlation, rtol=1e-10) < count:
            raise ModelError(f"The design has too few degrees of freedom to test {count} coefficients together.")
        statistic = float(ratios @ np.linalg.solve(correlation, ratios)) / count * (1 - (count - 1) / df)
        names = tuple(self.terms[index] for index in chosen)
        return WaldTest(names, statistic, count, df - count + 1, f_p_value(statistic, count, df - count + 1))

    def diagnostics(self) -> Diagnostics:
        """The gain, the samples' comparability, the weights and the predictors of a calibrated fit."""
        if self._diagnostics is None:
            raise ModelError("Only a fit from calibrate(), with diagnose=True, has diagnostics.")
        return self._diagnostics

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """A forest plot, beside the internal sample alone if the fit is calibrated. `labels` are as in a recipe."""
        from ..report.figures import plot_fits

        return plot_fits({"alone": self.alone, self.method: self} if self.alone else {self.method: self}, labels)

    def summary(self, alpha: float = 0.05) -> display.Text:
        return display.summary(self, alpha)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @staticmethod
    def _by_id(copies: Mapping[Any, tuple[pd.Index, np.ndarray]], name: str) -> pd.Series:
        each = {copy: pd.Series(values, ids, name=name, copy=True) for copy, (ids, values) in copies.items()}
        return next(iter(each.values())) if len(each) == 1 else pd.concat(each, names=["imputation"])

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, pd.Index(self.terms, name="term"), name=name, copy=True)

    def _df(self, contrasts: np.ndarray) -> np.ndarray:
        return np.full(len(contrasts), np.inf) if self.plan.intervals == "normal" else self.uncertainty.df(contrasts)

    def _table(self, names: Sequence[str], contrasts: np.ndarray, alpha: float) -> pd.DataFrame:
        return pd.DataFrame({"term": names, **self.inference(contrasts, alpha)})


def compare(fits: Mapping[str, Fit], alpha: float = 0.05) -> pd.DataFrame:
    """Several fits in one long table, with each variance relative to the first fit's for the same term."""
    if not fits:
        raise ModelError("There are no fits to compare.")
    table = pd.concat({name: fit.tidy(alpha) for name, fit in fits.items()}, names=["analysis", None])
    table["relative_variance"] = (table["std_error"] / table["term"].map(next(iter(fits.values())).bse)) ** 2
    return table.reset_index(0).reset_index(drop=True)


def distinct_flows(fits: Mapping[str, Fit]) -> dict[tuple[str, tuple[FlowStep, ...]], list[str]]:
    """Each sample with each distinct way in which it was narrowed, and the analyses that narrowed it so."""
    analyses: dict[tuple[str, tuple[FlowStep, ...]], list[str]] = {}
    for name, fit in fits.items():
        for sample, steps in fit.flow.items():
            analyses.setdefault((sample, steps), []).append(name)
    return analyses
