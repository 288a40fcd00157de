"""A recipe's further results, of every kind: checks their requests, and makes them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

from ..errors import Notice, RecipeError, WorkbenchError
from ..estimation.plan import Plan
from ..public.fit import Fit
from ..public.result import Result
from ..results.exposures.verdict import in_conflict_by_tables, with_tables
from ..results.fit import BaseFit
from ..results.kind import Analysis, Automatic, Requested
from ..results.kinds import KINDS, REQUESTED
from ..results.kinds.exposures import Exposures, Undecided
from ..system.files import check_portable_names

Results: TypeAlias = Mapping[str, Mapping[str, Result]]
"""A run's further results, by their kind's key and then by name."""


def applicable(
    key: str, requests: Mapping[str, Requested], own: Mapping[str, Any], plans: Mapping[str, Plan]
) -> dict[str, Requested]:
    """Check the requests under one kind's `key`, without data. `own` is the recipe less what it inherits.

    An inherited request that no longer applies, as when its analysis is dropped, is no mistake and is left out.
    """
    kept = {}
    for name, request in requests.items():
        alike = [other for other in requests if other.lower() == name.lower()]
        if not re.fullmatch(r"\w{1,80}", name, re.ASCII) or len(alike) > 1:
            raise RecipeError(
                f"{key}.{name}: this cannot name a file of its own.",
                "Use up to 80 letters, digits and underscores, in a name that differs by more than its capitals.",
            )
        check_portable_names([name], key)
        try:
            request.check_among(plans)
        except WorkbenchError as error:
            if name in own.get(key, {}):
                raise error.at(f"{key}.{name}") from None
        else:
            kept[name] = request
    return kept


def with_one_verdict(
    requests: Iterable[tuple[str, Requested]], fits: Mapping[str, Fit]
) -> tuple[dict[str, Fit], dict[str, Undecided]]:
    """The fits, each under the verdict on it and on all its exposure tables; and those tables' models, by name."""
    decided, tables = dict(fits), {}
    by_analysis: dict[str, list[Undecided]] = {}
    for name, request in requests:
        if isinstance(request, Exposures):
            with _at(request, name):
                tables[name] = request.undecided(fits[request.analysis])
            by_analysis.setdefault(request.analysis, []).append(tables[name])
    for analysis, own in by_analysis.items():
        behind = [(each.forms.variable, each.fits) for each in own]
        fit = with_tables(fits[analysis], behind)
        if fit is not fits[analysis]:
            consequence = f"So every result of this analysis is from {fit.plan.internal} alone."
            notices = in_conflict_by_tables(fit, behind, consequence)
            decided[analysis] = replace(fit, warnings=(*fit.warnings, *notices))
    return decided, tables


@contextmanager
def _at(request: Requested, name: str) -> Iterator[None]:
    try:
        yield
    except WorkbenchError as error:
        raise error.at(f"{request.key}.{name}") from error


def make_results(
    requests: Iterable[tuple[str, Requested]], analyses: Mapping[str, Analysis], tables: Mapping[str, Undecided]
) -> Results:
    """Make the named `requests`, and each analysis's automatic results. `with_one_verdict` gives the `tables`."""
    results: dict[str, dict[str, Result]] = {kind.key: {} for kind in KINDS}
    for name, request in requests:
        fit = analyses[request.analysis]
        assert isinstance(fit, BaseFit)
        with _at(request, name):
            result = request.decided(tables[name], fit) if isinstance(request, Exposures) else request.estimate(fit)
            results[request.key][name] = Result.of(result, request.analysis)
    for kind in KINDS:
        if issubclass(kind, Automatic):
            made = {name: kind.of(analysis) for name, analysis in analyses.items()}
            results[kind.key] = {name: Result.of(result, name) for name, result in made.items() if result is not None}
    return results


def warnings_by_place(results: Results) -> Iterator[tuple[str, tuple[Notice, ...]]]:
    """Each result's warnings, with its place in the recipe. An automatic result's place is its analysis."""
    for kind in KINDS:
        for name, result in results[kind.key].items():
            yield f"{kind.key}.{name}" if kind in REQUESTED else name, result.warnings
