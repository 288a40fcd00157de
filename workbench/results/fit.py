"""The numbers of a fit. Their names follow statsmodels'."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..design.flow import FlowStep
from ..design.reweighting.steps import Step
from ..design.survey import Survey
from ..diagnostics.conflict import Conflict, ConflictTest
from ..diagnostics.gain import Diagnostics
from ..diagnostics.shift import shift_table
from ..errors import ModelError, Notice, did_you_mean, warn
from ..estimation.fitted import FittedModel
from ..estimation.plan import Choice, Plan
from ..estimation.variance.uncertainty import Uncertainty
from ..formula.cut_points import grouped_factors, groups_in
from ..formula.matrices import Column
from .copies import all_copies
from .derived import derived_estimates
from .inference import Inference, WaldTest
from .measures import exponentiated_coefficients
from .predictions import predictions
from .replicate_weights import CalibratedReplicates
from .sensitivity import Sensitivity
from .verdict import rejected, starts_in_conflict, to_report

if TYPE_CHECKING:
    from .kind import Analysis


@dataclass(frozen=True, eq=False, repr=False)
class BaseFit:
    """The numbers of a fit. `Fit`, which users are handed, adds display and the kinds of further result."""

    plan: Plan
    columns: tuple[Column, ...]
    estimate: np.ndarray
    uncertainty: Uncertainty
    sizes: Mapping[str, int | None]
    """The people used from each sample; None for a summary that does not say."""
    flow: Mapping[str, tuple[FlowStep, ...]]
    """How each sample's domain came about."""
    events: int | None
    """The number of events in the internal sample, for a 0/1 outcome or a survival model."""
    ratio_of: str | None
    """What an exponentiated coefficient is a ratio of, such as "Odds"; None if it is of nothing."""
    fitted: FittedModel
    """The estimators behind the fit, from which further estimates get their variance."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """How much each sample counts in the shared estimate of the surrogate model."""
    warnings: tuple[Notice, ...] = ()
    """The analysis's warnings, each with a `code` and a `message`."""
    alone: Self | None = None
    """For a calibrated fit, the direct fit to the same internal rows."""
    _diagnostics: Diagnostics | None = None
    references: Mapping[str, str] = field(default_factory=dict)
    """Each category's reference level."""
    changed_references: tuple[str, ...] = ()
    """For a subgroup's fit, the categories whose usual reference level nobody in the subgroup has."""
    reweighting: Mapping[str, tuple[Step, ...]] = field(default_factory=dict)
    """What `rake` and `subsample` did to each sample's weights, with the balance and the effective sizes."""
    _refitter: Refitter | None = None
    _conflict_test: ConflictTest | None = None
    """The test over all the fits of its analysis, if that has subgroups or exposure tables."""

    def __post_init__(self) -> None:
        self.estimate.flags.writeable = False
        for part in self.uncertainty.parts.values():
            part.matrix.flags.writeable = False

    @property
    def terms(self) -> list[str]:
        """The coefficients' names, in order."""
        return [column.name for column in self.columns]

    @property
    def method(self) -> str:
        """The method's name, such as `direct` or `pooled`."""
        return self.plan.method

    @property
    def family(self) -> str:
        """The model family's name."""
        return self.plan.family.name

    @property
    def nobs(self) -> int:
        """The people in the internal sample's domain."""
        return self.sizes[self.plan.internal] or 0

    @property
    def params(self) -> pd.Series:
        """The coefficients, by term."""
        return self._by_term(self.estimate, "estimate")

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors."""
        return self._by_term(np.sqrt(np.diag(self.uncertainty.covariance)), "std_error")

    @property
    def df(self) -> pd.Series:
        """Each coefficient's degrees of freedom; infinite under normal intervals."""
        return self._by_term(self._inference.df(np.eye(len(self.columns))), "df")

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return (self.params / self.bse).rename("t")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value for each coefficient being zero."""
        return self.tidy().set_index("term")["p_value"]

    @property
    def missing_information(self) -> pd.Series:
        """Each coefficient's fraction of missing information; zero without imputed copies."""
        return self._by_term(self.uncertainty.missing_information(np.eye(len(self.columns))), "missing_information")

    @property
    def weights(self) -> pd.Series:
        """The internal rows' final weights, by id (and by imputed copy, if there are any).

        Used as ordinary survey weights they give these estimates, but not these standard errors.
        """
        return self._by_id([copy.estimator.weights for copy in self.fitted.copies], "calibrated_weight")

    @property
    def base_weights(self) -> pd.Series:
        """The internal rows' weights before calibration, by id."""
        return self._by_id([copy.rows.design.weights for copy in self.fitted.copies], "base_weight")

    @property
    def cut_points(self) -> dict[str, list[float]]:
        """The weighted quantiles at which each `qcut()` of the formula cuts its number."""
        return {each.name: list(groups_in(each, self.fitted.state).cuts) for each in grouped_factors(self.plan.formula)}

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' covariance matrix."""
        terms = pd.Index(self.terms, name="term")
        return pd.DataFrame(self.uncertainty.covariance, terms, terms)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Columns 0 and 1 hold the limits, as in statsmodels."""
        return self.tidy(alpha).set_index("term")[["conf_low", "conf_high"]].set_axis([0, 1], axis=1)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """One row a term: estimate, std_error, df, conf_low, conf_high and p_value.

        With `exponentiate` they are odds, rate or hazard ratios, as the column `measure` says. `std_error` is then
        the ratio's own, as in Stata, and `log_std_error` is the coefficient's, which R's broom reports.
        """
        if not exponentiate:
            return self._inference.table(self.terms, alpha)
        table, notices = exponentiated_coefficients(self, alpha)
        warn(notices)
        return table

    def inference(self, contrasts: np.ndarray, alpha: float = 0.05) -> dict[str, np.ndarray]:
        """The columns of `tidy` as arrays, for each row of `contrasts`."""
        return self._inference.of_contrasts(contrasts, alpha)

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
        fit, verdict = to_report(self)
        warn(verdict)
        return pd.DataFrame(fit.inference(row[None], alpha), [name]).iloc[0]

    def wald_test(self, terms: str | Sequence[str]) -> WaldTest:
        """Test that coefficients, or all those of a formula's term such as `race`, are zero together.

        The F statistic has Korn and Graubard's adjustment, which holds its size with few degrees of freedom.
        """
        chosen = self._positions(terms)
        contrasts = np.eye(len(self.columns))[chosen]
        fit, verdict = to_report(self)
        warn(verdict)
        return fit._inference.wald_test(contrasts, [self.terms[index] for index in chosen])

    def predict(self, frame: Any = None, *, scale: str = "response", alpha: float = 0.05) -> pd.DataFrame:
        """The mean outcome of people with each row's covariates, with its standard error and confidence limits.

        Args:
            frame: A table, or a dict of values or of lists. By default it is the fit's own rows.
            scale: `response`, or `link` for the linear predictor.
            alpha: 0.05 gives 95% intervals.

        Returns:
            A table with the frame's index. A row that lacks a covariate gets missing values. For a categorical
            outcome each row is repeated, once for each level.
        """
        fit, verdict = to_report(self)
        table, notices = predictions(fit, frame, scale, alpha)
        warn([*verdict, *notices])
        return table

    def derive(
        self,
        function: Callable[[pd.Series, pd.Series, pd.DataFrame], Any],
        *,
        variance: Choice | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Estimate any smooth function of the coefficients and the final weights, with every sample's variance.

        Args:
            function: Called as `function(params, weights, rows)`, where `rows` holds the model's variables for the
                internal people, indexed like `weights`. It returns a number, or several as a dict, Series or list.
                Linearization calls it twice for each person, unless it ignores the weights.
            variance: The variance engines, as in `calibrate`. By default they are the fit's own.
            alpha: 0.05 gives 95% intervals.

        Returns:
            A table like that of `tidy`, with one row for each number.
        """
        fit, verdict = to_report(self)
        table, notices = derived_estimates(fit.fitted, fit.terms, function, variance, alpha)
        warn([*verdict, *notices])
        return table

    def replicate_weights(self, variance: Choice | None = None) -> CalibratedReplicates:
        """Replicate weights for the internal rows that carry every sample's variance, for use in R or Stata.

        Args:
            variance: The engines whose replicates to use, as in `calibrate`. By default they are the fit's own, with
                the jackknife in place of linearization.

        Returns:
            The `weights` and their `scales`. Its `write(folder)` saves them, with scripts that declare the design.
        """
        fit, verdict = to_report(self)
        replicates = CalibratedReplicates.of(fit.fitted, variance)
        warn([*verdict, *replicates.warnings])
        return replicates

    def refit(
        self, formula: str, *, by: str | None = None, change: Callable[[Survey], Survey] | None = None
    ) -> Analysis:
        """Fit another formula to the same people, with the same samples, method and options.

        Args:
            formula: The model, which may extend this one, as in `". ~ . + bmi"`. Stand-ins, free terms and levels are
                dropped for the variables that it lacks. If it has no costly variable, the fit is direct.
            by: A variable, in each of whose levels the model is fitted. The result is then `Subgroups`.
            change: Called on each sample that has rows, to add any variable that the formula needs.
        """
        if self._refitter is None:
            raise ModelError("This fit does not keep its samples, so it cannot be fitted again.")
        return self._refitter(self.plan, formula, by, change)

    @cached_property
    def conflict(self) -> Conflict:
        """The verdict: the `p_value` of the test that the surveys agree, and whether a conflict was `found`."""
        if self._diagnostics is not None:
            return self._diagnostics.conflict
        if not self.fitted.calibrated:
            raise ModelError("A direct fit borrows nothing, so it has no shift and no conflict.")
        return ConflictTest([self.fitted]).under(self.plan.tolerance)

    @property
    def reported(self) -> Self:
        """The fit to report: the direct one if the diagnostics found a conflict, and otherwise this one."""
        return self.alone if self.alone is not None and self.conflict.found else self

    def shift(self) -> pd.DataFrame:
        """How far borrowing moved each coefficient. If the surveys agree, that is only noise.

        Returns:
            By term: the calibrated `estimate` less the internal sample's own, with its `std_error`, `df` and
            `p_value`; and the bias that this test would find four times in five, as `detectable`. `shifted` is the
            same in every row: it says whether the surveys are in conflict. Do not choose a fit by one term's p-value.
        """
        if self._diagnostics is not None:
            return self._diagnostics.shift.copy()
        conflict = self.conflict
        return shift_table(self.fitted, self.uncertainty, conflict)

    def verdict(self) -> pd.DataFrame:
        """The estimates to report, which all come from one fit, and what borrowing gained.

        Returns:
            By term: `report`, which is "alone" if the surveys are in conflict and otherwise "calibrated"; the
            `estimate`, `conf_low` and `conf_high` to report; the `shift`, with its `shift_p_value` and the
            `detectable` bias; and the `gain`, which is the variance alone over the variance now. In a conflict
            there is no gain.
        """
        diagnostics = self.diagnostics()
        found, shift = self.reported.inference(np.eye(len(self.columns))), diagnostics.shift
        columns = {
            "report": "alone" if self.conflict.found else "calibrated",
            **{name: found[name] for name in ("estimate", "conf_low", "conf_high")},
            "shift": shift["estimate"].to_numpy(),
            "shift_p_value": shift["p_value"].to_numpy(),
            "detectable": shift["detectable"].to_numpy(),
            "gain": np.nan if self.conflict.found else (1 / diagnostics.gain["relative_variance"]).to_numpy(),
        }
        return pd.DataFrame(columns, self._index.view())

    def tipping_point(self, terms: str | Sequence[str], alpha: float = 0.05) -> float:
        """The least tolerance at which a coefficient's interval includes no effect.

        It is 0 if the interval does so even when the surveys are taken to agree, and infinite if it never does. For
        several coefficients, a term of the formula such as `race`, or a variable that enters only through a spline,
        their joint test takes the interval's place. For a variable in an interaction, list its terms.
        """
        if isinstance(terms, str) and not any(terms in (column.name, column.term) for column in self.columns):
            terms = [column.name for column in self.columns if terms in column.variables] or terms
        warn(rejected(self, "This tipping point") or starts_in_conflict(self))
        return self.under_tolerances.tipping_point(self._positions(terms), alpha)

    @cached_property
    def under_tolerances(self) -> Sensitivity:
        """The fits under other tolerances, from which `sensitivity` and `tipping_point` are read."""
        alone = self.alone._inference if self.alone else None
        return Sensitivity(self.fitted, self._inference, alone, self._test)

    @property
    def _test(self) -> ConflictTest:
        return self._conflict_test or ConflictTest([self.fitted])

    def _under(self, conflict: Conflict, test: ConflictTest) -> Self:
        """This calibrated fit, with the verdict on several fits in place of its own."""
        return replace(self, _diagnostics=self.diagnostics().under(conflict), _conflict_test=test)

    @property
    def free(self) -> dict[str, list[str]]:
        """For each external sample with free terms, the surrogate model's coefficients that were not borrowed."""
        return {name: list(terms) for name, terms in self.fitted.free.items()}

    def diagnostics(self) -> Diagnostics:
        """The gain, the samples' comparability, the weights and the predictors of a calibrated fit."""
        if self._diagnostics is None:
            raise ModelError("Only a fit from calibrate(), with diagnose=True, has diagnostics.")
        return self._diagnostics

    @property
    def _inference(self) -> Inference:
        return Inference(self.estimate, self.uncertainty, self.plan.intervals)

    def _positions(self, terms: str | Sequence[str]) -> list[int]:
        """The positions of the coefficients that `terms` name, one by one or by their term in the formula."""
        chosen: dict[int, None] = {}
        for name in terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]:
            found = [index for index, column in enumerate(self.columns) if name in (column.name, column.term)]
            if not found:
                known = [*self.terms, *(column.term for column in self.columns)]
                raise ModelError(f"The model has no term '{name}'.", did_you_mean(name, known))
            chosen.update(dict.fromkeys(found))
        if not chosen:
            raise ModelError("A test needs at least one term.")
        return list(chosen)

    def _by_term(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._index.view(), name=name, copy=True)

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.terms, name="term")

    def _by_id(self, values: Sequence[np.ndarray], name: str) -> pd.Series:
        copies = zip(self.fitted.copies, values, strict=True)
        series = {copy.label: pd.Series(each, copy.rows.ids, name=name, copy=True) for copy, each in copies}
        return all_copies(series)


Refitter: TypeAlias = "Callable[[Plan, str, str | None, Callable[[Survey], Survey] | None], Analysis]"
"""Does the work of `refit`. It is supplied by `analysis.py`, which is the layer that can carry out a plan."""


def distinct_flows(fits: Mapping[str, BaseFit]) -> dict[tuple[str, tuple[FlowStep, ...]], list[str]]:
    """Map each pair of a sample and its exclusion steps to the names of the fits that share that pair."""
    analyses: dict[tuple[str, tuple[FlowStep, ...]], list[str]] = {}
    for name, fit in fits.items():
        for sample, steps in fit.flow.items():
            analyses.setdefault((sample, steps), []).append(name)
    return analyses
