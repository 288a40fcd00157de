"""Chooses the figure for each type of exhibit."""

from matplotlib.figure import Figure

from ...results.result import (
    EffectCurve,
    EstimatePlot,
    Exhibit,
    ExposureForest,
    ExposureTable,
    StepPlot,
    SubgroupEffects,
)
from ..exposures import ShownExposure
from ..labels import Labels
from .estimates import plot_curve, plot_estimates
from .exposures import forest_of_exposure_subgroups, forest_of_groups
from .forest import forest_of_subgroups
from .steps import plot_steps


def figure_of(exhibit: Exhibit, labels: Labels) -> Figure | None:
    """Draw an exhibit. None if it is only a table."""
    match exhibit:
        case EstimatePlot():
            return plot_estimates(exhibit.estimates, labels)
        case StepPlot():
            return plot_steps(exhibit, labels)
        case EffectCurve():
            return plot_curve(exhibit, labels)
        case SubgroupEffects():
            return forest_of_subgroups(exhibit.subgroups.reported, labels)
        case ExposureTable():
            return forest_of_groups(ShownExposure(exhibit.exposure, labels, labels))
        case ExposureForest():
            return forest_of_exposure_subgroups(ShownExposure(exhibit.exposure, labels, labels))
    return None
