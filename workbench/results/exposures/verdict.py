"""The one verdict on an analysis and on every model of its exposure tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from ...diagnostics.conflict import CONFLICT_ALPHA, Conflict, ConflictTest, TablesConflict
from ...errors import Notice, listing
from ..fit import BaseFit
from .fits import TableFits

OF_LESSER_MODELS = "lesser models"
"""The subject of the warning, if only models with fewer covariates than the analysis's are in conflict."""
AnyFit = TypeVar("AnyFit", bound=BaseFit)
Table = tuple[str, TableFits]
"""An exposure's variable, with the fits of its table."""


def with_tables(fit: AnyFit, tables: Sequence[Table]) -> AnyFit:
    """The analysis under the verdict on its own fit and on all the calibrated fits of its `tables`.

    A difference that the analysis's own test finds stands, so that more tests can never make an analysis borrow.
    """
    if fit.alone is None or fit.conflict.differs:
        return fit
    named = [(variable, place, each) for variable, fits in tables for place, each in _by_place(fits)]
    behind: list[BaseFit] = [fit, *(each for _, _, each in named if each is not fit)]
    together = Conflict.among([each.diagnostics().comparisons for each in behind])
    models = dict.fromkeys((variable, place) for variable, place, each in named if _differs(each, together.tests))
    conflict = TablesConflict(together.p_value, together.samples, together.to_be_raked, together.tests, tuple(models))
    test = ConflictTest([each.fitted for each in behind], first=fit._test)
    notices = tuple(each for each in fit.warnings if not (conflict.differs and each.code == "efficiency_loss"))
    return replace(fit._under(conflict, test), warnings=notices)


def in_conflict_by_tables(fit: BaseFit, tables: Sequence[Table], consequence: str) -> list[Notice]:
    """A warning that names the models in conflict, if the analysis's own test found none."""
    conflict = fit.conflict
    if not (isinstance(conflict, TablesConflict) and conflict.found):
        return []
    lesser = {(variable, f"Model {number}") for variable, fits in tables for number in range(1, len(fits.models))}
    is_lesser = lesser.issuperset(conflict.models)
    message = (
        f"{fit.plan.internal} and {listing(conflict.samples)} are in conflict in {conflict.where(str)}, though not in "
        f"the analysis's own model. {consequence}"
    )
    if is_lesser:
        message += (
            " A crude or partly adjusted model can differ between surveys that agree once fully adjusted. Dropping "
            "it from 'models' is a choice to make before looking at the result."
        )
    else:
        message += " What the table holds is a choice to make before looking at the result."
    places = listing(dict.fromkeys(place for _, place in conflict.models), 13)
    return [Notice("conflict_in_table", message, about=OF_LESSER_MODELS if is_lesser else "", detail=places)]


def _by_place(fits: TableFits) -> Iterator[tuple[str, BaseFit]]:
    for number, model in enumerate(fits.models, 1):
        for kind, fit in model.items():
            # The last model has the analysis's own covariates, and only the exposure's form sets it apart.
            is_regrouped = number == len(fits.models) and kind != "continuous"
            yield f"the groups of Model {number}" if is_regrouped else f"Model {number}", fit
    for subgroups in fits.subgroups.values():
        yield from (("the subgroups", fit) for fit in subgroups.values())
    if fits.curved:
        yield "the curve", fits.curved


def _differs(fit: BaseFit, tests: int) -> bool:
    """Whether one fit's comparison with some external sample is beyond chance, among this number of tests."""
    comparisons = fit.diagnostics().comparisons.values()
    return any(tests * each.p_value < CONFLICT_ALPHA for each in comparisons if each.terms["p_adjusted"].notna().any())
