"""The screening step that every analysis passes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..design.survey import Survey
from ..errors import DataError, ModelError, Notice
from .groundwork import complete_cases, variables_by_sample
from .losses import many_unknown
from .plan import Plan
from .screening import screen_inputs
from .summary import Summary


@contextmanager
def screened(plan: Plan, samples: Mapping[str, Survey | Summary]) -> Iterator[list[Notice]]:
    """Screen the inputs and yield the warnings. An error within is shown with them, since one may be its cause."""
    surveys = {name: each.named(name) for name, each in samples.items() if isinstance(each, Survey)}
    complete = complete_cases(plan, surveys)
    categorical = [*plan.levels, *(name for f in plan.formula.factors if f.function == "C" for name in f.variables)]
    notices = screen_inputs(surveys, variables_by_sample(plan, surveys), categorical)
    notices += [notice for survey in complete.values() for notice in many_unknown(survey)]
    try:
        yield notices
    except (DataError, ModelError) as error:
        clues = [f"Also ({notice.code}): {notice.message}" for notice in notices]
        raise type(error)(error.message, "\n".join(filter(None, [error.hint, *clues]))) from error.__cause__
