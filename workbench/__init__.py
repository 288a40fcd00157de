"""Calibrate a small survey to a large one, for more precise design-consistent regressions.

`load` each sample, or wrap its data frame in a `Survey`. Then `describe` gives tables, `regress` fits a model to one
sample, and `calibrate` fits it with precision borrowed from others. `run_recipe` does all of this from a recipe.

Examples:
    Body fat is measured only in the small survey, and BMI in both. The examples of the functions use these two surveys.

    >>> import numpy as np, pandas as pd, workbench as wb
    >>> rng = np.random.default_rng(2)
    >>> def draw(n):
    ...     age, bmi = rng.uniform(40, 70, n), rng.normal(28, 5, n)
    ...     fat = bmi + rng.normal(0, 2, n)
    ...     pressure = 80 + 0.5 * age + 0.8 * fat + rng.normal(0, 10, n)
    ...     weight = rng.uniform(1, 3, n) * 1e6 / n
    ...     return pd.DataFrame(dict(age=age, bmi=bmi, fat=fat, pressure=pressure, weight=weight))
    >>> small = wb.Survey(draw(500), weights="weight")
    >>> large = wb.Survey(draw(5000).drop(columns="fat"), weights="weight")
    >>> alone = wb.regress("pressure ~ age + fat", small)
    >>> borrowing = wb.calibrate("pressure ~ age + fat", small, large, {"fat": "bmi"})
    >>> print(f"{alone.bse['fat']:.2f} {borrowing.bse['fat']:.2f}")
    0.09 0.04
"""

from typing import TYPE_CHECKING

from ._lazy import lazy_names
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from .api import calibrate as calibrate
    from .api import describe as describe
    from .api import regress as regress
    from .api import summarize as summarize
    from .data.adapter import Adapter as Adapter
    from .data.adapter import Request as Request
    from .data.adapter import Sampling as Sampling
    from .design.design import Design as Design
    from .design.replicates import Replicates as Replicates
    from .design.replicates import ReplicateWeights as ReplicateWeights
    from .design.survey import Survey as Survey
    from .errors import WorkbenchError as WorkbenchError
    from .estimation.distance import Distance as Distance
    from .estimation.variance.engine import Contribution as Contribution
    from .estimation.variance.engine import Variance as Variance
    from .estimation.variance.engine import VarianceEngine as VarianceEngine
    from .formula.response import Response as Response
    from .hookspecs import hookimpl as hookimpl
    from .kit.checks import check_plugin as check_plugin
    from .models.cox import CoxLikelihood as CoxLikelihood
    from .models.family import Family as Family
    from .models.glm import GLMFamily as GLMFamily
    from .models.likelihood import Likelihood as Likelihood
    from .plugin import Plugin as Plugin
    from .presentation.table_one import table_one as table_one
    from .public.exposures import exposure_table as exposure_table
    from .public.fit import Fit as Fit
    from .public.fit import compare as compare
    from .public.fit import plot_fits as plot_fits
    from .public.result import Curve as Curve
    from .public.result import Result as Result
    from .public.subgroups import Subgroups as Subgroups
    from .recipe.runner import Run as Run
    from .recipe.runner import run_recipe as run_recipe
    from .registry import Registry as Registry
    from .results.replicate_weights import CalibratedReplicates as CalibratedReplicates
    from .samples.loading import load as load
    from .simulation.runner import Simulation as Simulation
    from .simulation.runner import simulate as simulate
    from .summaries.file import read_summary as read_summary
    from .summaries.file import write_summary as write_summary
    from .summaries.summary import Summary as Summary
    from .surrogates.predictor import Predictor as Predictor
    from .surrogates.predictor import Rule as Rule
    from .surrogates.predictor import Training as Training
    from .surrogates.rules import LinearRule as LinearRule
    from .surrogates.rules import fit_estimator as fit_estimator


__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        ".api": ["calibrate", "describe", "regress", "summarize"],
        ".data.adapter": ["Adapter", "Request", "Sampling"],
        ".design.design": ["Design"],
        ".design.replicates": ["ReplicateWeights", "Replicates"],
        ".design.survey": ["Survey"],
        ".errors": ["WorkbenchError"],
        ".estimation.distance": ["Distance"],
        ".estimation.variance.engine": ["Contribution", "Variance", "VarianceEngine"],
        ".formula.response": ["Response"],
        ".hookspecs": ["hookimpl"],
        ".kit.checks": ["check_plugin"],
        ".models.cox": ["CoxLikelihood"],
        ".models.family": ["Family"],
        ".models.glm": ["GLMFamily"],
        ".models.likelihood": ["Likelihood"],
        ".plugin": ["Plugin"],
        ".presentation.table_one": ["table_one"],
        ".public.exposures": ["exposure_table"],
        ".public.fit": ["Fit", "compare", "plot_fits"],
        ".public.result": ["Curve", "Result"],
        ".public.subgroups": ["Subgroups"],
        ".recipe.runner": ["Run", "run_recipe"],
        ".registry": ["Registry"],
        ".results.replicate_weights": ["CalibratedReplicates"],
        ".samples.loading": ["load"],
        ".simulation.runner": ["Simulation", "simulate"],
        ".summaries.file": ["read_summary", "write_summary"],
        ".summaries.summary": ["Summary"],
        ".surrogates.predictor": ["Predictor", "Rule", "Training"],
        ".surrogates.rules": ["LinearRule", "fit_estimator"],
    },
)
