"""How well each stand-in predicts its costly variable in the internal sample."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..surrogates.stand_ins import StandIn
from ..surrogates.surrogate_model import SurrogateModel


def predictor_quality(surrogate: SurrogateModel) -> pd.DataFrame:
    """One row for each costly variable."""
    rows = {}
    for variable, stand_in in surrogate.stand_ins.items():
        r_squared, partial = _r_squared(stand_in, surrogate) if stand_in.names else (np.nan, np.nan)
        rows[variable] = {
            "predictor": stand_in.choice.predictor.name,
            "stand_ins": ", ".join(stand_in.names),
            "r_squared": r_squared,
            "partial_r_squared": partial,
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("variable")


def _r_squared(stand_in: StandIn, surrogate: SurrogateModel) -> tuple[float, float]:
    """The out-of-fold R-squared, and the partial R-squared beyond the cheap covariates, on which the gain depends."""
    internal = surrogate.plan.internal
    weights = surrogate.rows[internal].design.weights
    constant, targets = np.ones((len(weights), 1)), np.column_stack(list(stand_in.targets.values()))
    r_squared = np.nan
    # A fold can separate where the whole sample does not. No estimate depends on this figure.
    with suppress(ModelError):
        errors = targets - np.column_stack(stand_in.out_of_fold())
        r_squared = 1 - weights @ np.sum(errors**2, axis=1) / _residual_sum_of_squares(targets, weights, constant)
    costly = {*surrogate.stand_ins, *(name for each in surrogate.stand_ins.values() for name in each.names)}
    costly -= set(surrogate.plan.outcome_model.formula.variables) - set(surrogate.stand_ins)
    matrices = surrogate.first_matrices
    cheap = matrices.x[:, [costly.isdisjoint(column.variables) for column in matrices.columns]]
    stand_ins = pd.get_dummies(surrogate.frames[internal][list(stand_in.names)]).to_numpy(float)
    before = _residual_sum_of_squares(targets, weights, constant, cheap)
    after = _residual_sum_of_squares(targets, weights, constant, cheap, stand_ins)
    return r_squared, max(0.0, 1 - after / before) if before else 0.0


def _residual_sum_of_squares(targets: np.ndarray, weights: np.ndarray, *columns: np.ndarray) -> float:
    root = np.sqrt(weights)[:, None]
    x, y = np.hstack(columns) * root, targets * root
    x /= np.linalg.norm(x, axis=0).clip(min=1e-300)
    return float(np.sum((y - x @ np.linalg.lstsq(x, y, rcond=1e-9)[0]) ** 2))
