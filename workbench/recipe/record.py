"""The contents of a run's output files."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._version import __version__
from ..errors import WorkbenchError
from ..estimation.tolerance import RECOMMENDED
from ..notices import as_record
from ..public.fit import Fit
from ..results.kinds import KINDS
from ..results.verdict import borrows, conflicts_at, headline_variables, tipping_points
from ..system.files import csv_text
from ..system.fingerprint import versions
from ..system.publishing import PROGRAM, publish
from .assumptions import assumptions
from .tables import table_file

if TYPE_CHECKING:
    from ..data.cache import Input
    from ..registry import Registry
    from .runner import Run

FORMAT_VERSION = 1
RECORD = "results.json"
TABLES = ("estimates.csv", "weights.csv")


def write_outputs(run: Run, folder: Path, report: bool) -> None:
    tables = {table_file(name): table for name, table in run.tables.items()}
    if run.fits:
        weights = pd.concat([_weights(name, fit) for name, fit in run.fits.items()], ignore_index=True)
        tables |= zip(TABLES, (run.estimates, weights), strict=True)
    for kind in KINDS:
        tables |= kind.files(run.results[kind.key])
    mark = {"data": "synthetic"} if run.synthetic else {}
    files, record = {name: _csv(table, mark) for name, table in tables.items()}, _record(run)
    for name, replicates in run.replicate_weights.items():
        written = replicates.contents(name, synthetic=run.synthetic)
        files |= {f"replicate_weights/{file}": content for file, content in written.items()}
    if report:
        from ..report.assembly import report_files
        from .report_contents import report_contents

        files |= report_files(report_contents(run, record["versions"]))
    publish(folder, RECORD, record, files, [kind.key for kind in KINDS])


def provenance(registry: Registry, inputs: Iterable[Input]) -> dict[str, Any]:
    """The software and the files that a result came from."""
    packages = ("numpy", "scipy", "pandas", "formulaic", "scikit-learn")
    return {
        "versions": {"python": platform.python_version(), PROGRAM: __version__, **versions(packages)},
        "plugin_files": {str(file): hashlib.sha256(text).hexdigest() for file, text in registry.sources.items()},
        "inputs": [asdict(each) for each in inputs],
    }


def _csv(table: pd.DataFrame, mark: Mapping[str, str]) -> bytes:
    """A table's file. The columns in `mark` come last, even if a variable of the table has the same name."""
    return csv_text(pd.concat([table, pd.DataFrame(mark, table.index)], axis=1) if mark else table).encode()


def _weights(name: str, fit: Fit) -> pd.DataFrame:
    index = fit.weights.index
    columns = {"base_weight": fit.base_weights.to_numpy(), "calibrated_weight": fit.weights.to_numpy()}
    copies = {"imputation": index.get_level_values(0)} if fit.uncertainty.copies > 1 else {}
    return pd.DataFrame({"analysis": name, "id": index.get_level_values(-1).astype(object), **columns, **copies})


def _record(run: Run) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "program": PROGRAM,
        "title": run.recipe.spec.title,
        "synthetic": run.synthetic,
        "warnings": [as_record(notice) for notice in run.warnings],
        "samples": {
            name: {
                "n": sample.data.n,
                "df": sample.data.df,
                "notes": sample.notes,
                "flow": [step.record() for step in getattr(sample.data, "flow", ())],
                "filled": dict(sample.filled),
            }
            for name, sample in run.analysed_samples.items()
        },
        "primary": run.recipe.primary,
        "sensitivity": _sensitivity(run),
        "analyses": {
            name: _analysis(fit) | {"design": _designs(run, run.analysis_of(name))} for name, fit in run.fits.items()
        },
        "assumptions": {name: list(assumptions(run.recipe, name, run.samples)) for name in run.recipe.plans},
        "tables": {name: table.record() for name, table in run.table_results.items()},
        **{
            kind: {name: result.record for name, result in results.items() if result.record is not None}
            for kind, results in run.results.items()
        },
        "recipe": run.recipe.resolved(),
        "seed": run.recipe.spec.seed,
        **provenance(run.recipe.registry, run.inputs),
    }


def _sensitivity(run: Run) -> dict[str, Any]:
    """For each borrowing fit of the primary analysis, its estimates at the recommended tolerance and tipping points."""
    record = {}
    for name, fit in run.fits.items():
        if run.analysis_of(name) == run.recipe.primary and borrows(fit, fit.terms) and fit.under_tolerances.samples:
            # The finding says why, if these fits fail.
            with suppress(WorkbenchError):
                table = fit.under_tolerances.at(RECOMMENDED).table(fit.terms, 0.05)
                points = tipping_points(fit, headline_variables(fit, run.recipe.spec.surrogates))
                record[name] = {
                    "tolerance": RECOMMENDED,
                    "in_conflict": conflicts_at(fit, RECOMMENDED),
                    "estimates": table.assign(gain=fit.under_tolerances.gain(RECOMMENDED)).to_dict("records"),
                    "tipping_points": {key: point if isfinite(point) else "never" for key, point in points.items()},
                }
    return record


def _designs(run: Run, analysis: str) -> dict[str, tuple[str, ...]]:
    """The weighting rule that each of an analysis's samples took."""
    return {name: run.samples[name].for_analysis(analysis).notes for name in run.recipe.plans[analysis].samples}


def _analysis(fit: Fit) -> dict[str, Any]:
    record: dict[str, Any] = {
        "method": fit.method,
        "formula": str(fit.plan.formula),
        "family": fit.family,
        "where": list(fit.plan.where),
        "n": dict(fit.sizes),
        "events": fit.events,
        "terms": fit.terms,
        "estimates": fit.tidy().to_dict("records"),
        "covariance": fit.cov_params().to_numpy().tolist(),
        "variance": {name: part.description for name, part in fit.uncertainty.parts.items()},
        "flow": {name: [step.record() for step in steps] for name, steps in fit.flow.items()},
    }
    if fit.cut_points:
        record["cut_points"] = fit.cut_points
    if fit.uncertainty.copies > 1:
        record["missing_information"] = fit.missing_information.to_dict()
    if fit.plan.distance is not None:
        diagnostics = fit.diagnostics()
        record |= {
            "distance": fit.plan.distance.settings(),
            "surrogates": {name: each.settings() for name, each in fit.plan.surrogates.items()},
            "shares": dict(fit.shares),
            "predictors": diagnostics.predictors.to_dict("index"),
            "relative_variance": diagnostics.gain["relative_variance"].mask(diagnostics.shift["shifted"]).to_dict(),
            "verdict": fit.verdict().to_dict("index"),
            "conflict": asdict(fit.conflict) | {"found": fit.conflict.found},
            "tolerance": {name: fit.plan.tolerance.get(name, 0.0) for name in fit.plan.external},
            "free": fit.free,
            "align": {
                name: {
                    "terms": fit.plan.align[name].right_side,
                    "effective_n_before": each.effective_n_before,
                    "effective_n_after": each.effective_n_after,
                    "balance": each.balance.to_dict("records"),
                }
                for name, each in diagnostics.alignment.items()
            },
            "missing_stand_in": "keep" if fit.plan.keeps_missing_stand_ins else "drop",
            "weights": dict(diagnostics.weights),
            "comparability_p": {name: each.p_value for name, each in diagnostics.comparisons.items()},
        }
    return record
