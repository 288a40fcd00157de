"""What a calibration gained, and whether it can be trusted."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ..design.design import effective_size
from ..estimation.estimators import Calibrated
from ..estimation.fitted import FittedModel
from ..estimation.preparation import PreparedCopy
from ..estimation.variance.uncertainty import Uncertainty
from ..presentation.text import Text
from ..text import p_digits
from .alignment_effect import AlignmentDiagnostics
from .balance import balance, weighted_means
from .comparability import Comparison
from .conflict import Conflict, SurveyPairs
from .predictor_quality import predictor_quality
from .shift import shift_table

EXTREME_FACTORS = (1 / 3, 3)


@dataclass(frozen=True, eq=False, repr=False)
class SampleDiagnostics:
    """How the samples compare, and how well the stand-ins predict. None of it depends on the calibration."""

    balance: pd.DataFrame
    """Weighted means and shares in each sample with rows, after any raking, tested against the internal sample."""
    alignment: Mapping[str, AlignmentDiagnostics]
    """For each aligned sample, its balance before and after raking, and its effective size."""
    predictors: pd.DataFrame
    """By costly variable: the out-of-fold `r_squared`, and `partial_r_squared` beyond the other covariates."""
    stand_ins: tuple[str, ...]
    frames: Mapping[str, pd.DataFrame] = field(repr=False)
    """Each sample's rows in the surrogate model, with the stand-ins."""
    base_weights: Mapping[str, np.ndarray] = field(repr=False)
    """Those rows' weights, after any raking."""

    @classmethod
    def of_copy(cls, copy: PreparedCopy) -> Self:
        surrogate, fits = copy.surrogate, copy.surrogate_fits
        assert surrogate is not None
        assert fits is not None
        internal = fits.internal.name
        designs = {name: rows.design for name, rows in surrogate.rows.items()}
        designs |= {name: replace(designs[name], weights=each.weights) for name, each in fits.alignments.items()}
        described = {name: weighted_means(frame, designs[name]) for name, frame in surrogate.frames.items()}
        return cls(
            balance=balance(described),
            alignment={
                name: AlignmentDiagnostics.of(
                    each, surrogate.rows[name], surrogate.frames[name], described[internal], described[name]
                )
                for name, each in fits.alignments.items()
            },
            predictors=predictor_quality(surrogate),
            stand_ins=tuple(dict.fromkeys(name for each in surrogate.stand_ins.values() for name in each.names)),
            frames=surrogate.frames,
            base_weights={name: design.weights for name, design in designs.items()},
        )


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(SampleDiagnostics):
    """The diagnostics of one calibrated fit. With imputed data, the balance and weights are the first copy's."""

    comparisons: Mapping[str, Comparison]
    """For each external sample, its surrogate fit against the internal one."""
    not_compared: Mapping[str, str]
    """External samples whose surrogate model could not be compared, with the reason."""
    conflict: Conflict
    """The verdict on the analysis, which follows from those comparisons."""
    shift: pd.DataFrame
    """The table of `Fit.shift`."""
    gain: pd.DataFrame
    """By term: `relative_variance` against the internal sample alone, and the `equivalent_n` that it amounts to.

    It is a gain only if the surveys are not in conflict. `Fit.verdict` takes that into account.
    """
    variance_shares: pd.DataFrame
    """By term, each sample's share of the variance (and that of `imputation`)."""
    weights: Mapping[str, float]
    """The calibration factors' range, the counts of negative and extreme ones, and effective sample sizes."""

    @classmethod
    def of(
        cls,
        samples: SampleDiagnostics,
        fitted: FittedModel,
        uncertainty: Uncertainty,
        alone: Uncertainty,
        n: int,
    ) -> Self:
        """`alone` is the uncertainty of the direct fit to the same `n` internal people."""
        terms = pd.Index(fitted.copies[0].estimator.alone.basis.names, name="term")
        variances = np.diag(uncertainty.covariance)
        parts = {name: np.diag(part.matrix) for name, part in uncertainty.parts.items()}
        if uncertainty.between is not None:
            parts["imputation"] = np.diag(uncertainty.between)
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = variances / np.diag(alone.covariance)
            gain = {"relative_variance": relative, "equivalent_n": n / relative}
            shares = {name: part / variances for name, part in parts.items()}
        pairs = SurveyPairs(fitted)
        comparisons = pairs.compare(fitted.plan.tolerance)
        conflict = Conflict.among([comparisons])
        # Several fits share the samples' diagnostics, so each takes copies that its user is free to change.
        return cls(
            balance=samples.balance.copy(),
            alignment=deepcopy(samples.alignment),
            predictors=samples.predictors.copy(),
            stand_ins=samples.stand_ins,
            frames={name: frame.copy(deep=False) for name, frame in samples.frames.items()},
            base_weights=dict(samples.base_weights),
            comparisons=comparisons,
            not_compared=pairs.not_compared,
            conflict=conflict,
            shift=shift_table(fitted, uncertainty, conflict),
            gain=pd.DataFrame(gain, terms),
            variance_shares=pd.DataFrame(shares, terms),
            weights=_describe_weights(fitted.calibrated[0]),
        )

    def under(self, conflict: Conflict) -> Self:
        """These diagnostics of one subgroup, with the verdict on all the subgroups."""
        if conflict is self.conflict:
            return self
        return replace(self, conflict=conflict, shift=self.shift.assign(shifted=conflict.found))

    def summary(self) -> Text:
        blocks: list[str | pd.DataFrame] = ["Shift: the calibrated estimate less the internal sample's own"]
        blocks.append(self.shift.rename_axis(None))
        gain = self.gain.mask(self.shift["shifted"], axis=0)
        claimed = "The surveys are in conflict, so no gain is claimed" if self.conflict.found else "Gain"
        blocks.append(f"{claimed}. Each share is a sample's part of the variance")
        blocks.append(gain.join(self.variance_shares.add_suffix(" share")).rename_axis(None))
        for name, aligned in self.alignment.items():
            blocks += [f"Alignment of {name}: {aligned}", aligned.balance.set_index(["variable", "level"])]
        for name, each in self.comparisons.items():
            blocks += [
                f"Surrogate model against {name}: overall p = {p_digits(each.p_value)}",
                each.terms.rename_axis(None),
            ]
        blocks += [f"Not compared with {name}. {reason}" for name, reason in self.not_compared.items()]
        blocks += ["Predictors", self.predictors.drop(columns="stand_ins").rename_axis(None)]
        return Text.of(*blocks, "Weights", pd.Series(self.weights).to_frame(""))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _describe_weights(calibrated: Calibrated) -> dict[str, float]:
    factors, (low, high) = calibrated.factors, EXTREME_FACTORS
    quantiles = np.quantile(factors, [0, 0.01, 0.5, 0.99, 1]).tolist()
    return {
        **dict(zip(["min_factor", "p01_factor", "median_factor", "p99_factor", "max_factor"], quantiles, strict=True)),
        "negative": calibrated.negative_weights,
        "extreme": int(((factors < low) | (factors > high)).sum()),
        "effective_n_base": effective_size(calibrated.alone.weights),
        "effective_n_calibrated": effective_size(calibrated.weights),
    }
