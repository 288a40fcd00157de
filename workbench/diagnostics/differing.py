"""Words the warning that two samples differ, with the line that would stop borrowing what differs."""

import json
from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from ..errors import Notice, listing
from ..estimation.differences import INTERCEPT, free_parameters, names_of
from ..estimation.plan import Plan
from ..estimation.preparation import PreparedCopy
from ..formula.factors import Factor
from ..formula.formula import Formula
from ..models.glm import GLMFamily
from ..surrogates.surrogate_model import SurrogateModel
from ..text import number, p_digits
from .balance import ALPHA
from .gain import Diagnostics

WORTH_NAMING = 0.05
"""Once a warning is raised, the terms that differ at this looser level are named in it."""


def samples_differ(
    plan: Plan, copy: PreparedCopy, diagnostics: Diagnostics, alone: Callable[[], pd.DataFrame]
) -> Iterator[Notice]:
    """One warning for each external sample that differs in something borrowed. `alone` is the direct fit's `tidy`."""
    surrogate = copy.surrogate
    assert surrogate is not None
    lenders = [name for name in plan.external if not free_parameters(plan.free.get(name, ()), surrogate).all()]
    for name in lenders:
        found, suspects, unbalanced = _evidence(name, plan, surrogate, diagnostics)
        if not found:
            continue
        sentences = [f"{plan.internal} and {name} differ in {listing(found)}."]
        if name in diagnostics.conflict.samples:
            sentences.append(
                f"They are in conflict, so report {plan.internal}'s own {_own_estimate(plan, copy, alone())}."
            )
        if copy.surrogate_fits and copy.surrogate_fits.standing_for_population:
            sentences.append(f"{plan.internal} has no weights, so declare 'rake' before you report anything.")
        else:
            sentences += _remedies(name, plan, surrogate, suspects, unbalanced)
        # A conflict changes what is to be reported, and so is never merged into a milder warning.
        about = f"{plan.internal} and {name}{' in conflict' if name in diagnostics.conflict.samples else ''}"
        yield Notice("samples_differ", " ".join(sentences), about=about, detail=listing(found, 3))


def _evidence(
    sample: str, plan: Plan, surrogate: SurrogateModel, diagnostics: Diagnostics
) -> tuple[list[str], list[str], list[str]]:
    """What differs, in words; the names under `free` that would cover it; and the variables that are unbalanced."""
    table, free = diagnostics.balance, plan.free.get(sample, ())
    rows = list(table.itertuples()) if table["differs"].any() else []
    ours = {(row.variable, row.level): row.mean for row in rows if row.sample == plan.internal}
    differing = [row for row in rows if row.sample == sample and row.differs]
    found, suspects, unbalanced = [], [], []
    for variable in dict.fromkeys(row.variable for row in differing):
        names = _names_that_cover(str(variable), surrogate)
        if INTERCEPT in free and (variable in free or set(names) <= set(free)):
            continue
        row = max((row for row in differing if row.variable == variable), key=lambda row: abs(row.difference))
        shown = [f"{mean:.0%}" if row.level else number(mean) for mean in (ours[variable, row.level], row.mean)]
        found.append(f"{variable} ({row.level or 'mean'} {shown[0]} against {shown[1]})")
        suspects += names
        unbalanced.append(str(variable))
    if comparison := diagnostics.comparisons.get(sample):
        adjusted = comparison.terms["p_adjusted"].dropna().sort_values()
        is_beyond_chance = sample in diagnostics.conflict.samples or diagnostics.conflict.to_be_raked
        if (is_beyond_chance and comparison.p_value < ALPHA) or adjusted.iloc[0] < ALPHA:
            clear = list(adjusted.index[adjusted < WORTH_NAMING])
            likeliest = clear or [comparison.terms["p_value"][adjusted.index].idxmin()]
            which = listing(clear) if clear else f"most of all {likeliest[0]}"
            found.append(f"the surrogate model's coefficients ({which}; overall p = {p_digits(comparison.p_value, 2)})")
            suspects += [names_of(each, surrogate)[0] for each in surrogate.parameters if each.name in likeliest]
    return found, suspects, unbalanced


def _names_that_cover(variable: str, surrogate: SurrogateModel) -> list[str]:
    """The names to free if a variable is measured differently. A difference in the outcome needs only the intercept."""
    formula = surrogate.plan.outcome_model.formula
    costly = [name for name, each in surrogate.stand_ins.items() if variable in (*each.names, *each.choice.sources)]
    covariates = {name for factor in formula.factors for name in factor.variables}
    return [name for name in dict.fromkeys([*costly, variable]) if name in covariates]


def _remedies(
    sample: str, plan: Plan, surrogate: SurrogateModel, suspects: Sequence[str], unbalanced: Sequence[str]
) -> Iterator[str]:
    # A covariate that is measured differently moves the intercept too.
    free = list(dict.fromkeys([INTERCEPT, *plan.free.get(sample, ()), *suspects]))
    if free_parameters(free, surrogate).all():
        yield f"If they measure differently, nothing here can be borrowed: use {plan.internal} alone."
    else:
        yield f"If they measure differently, borrow only the rest, with {_line('free', free, sample, plan)}."
        if costly := [name for name in free if name in plan.surrogates and name not in plan.free.get(sample, ())]:
            yield f"That gives up the gain in {listing(costly)}."
    if covariates := [name for name in unbalanced if name in plan.variables_of(sample) and _is_cheap(name, plan)]:
        aligned = plan.align.get(sample, Formula((), ()))
        added = [(Factor.of_variable(name),) for name in covariates]
        terms = Formula((), tuple(dict.fromkeys([*aligned.terms, *added]))).right_side
        yield f"If they measure alike but cover different people, use {_line('align', terms, sample, plan)}."


def _is_cheap(variable: str, plan: Plan) -> bool:
    """Whether a variable is neither an outcome nor the source of an outcome's stand-in."""
    outcomes = plan.formula.outcome_variables
    stand_ins = [source for name in outcomes if name in plan.surrogates for source in plan.surrogates[name].sources]
    return variable not in outcomes and (variable not in stand_ins or variable in plan.formula.variables)


def _line(key: str, value: object, sample: str, plan: Plan) -> str:
    """A line of a recipe. With several external samples, it is this one's entry."""
    place = key if len(plan.external) == 1 else f"{key}.{sample}"
    return f"{place} = {json.dumps(value, ensure_ascii=False)}"


def _own_estimate(plan: Plan, copy: PreparedCopy, alone: pd.DataFrame) -> str:
    """The words for the direct fit. A model of a mean or a prevalence has one figure, which is given."""
    if plan.formula.terms or plan.formula.offsets or not isinstance(plan.family, GLMFamily):
        return "estimates"
    means = plan.family.mean(alone[["estimate", "conf_low", "conf_high"]].to_numpy()[0])
    estimate, low, high = (f"{mean:.1%}" if copy.matrices.response.is_binary else number(mean) for mean in means)
    return f"figure, {estimate} ({low} to {high})"
