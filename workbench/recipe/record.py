"""The contents of a run's output files."""

from __future__ import annotations

import hashlib
import json
import math
import platform
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..files import csv_text

if TYPE_CHECKING:
    from ..estimation.results import Fit
    from .runner import Run

FORMAT_VERSION = 1
PROGRAM = "survey-workbench"


def contents(run: Run, report: bool) -> dict[str, bytes]:
    """Each file by name. `results.json` records the hashes of the others."""
    weights = pd.concat([_weights(name, fit) for name, fit in run.fits.items()], ignore_index=True)
    mark = {"data": "synthetic"} if run.synthetic else {}
    tables = {"estimates.csv": run.estimates, "weights.csv": weights}
    files = {name: csv_text(table.assign(**mark)).encode() for name, table in tables.items()}
    record = _record(run)
    if report:
        from ..report.page import Report

        files |= Report(run, record["versions"]).files
    record["outputs"] = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    return {"results.json": (json.dumps(_finite(record), indent=1, default=str) + "\n").encode(), **files}


def _weights(name: str, fit: Fit) -> pd.DataFrame:
    index = fit.weights.index
    columns = {"base_weight": fit.base_weights.to_numpy(), "calibrated_weight": fit.weights.to_numpy()}
    copies = {"imputation": index.get_level_values(0)} if fit.uncertainty.copies > 1 else {}
    return pd.DataFrame({"analysis": name, "id": index.get_level_values(-1).astype(object), **columns, **copies})


def _record(run: Run) -> dict[str, Any]:
    packages = (PROGRAM, "numpy", "scipy", "pandas", "formulaic", "scikit-learn")
    return {
        "format_version": FORMAT_VERSION,
        "program": PROGRAM,
        "title": run.recipe.spec.title,
        "synthetic": run.synthetic,
        "warnings": [asdict(notice) for notice in run.warnings],
        "samples": {
            name: {
                "n": sample.data.n,
                "df": sample.data.df,
                "notes": sample.notes,
                "flow": [asdict(step) for step in getattr(sample.data, "flow", ())],
                "filled": dict(sample.filled),
            }
            for name, sample in run.samples.items()
        },
        "analyses": {name: _analysis(fit) for name, fit in run.fits.items()},
        "recipe": run.recipe.spec.model_dump(mode="json", exclude_none=True),
        "seed": run.recipe.spec.seed,
        "versions": {"python": platform.python_version(), **{name: version(name) for name in packages}},
        "plugin_files": {
            str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in run.recipe.registry.files
        },
        "inputs": [asdict(each) for each in run.inputs],
    }


def _analysis(fit: Fit) -> dict[str, Any]:
    record: dict[str, Any] = {
        "method": fit.method,
        "formula": str(fit.plan.formula),
        "family": fit.family,
        "n": dict(fit.sizes),
        "events": fit.events,
        "terms": fit.terms,
        "estimates": fit.tidy().to_dict("records"),
        "covariance": fit.cov_params().to_numpy().tolist(),
        "variance": {name: part.description for name, part in fit.uncertainty.parts.items()},
        "flow": {name: [asdict(step) for step in steps] for name, steps in fit.flow.items()},
    }
    if fit.uncertainty.copies > 1:
        record["missing_information"] = fit.missing_information.to_dict()
    if fit.plan.distance is not None:
        diagnostics = fit.diagnostics()
        record |= {
            "distance": fit.plan.distance.settings(),
            "surrogates": {name: each.settings() for name, each in fit.plan.surrogates.items()},
            "shares": dict(fit.shares),
            "predictors": diagnostics.predictors.to_dict("index"),
            "relative_variance": diagnostics.gain["relative_variance"].to_dict(),
            "weights": dict(diagnostics.weights),
            "comparability_p": {name: each.p_value for name, each in diagnostics.comparisons.items()},
        }
    return record


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN; null stands for both, as in the df of normal intervals."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
