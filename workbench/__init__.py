"""Calibrate a small survey to a large one, for more precise design-consistent regressions."""

from typing import TYPE_CHECKING

from ._lazy import lazy_names

if TYPE_CHECKING:
    from .design.replicates import ReplicateWeights as ReplicateWeights
    from .design.survey import Survey as Survey
    from .errors import WorkbenchError as WorkbenchError
    from .hookspecs import hookimpl as hookimpl
    from .plugin import Plugin as Plugin
    from .registry import Registry as Registry

__all__, __getattr__ = lazy_names(
    __name__,
    {
        ".design.replicates": ["ReplicateWeights"],
        ".design.survey": ["Survey"],
        ".errors": ["WorkbenchError"],
        ".hookspecs": ["hookimpl"],
        ".plugin": ["Plugin"],
        ".registry": ["Registry"],
    },
)
