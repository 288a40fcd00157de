"""Small synthetic surveys on which plugins are tried."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..design.survey import Survey
from ..errors import WorkbenchWarning
from ..estimation.api import calibrate
from ..estimation.results import Fit
from .findings import require

FORMULA = "outcome ~ age + costly"


def people(rows: int, seed: int) -> pd.DataFrame:
    """20 strata of 2 PSUs. The outcome is clustered, so that a variance which ignores the PSUs is too small."""
    rng = np.random.default_rng(seed)
    psu = np.arange(rows) % 40
    age, cheap = rng.normal(size=(2, rows))
    costly = cheap + 0.3 * age + rng.normal(scale=0.5, size=rows)
    outcome = 0.5 * age + costly + rng.normal(scale=0.5, size=40)[psu] + rng.normal(size=rows)
    variables = {"outcome": outcome, "age": age, "cheap": cheap, "costly": costly}
    return pd.DataFrame({**variables, "weight": rng.uniform(50, 150, rows), "stratum": psu // 2, "psu": psu})


def clustered(frame: pd.DataFrame, **design: Any) -> Survey:
    return Survey(frame, weights="weight", strata="stratum", psu="psu", **design)


def calibrated(internal: Survey | None = None, surrogate: object = "cheap", **choices: Any) -> Fit:
    """A whole analysis, with a plugin among `choices`."""
    external = clustered(people(2000, 2).drop(columns="costly"))
    with warnings.catch_warnings(action="ignore", category=WorkbenchWarning):
        fit = calibrate(
            FORMULA, internal or clustered(people(600, 1)), external, {"costly": surrogate}, diagnose=False, **choices
        )
    require(np.isfinite([*fit.params, *fit.bse]).all(), "an estimate or a standard error is not finite")
    return fit
