"""What a calibration gained, and whether it can be trusted."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..estimation.estimators import Calibrated
from ..estimation.preparation import PreparedCopy
from ..estimation.uncertainty import Uncertainty
from ..models.sample_fit import SampleFit
from ..text import Text
from .balance import balance, describe
from .comparability import Comparison, compare_fits
from .predictor_quality import predictor_quality

EXTREME_FACTORS = (1 / 3, 3)


@dataclass(frozen=True, eq=False, repr=False)
class SampleDiagnostics:
    """How the samples compare, and how well the stand-ins predict. None of it depends on the calibration."""

    balance: pd.DataFrame
    """Weighted means and shares in each sample with rows, tested against the internal sample."""
    comparisons: Mapping[str, Comparison]
    """For each external sample, its surrogate fit against the internal one."""
    not_compared: Mapping[str, str]
    """External samples whose surrogate model could not be compared, with the reason."""
    predictors: pd.DataFrame
    """By costly variable: the out-of-fold `r_squared`, and `partial_r_squared` beyond the other covariates."""
    stand_ins: tuple[str, ...]
    frames: Mapping[str, pd.DataFrame] = field(repr=False)
    """Each sample's rows in the analysis, with the stand-ins."""
    base_weights: Mapping[str, np.ndarray] = field(repr=False)

    @classmethod
    def of_copy(cls, copy: PreparedCopy) -> Self:
        surrogate, (internal, *external) = copy.surrogate, copy.surrogate_fits
        assert surrogate is not None
        assert isinstance(internal, SampleFit)
        comparisons, not_compared = {}, {}
        for fit in external:
            try:
                comparisons[fit.name] = compare_fits(internal, fit)
            except ModelError as error:
                not_compared[fit.name] = error.message
        descriptions = {name: describe(frame, copy.rows[name].design) for name, frame in surrogate.frames.items()}
        return cls(
            balance=balance(descriptions),
            comparisons=comparisons,
            not_compared=not_compared,
            predictors=predictor_quality(surrogate, copy.matrices),
            stand_ins=tuple(dict.fromkeys(name for each in surrogate.stand_ins.values() for name in each.names)),
            frames=surrogate.frames,
            base_weights={name: rows.design.weights for name, rows in copy.rows.items()},
        )


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(SampleDiagnostics):
    """The diagnostics of one calibrated fit. With imputed data, all but the variances describe the first copy."""

    gain: pd.DataFrame
    """By term: `relative_variance` against the internal sample alone, and the `equivalent_n` that it amounts to."""
    variance_shares: pd.DataFrame
    """By term, each sample's share of the variance (and that of `imputation`)."""
    weights: Mapping[str, float]
    """The calibration factors' range, the counts of negative and extreme ones, and effective sample sizes."""

    @classmethod
    def of(
        cls, samples: SampleDiagnostics, calibrated: Calibrated, uncertainty: Uncertainty, alone: Uncertainty, n: int
    ) -> Self:
        """`alone` is the uncertainty of the direct fit to the same `n` internal people."""
        terms = pd.Index(calibrated.alone.basis.names, name="term")
        variances = pd.Series(np.diag(uncertainty.covariance), terms)
        relative = variances / np.diag(alone.covariance)
        parts = {name: np.diag(part.matrix) for name, part in uncertainty.parts.items()}
        if uncertainty.between is not None:
            parts["imputation"] = np.diag(uncertainty.between)
        # Several fits share the samples' diagnostics, so each takes copies that its user is free to change.
        return cls(
            balance=samples.balance.copy(),
            comparisons=deepcopy(samples.comparisons),
            not_compared=dict(samples.not_compared),
            predictors=samples.predictors.copy(),
            stand_ins=samples.stand_ins,
            frames={name: frame.copy(deep=False) for name, frame in samples.frames.items()},
            base_weights=dict(samples.base_weights),
            gain=pd.DataFrame({"relative_variance": relative, "equivalent_n": n / relative}),
            variance_shares=pd.DataFrame(parts, terms).div(variances, axis=0),
            weights=_describe_weights(calibrated),
        )

    def summary(self) -> Text:
        blocks: list[str | pd.DataFrame] = ["Gain, and each sample's share of the variance"]
        blocks.append(self.gain.join(self.variance_shares.add_suffix(" share")).rename_axis(None))
        for name, each in self.comparisons.items():
            blocks += [f"Surrogate model against {name}: overall p = {each.p_value:.3g}", each.terms.rename_axis(None)]
        blocks += [f"Not compared with {name}. {reason}" for name, reason in self.not_compared.items()]
        blocks += ["Predictors", self.predictors.drop(columns="stand_ins").rename_axis(None)]
        return Text.of(*blocks, "Weights", pd.Series(self.weights).to_frame(""))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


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
