"""A recipe's further results, of every kind: checks their requests, and makes them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from ..errors import Notice, RecipeError, WorkbenchError
from ..estimation.plan import Plan
from ..public.result import Result
from ..results.fit import BaseFit
from ..results.kind import Analysis, Automatic, Requested
from ..results.kinds import KINDS, REQUESTED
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


def make_results(requests: Iterable[tuple[str, Requested]], analyses: Mapping[str, Analysis]) -> Results:
    """Make the named `requests`, and the automatic results of each of the `analyses`."""
    results: dict[str, dict[str, Result]] = {kind.key: {} for kind in KINDS}
    for name, request in requests:
        fit = analyses[request.analysis]
        assert isinstance(fit, BaseFit)
        try:
            results[request.key][name] = Result.of(request.estimate(fit), request.analysis)
        except WorkbenchError as error:
            raise error.at(f"{request.key}.{name}") from error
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
