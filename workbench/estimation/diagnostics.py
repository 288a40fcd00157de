"""What a calibration gained, and whether it can be trusted."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import ModelError
from .balance import balance, describe
from .comparability import Comparison, compare_fits
from .display import Text
from .estimators import Calibrated, Direct
from .groundwork import Copy
from .matrices import Matrices
from .results import Fit
from .stand_ins import StandIn
from .surrogate import SurrogateModel


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """With imputed data, all but `gain` describe the first copy."""

    gain: pd.DataFrame
    """By term: `relative_variance` against the internal sample alone, and the `equivalent_n` that it amounts to."""
    variance_shares: pd.DataFrame
    """By term, each sample's share of the variance (and that of `imputation`)."""
    balance: pd.DataFrame
    """Weighted means and shares in each sample with rows, tested against the internal sample."""
    comparisons: Mapping[str, Comparison]
    """For each external sample, its surrogate fit against the internal one."""
    not_compared: Mapping[str, str]
    """External samples whose surrogate model could not be compared, with the reason."""
    weights: Mapping[str, float]
    """The calibration factors' range, the counts of negative and extreme ones, and effective sample sizes."""
    predictors: pd.DataFrame
    """By costly variable: the out-of-fold `r_squared`, and `partial_r_squared` beyond the other covariates."""
    stand_ins: tuple[str, ...]
    frames: Mapping[str, pd.DataFrame] = field(repr=False)
    """Each sample's rows in the analysis, with the stand-ins."""
    base_weights: Mapping[str, np.ndarray] = field(repr=False)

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


EXTREME_FACTORS = (1 / 3, 3)


def diagnose(fit: Fit, alone: Fit, calibrated: Calibrated, copy: Copy) -> Diagnostics:
    relative = (fit.bse / alone.bse) ** 2
    parts = {name: np.diag(part.matrix) for name, part in fit.uncertainty.parts.items()}
    if fit.uncertainty.between is not None:
        parts["imputation"] = np.diag(fit.uncertainty.between)
    surrogate = copy.surrogate
    assert surrogate is not None
    if not copy.findings:
        copy.findings.update(_of_samples(copy, surrogate))
    return Diagnostics(
        gain=pd.DataFrame({"relative_variance": relative, "equivalent_n": fit.nobs / relative}),
        variance_shares=pd.DataFrame(parts, relative.index).div(fit.bse**2, axis=0),
        weights=_weights(calibrated),
        stand_ins=tuple(dict.fromkeys(name for each in surrogate.stand_ins.values() for name in each.names)),
        frames={name: frame.copy(deep=False) for name, frame in surrogate.frames.items()},
        base_weights={name: each.design.weights for name, each in copy.rows.items()},
        **deepcopy(copy.findings),
    )


def _of_samples(copy: Copy, surrogate: SurrogateModel) -> dict[str, object]:
    internal, *external = copy.sources
    assert isinstance(internal, Direct)
    comparisons, not_compared = {}, {}
    for source in external:
        try:
            comparisons[source.name] = compare_fits(internal, source)
        except ModelError as error:
            not_compared[source.name] = error.message
    quality = {variable: _quality(each, surrogate, copy.outcome) for variable, each in surrogate.stand_ins.items()}
    return {
        "balance": balance({name: describe(frame, copy.rows[name].design) for name, frame in surrogate.frames.items()}),
        "comparisons": comparisons,
        "not_compared": not_compared,
        "predictors": pd.DataFrame.from_dict(quality, "index").rename_axis("variable"),
    }


def _weights(calibrated: Calibrated) -> dict[str, float]:
    def effective(weights: np.ndarray) -> float:
        return float(weights.sum() ** 2 / (weights @ weights))

    factors, (low, high) = calibrated.factors, EXTREME_FACTORS
    quantiles = np.quantile(factors, [0, 0.01, 0.5, 0.99, 1]).tolist()
    return {
        **dict(zip(["min_factor", "p01_factor", "median_factor", "p99_factor", "max_factor"], quantiles, strict=True)),
        "negative": calibrated.negative,
        "extreme": int(((factors < low) | (factors > high)).sum()),
        "effective_n_base": effective(calibrated.alone.design.weights),
        "effective_n_calibrated": effective(calibrated.weights),
    }


def _quality(stand_in: StandIn, surrogate: SurrogateModel, outcome: Matrices) -> dict[str, object]:
    """The gain for a costly term depends on what its stand-in knows beyond the model's other covariates."""
    whole = partial = np.nan
    if stand_in.names:
        weights = next(iter(surrogate.rows.values())).design.weights
        costly = set(surrogate.stand_ins)
        cheap = outcome.x[:, [not costly.intersection(column.variables) for column in outcome.columns]]
        constant = np.ones((len(weights), 1))
        targets = np.column_stack(list(stand_in.targets.values()))
        try:
            errors = targets - np.column_stack(stand_in.out_of_fold())
            whole = 1 - weights @ np.sum(errors**2, axis=1) / _unexplained(targets, weights, constant)
        except ModelError:
            # A fold can separate where the whole sample does not. The estimate does not depend on this figure.
            pass
        frame = next(iter(surrogate.frames.values()))
        used = pd.get_dummies(frame[list(stand_in.names)]).to_numpy(float)
        before = _unexplained(targets, weights, constant, cheap)
        partial = max(0.0, 1 - _unexplained(targets, weights, constant, cheap, used) / before) if before else 0.0
    names = ", ".join(stand_in.names)
    return {
        "predictor": stand_in.surrogate.predictor.name,
        "stand_ins": names,
        "r_squared": whole,
        "partial_r_squared": partial,
    }


def _unexplained(targets: np.ndarray, weights: np.ndarray, *columns: np.ndarray) -> float:
    root = np.sqrt(weights)[:, None]
    x, y = np.hstack(columns) * root, targets * root
    x /= np.linalg.norm(x, axis=0).clip(min=1e-300)
    return float(np.sum((y - x @ np.linalg.lstsq(x, y, rcond=1e-9)[0]) ** 2))
