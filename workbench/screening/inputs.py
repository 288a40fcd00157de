"""The screening step that every analysis passes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..design.doubts import about_analysed_design
from ..design.survey import Survey
from ..errors import DataError, DesignError, ModelError, Notice
from ..estimation.complete_cases import complete_cases
from ..estimation.plan import Plan
from ..expressions.expression import Expression
from .losses import unknown_values
from .screen import screen_inputs
from .stray_rows import TOTALS
from .terms import about_terms


def screen_analysis(plan: Plan, surveys: Mapping[str, Survey]) -> list[Notice]:
    """The warnings about the variables and designs that a plan uses, and about the people that it loses."""
    complete = complete_cases(plan, surveys)
    flags = screen_inputs(
        {name: survey.named(name) for name, survey in surveys.items()},
        {name: plan.variables_of(name) for name in surveys},
        plan.model.marked_as_categories,
        _terms_by_variable(plan),
        _follow_up(plan),
    )
    if any(factor.false_if_missing for factor in [*plan.formula.response, *plan.formula.factors, *plan.formula.strata]):
        for survey in surveys.values():
            flags += plan.formula.missing_value_notices(survey.frame[survey.domain])
    if plan.internal in complete:
        flags += about_terms(plan.model, complete[plan.internal])
    for_borrowing = [name for name in plan.internal_variables if name not in plan.formula.variables]
    for name, survey in complete.items():
        flags += unknown_values(survey, for_borrowing if name == plan.internal else ())
    return flags


def check_analysis(plan: Plan, surveys: Mapping[str, Survey]) -> tuple[dict[str, Survey], list[Notice]]:
    """The people whom a plan would analyse, and the warnings about its inputs, without fitting anything."""
    notices = [*screen_analysis(plan, surveys), *plan.formula.notices]
    complete = complete_cases(plan, surveys)
    for name, survey in complete.items():
        doubts = [doubt for each in survey.copies for doubt in about_analysed_design(each.design())]
        notices += [doubt.of_sample(name) for doubt in doubts]
    return complete, notices


def _terms_by_variable(plan: Plan) -> dict[str, list[Expression]]:
    """The variables that the analysis reads only through expressions, such as I(age >= 65), with these expressions."""
    formula = plan.formula
    whole = {name for choice in plan.surrogates.values() for name in choice.sources}
    terms: dict[str, list[Expression]] = {}
    for factor in (*formula.response, *formula.factors, *formula.offsets, *formula.strata):
        for part in factor.arguments() if factor.function in ("C", "Surv", "offset") else [factor]:
            if part.is_variable or part.stateful:
                whole.update(part.variables)
                continue
            for name in part.variables:
                terms.setdefault(name, []).append(part.expression())
    return {name: expressions for name, expressions in terms.items() if name not in whole}


def _follow_up(plan: Plan) -> dict[str, Expression]:
    """The times in Surv() and in an offset, each with the model's events."""
    *times, events = plan.formula.response
    if events.stateful or events.function == "C":
        return {}
    return {name: events.expression() for factor in (*times, *plan.formula.offsets) for name in factor.variables}


@contextmanager
def explained_by(flags: Sequence[Notice]) -> Iterator[None]:
    """Show the screening's flags with any error that the data or the model raise, since one may be its cause."""
    try:
        yield
    except DesignError as error:
        # A row of totals makes a stratum of its own, and the remedies for a lonely PSU would keep it in.
        if stray := next((flag for flag in flags if flag.about == TOTALS), None):
            raise DesignError(stray.message, f"As it stands, the design is refused. {error.message}") from None
        raise
    except (DataError, ModelError) as error:
        if not flags:
            raise
        clues = [f"Also ({flag.code}): {flag.message}" for flag in flags]
        raise type(error)(error.message, "\n".join(filter(None, [error.hint, *clues]))) from error.__cause__
