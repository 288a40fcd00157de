"""The hooks through which a package adds to the workbench.

A package names a module in the entry-point group `workbench`. The module marks any of these functions with
`@hookimpl`. Import heavy libraries inside the methods that use them: every command loads every such module.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from .plugin import Plugin

hookspec = pluggy.HookspecMarker("workbench")
hookimpl = pluggy.HookimplMarker("workbench")


@hookspec
def register_adapters() -> Iterable[type[Plugin]] | None:
    """Return subclasses of `workbench.Adapter`: sources of survey data."""


@hookspec
def register_predictors() -> Iterable[type[Plugin]] | None:
    """Return subclasses of `workbench.Predictor`: ways to make a stand-in for a costly variable."""


@hookspec
def register_distances() -> Iterable[type[Plugin]] | None:
    """Return subclasses of `workbench.Distance`: shapes of the calibration factor."""


@hookspec
def register_variance_engines() -> Iterable[type[Plugin]] | None:
    """Return subclasses of `workbench.VarianceEngine`: ways to estimate a sample's part of the variance."""


@hookspec
def register_families() -> Iterable[type[Plugin]] | None:
    """Return subclasses of `workbench.Family`: kinds of regression model."""


@hookspec
def register_recipes() -> Iterable[Path] | None:
    """Return paths of recipe files. A recipe's name is its file's name without `.toml`."""


@hookspec
def register_maps() -> Iterable[Path] | None:
    """Return paths of variable maps. Each map names the adapter that it belongs to."""
