"""Calibrate a small survey to a large one, for more precise design-consistent regressions."""

from typing import TYPE_CHECKING

from ._lazy import lazy_names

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
    from .estimation.engine import Contribution as Contribution
    from .estimation.engine import Variance as Variance
    from .estimation.engine import VarianceEngine as VarianceEngine
    from .formula.response import Response as Response
    from .hookspecs import hookimpl as hookimpl
    from .kit.checks import check_plugin as check_plugin
    from .models.cox import CoxLikelihood as CoxLikelihood
    from .models.family import Family as Family
    from .models.glm import GLMFamily as GLMFamily
    from .models.likelihood import Likelihood as Likelihood
    from .plugin import Plugin as Plugin
    from .recipe.runner import Run as Run
    from .recipe.runner import run_recipe as run_recipe
    from .registry import Registry as Registry
    from .results.curves import Curve as Curve
    from .results.fit import Fit as Fit
    from .results.fit import compare as compare
    from .results.forest import plot_fits as plot_fits
    from .results.replicate_weights import CalibratedReplicates as CalibratedReplicates
    from .results.subgroups import Subgroups as Subgroups
    from .results.table_one import table_one as table_one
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

__all__, __getattr__ = lazy_names(
    __name__,
    {
        ".api": ["calibrate", "describe", "regress", "summarize"],
        ".data.adapter": ["Adapter", "Request", "Sampling"],
        ".design.design": ["Design"],
        ".design.replicates": ["ReplicateWeights", "Replicates"],
        ".design.survey": ["Survey"],
        ".errors": ["WorkbenchError"],
        ".estimation.distance": ["Distance"],
        ".estimation.engine": ["Contribution", "Variance", "VarianceEngine"],
        ".formula.response": ["Response"],
        ".hookspecs": ["hookimpl"],
        ".kit.checks": ["check_plugin"],
        ".models.cox": ["CoxLikelihood"],
        ".models.family": ["Family"],
        ".models.glm": ["GLMFamily"],
        ".models.likelihood": ["Likelihood"],
        ".plugin": ["Plugin"],
        ".recipe.runner": ["Run", "run_recipe"],
        ".registry": ["Registry"],
        ".results.curves": ["Curve"],
        ".results.fit": ["Fit", "compare"],
        ".results.forest": ["plot_fits"],
        ".results.replicate_weights": ["CalibratedReplicates"],
        ".results.subgroups": ["Subgroups"],
        ".results.table_one": ["table_one"],
        ".simulation.runner": ["Simulation", "simulate"],
        ".summaries.file": ["read_summary", "write_summary"],
        ".summaries.summary": ["Summary"],
        ".surrogates.predictor": ["Predictor", "Rule", "Training"],
        ".surrogates.rules": ["LinearRule", "fit_estimator"],
    },
)
