"""Calibrate a small survey to a large one, for more precise design-consistent regressions."""

from typing import TYPE_CHECKING

from ._lazy import lazy_names

if TYPE_CHECKING:
    from .data.adapter import Adapter as Adapter
    from .data.adapter import Request as Request
    from .data.adapter import Sampling as Sampling
    from .design.design import Design as Design
    from .design.replicates import Replicates as Replicates
    from .design.replicates import ReplicateWeights as ReplicateWeights
    from .design.survey import Survey as Survey
    from .errors import WorkbenchError as WorkbenchError
    from .estimation.api import calibrate as calibrate
    from .estimation.api import regress as regress
    from .estimation.api import summarize as summarize
    from .estimation.calibration import Distance as Distance
    from .estimation.predictor import LinearRule as LinearRule
    from .estimation.predictor import Predictor as Predictor
    from .estimation.predictor import Rule as Rule
    from .estimation.predictor import Training as Training
    from .estimation.predictor import fit_estimator as fit_estimator
    from .estimation.results import Fit as Fit
    from .estimation.results import compare as compare
    from .estimation.summary import Summary as Summary
    from .estimation.summary_file import read_summary as read_summary
    from .estimation.summary_file import write_summary as write_summary
    from .estimation.variance import Contribution as Contribution
    from .estimation.variance import Variance as Variance
    from .estimation.variance import VarianceEngine as VarianceEngine
    from .hookspecs import hookimpl as hookimpl
    from .kit.checks import check_plugin as check_plugin
    from .plugin import Plugin as Plugin
    from .recipe.runner import Run as Run
    from .recipe.runner import run_recipe as run_recipe
    from .registry import Registry as Registry
    from .report.figures import plot_fits as plot_fits
    from .simulation.runner import Simulation as Simulation
    from .simulation.runner import simulate as simulate

__all__, __getattr__ = lazy_names(
    __name__,
    {
        ".data.adapter": ["Adapter", "Request", "Sampling"],
        ".design.replicates": ["ReplicateWeights", "Replicates"],
        ".design.design": ["Design"],
        ".estimation.api": ["calibrate", "regress", "summarize"],
        ".estimation.calibration": ["Distance"],
        ".estimation.predictor": ["LinearRule", "Predictor", "Rule", "Training", "fit_estimator"],
        ".estimation.results": ["Fit", "compare"],
        ".estimation.summary": ["Summary"],
        ".estimation.summary_file": ["read_summary", "write_summary"],
        ".estimation.variance": ["Contribution", "Variance", "VarianceEngine"],
        ".design.survey": ["Survey"],
        ".errors": ["WorkbenchError"],
        ".hookspecs": ["hookimpl"],
        ".kit.checks": ["check_plugin"],
        ".plugin": ["Plugin"],
        ".recipe.runner": ["Run", "run_recipe"],
        ".report.figures": ["plot_fits"],
        ".registry": ["Registry"],
        ".simulation.runner": ["Simulation", "simulate"],
    },
)
