"""A design-based check of proportional hazards.

The check is Grambsch and Therneau's score test that a coefficient changes with time. The score gets its variance as any
statistic of a fit does, and several columns are tested together with Rao and Scott's second-order correction.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace

import numpy as np
import pandas as pd

from ...errors import ModelError, Notice, listing
from ...estimation.fitted import FittedCopy, FittedModel
from ...estimation.joint_tests import rao_scott
from ...estimation.plan import Choice
from ...estimation.statistic import Statistic
from ...formula.matrices import Column
from ...models.cox import CoxLikelihood, Hazards
from ..fit import BaseFit
from ..kind import Analysis, Automatic
from ..result import TEST_STATISTIC, BaseResult, TermTests
from ..standardizing.standardized_survival import cox_likelihood

OVERALL = "All terms"
CLEAR_FAILURE = 0.001
"""The p-value, after allowing for the number of tests, below which a recipe's run warns."""
_COLUMNS = ["term", "statistic", "df_num", "df_denom", "p_value"]


class ProportionalHazards(Automatic):
    """Every Cox model in a recipe is checked, and the run warns if a check clearly fails."""

    key = "proportional_hazards"
    title = heading = "Proportional hazards"
    methods = "Proportional hazards were checked by a design-based form of Grambsch and Therneau's score test."
    is_diagnostic = True

    @classmethod
    def of(cls, analysis: Analysis) -> BaseResult | None:
        if not isinstance(analysis, BaseFit):
            return None
        if not isinstance(analysis.fitted.copies[0].estimator.alone.likelihood, CoxLikelihood):
            return None
        try:
            check = check_proportional_hazards(analysis.reported.fitted, analysis.columns)
        except ModelError as error:
            # Nobody asked for the check, so its failure must not cost them the run.
            notice = Notice("hazards_unchecked", f"Proportional hazards could not be checked. {error.message}")
            return BaseResult(pd.DataFrame(columns=_COLUMNS), TEST_STATISTIC, (notice,))
        # The variance engines have already given their warnings for the fit itself.
        return replace(check, warnings=tuple(_clear_failures(check.table)))

    @classmethod
    def files(cls, results: Mapping[str, BaseResult]) -> dict[str, pd.DataFrame]:
        """The tests are in results.json, and have no file of their own."""
        return {}


def _clear_failures(tests: pd.DataFrame) -> list[Notice]:
    """A warning if the hazards are plainly not proportional."""
    failed = tests[tests["p_value"] * len(tests) < CLEAR_FAILURE]
    if failed.empty:
        return []
    terms = listing(term for term in failed["term"] if term != OVERALL) or "the terms together"
    message = (
        f"The hazard ratios of {terms} change with time (p = {failed['p_value'].min():.1g}), so each is an average "
        "over the follow-up, and survival curves may be off. Put a category in strata(), or shorten the follow-up."
    )
    return [Notice("nonproportional_hazards", message, about="hazards", detail=terms)]


class _TrendScores(Statistic):
    """The weighted mean, over the events, of each column's Schoenfeld residual times the rank of the event's time."""

    def __init__(self, copy: FittedCopy) -> None:
        self._likelihood = likelihood = cox_likelihood(copy, "The check of proportional hazards")
        self._basis, sets = copy.estimator.alone.basis, likelihood.risk_sets
        assert likelihood.response.time is not None
        _, time = np.unique(sets.times_of_events(likelihood.response.time), return_inverse=True)
        weight_at_time = np.bincount(time, copy.estimator.alone.weights[sets.events])
        self._total = weight_at_time.sum()
        self._rank = ((np.cumsum(weight_at_time) - weight_at_time / 2) / self._total - 0.5)[time]
        """Each event's weighted mid-rank in time, from -1/2 to 1/2. It is held fixed in the variance."""
        self._to_columns = np.linalg.inv(self._basis.transform) / self._total
        """Turns a score in working coordinates into the mean score of the model's own columns."""

    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._likelihood.gradient(self._hazards(coefficients, weights), weights, self._rank) @ self._to_columns

    def weight_derivatives(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._likelihood.score_residuals(self._hazards(coefficients, weights), self._rank) @ self._to_columns

    def coefficient_derivatives(
        self, coefficients: np.ndarray, weights: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        information = self._likelihood.information_of(self._hazards(coefficients, weights), self._rank)
        return -self._to_columns.T @ information @ self._basis.to_working(directions)

    def model_covariance(self, working: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariances of the trend scores and of the ordinary scores in a simple random sample, up to a factor."""
        hazards = self._likelihood.hazards(self._likelihood.linear_predictor(working), weights)
        plain, once, twice = (self._likelihood.information_of(hazards, self._rank**power) for power in range(3))
        adjusted = twice - once @ np.linalg.solve(plain, once)
        return self._to_columns.T @ adjusted @ self._to_columns, self._to_columns.T @ plain @ self._to_columns

    def _hazards(self, coefficients: np.ndarray, weights: np.ndarray) -> Hazards:
        eta = self._likelihood.linear_predictor(self._basis.to_working(coefficients))
        return self._likelihood.hazards(eta, weights)


def check_proportional_hazards(
    fitted: FittedModel, columns: Sequence[Column], variance: Choice | None = None
) -> BaseResult:
    """See `Fit.proportional_hazards`. The warnings are returned, not raised."""
    scores, uncertainty = fitted.estimate(_TrendScores, variance)
    normal, alone = fitted.plan.intervals == "normal", fitted.copies[0].estimator.alone
    model, ordinary = _TrendScores(fitted.copies[0]).model_covariance(alone.working, alone.weights)
    tested: dict[str, list[int]] = {}
    for index, column in enumerate(columns):
        tested.setdefault(column.term, []).append(index)
    rows = []
    for term, indices in [*tested.items(), (OVERALL, list(range(len(columns))))]:
        block = np.ix_(indices, indices)
        contrasts = _standardized(model[block], ordinary[block]) @ np.eye(len(columns))[indices]
        test = rao_scott(float(np.sum((contrasts @ scores) ** 2)), uncertainty.of_contrasts(contrasts), normal=normal)
        rows.append((term, *([np.nan] * 4 if test is None else [*astuple(test), test.p_value])))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    hypothesis = "a term's hazard ratio does not change with time"
    tests = TermTests(table.set_index("term"), "proportional hazards", hypothesis, overall=table["p_value"].iloc[-1])
    warnings = (*dict.fromkeys(uncertainty.notices), *_clear_failures(table))
    return BaseResult(table, TEST_STATISTIC, warnings, table.to_dict("records"), (tests,))


def _standardized(model: np.ndarray, ordinary: np.ndarray) -> np.ndarray:
    """Return a matrix whose rows combine the scores so that, under the covariance `model`, they are uncorrelated and
    have variance 1.

    It drops combinations with no variance.
    """
    from scipy.linalg import eigh

    variances, directions = eigh(model, ordinary)
    varies = variances > 1e-9
    return np.asarray((directions[:, varies] / np.sqrt(variances[varies])).T)
