"""Intervals and tests for any estimates whose uncertainty is known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import ModelError, listing
from ..estimation.inference import t_p_value, t_quantile
from ..estimation.joint_tests import wald
from ..estimation.variance.uncertainty import Uncertainty
from ..text import p_digits


@dataclass(frozen=True)
class WaldTest:
    """A joint test that several quantities are zero."""

    terms: tuple[str, ...]
    statistic: float
    df_num: int
    df_denom: float
    pvalue: float

    def __str__(self) -> str:
        test = f"F({self.df_num}, {self.df_denom:.3g}) = {self.statistic:.4g}, p = {p_digits(self.pvalue)}"
        return f"{listing(self.terms)}: {test}"


@dataclass(frozen=True)
class Inference:
    """Estimates with their uncertainty. Each row of a matrix of `contrasts` is one linear combination of them."""

    estimate: np.ndarray
    uncertainty: Uncertainty
    intervals: str = "t"

    def df(self, contrasts: np.ndarray) -> np.ndarray:
        """The degrees of freedom of each contrast; infinite under normal intervals."""
        return np.full(len(contrasts), np.inf) if self.intervals == "normal" else self.uncertainty.df(contrasts)

    def of_contrasts(self, contrasts: np.ndarray, alpha: float) -> dict[str, np.ndarray]:
        """Each contrast's estimate, standard error, degrees of freedom, confidence limits and p-value."""
        if not 0 < alpha < 1:
            raise ModelError(f"alpha must lie between 0 and 1, not {alpha}.", "0.05 gives 95% intervals.")
        estimate, df = contrasts @ self.estimate, self.df(contrasts)
        error = np.sqrt(np.maximum(np.diag(contrasts @ self.uncertainty.covariance @ contrasts.T), 0))
        half_width = t_quantile(df, alpha) * error
        with np.errstate(divide="ignore", invalid="ignore"):
            p_value = t_p_value(estimate / error, df)
        return {
            "estimate": estimate,
            "std_error": error,
            "df": df,
            "conf_low": estimate - half_width,
            "conf_high": estimate + half_width,
            "p_value": p_value,
        }

    def table(self, names: Sequence[object], alpha: float) -> pd.DataFrame:
        """One row for each estimate, under its name in the column `term`."""
        return pd.DataFrame({"term": names, **self.of_contrasts(np.eye(len(self.estimate)), alpha)})

    def wald_test(self, contrasts: np.ndarray, names: Sequence[str]) -> WaldTest:
        """Test that all the contrasts are zero, by an F statistic with Korn and Graubard's adjustment."""
        test, count = (
            wald(self.estimate, self.uncertainty, contrasts, normal=self.intervals == "normal"),
            len(contrasts),
        )
        if test is None:
            raise ModelError(f"The design has too few degrees of freedom to test {count} coefficients together.")
        return WaldTest(tuple(names), test.statistic, count, test.df_denom, test.p_value)
