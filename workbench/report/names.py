"""What a report calls the samples and the analyses that a recipe has not labelled."""

from collections import Counter
from collections.abc import Iterator, Mapping

from ..estimation.plan import Plan
from ..presentation.expressions import condition_in_words
from ..presentation.labels import (
    Labels,
    capitalized,
    joined,
    named,
    sample_label,
    samples_in_words,
    without_underscores,
)

PRIMARY = "Primary analysis"
LONGEST_NAME = 64
MOST_NAMED = 3
"""An analysis's name counts the covariates that it lacks or adds, if there are more than this."""


def sample_names(surveys: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """The shortest name that tells each sample from the others, given its survey and its years, which may be empty."""
    tried = [
        {key: survey or without_underscores(key) for key, (survey, _) in surveys.items()},
        {key: f"{survey or without_underscores(key)} {years}".strip() for key, (survey, years) in surveys.items()},
    ]
    counts = [Counter(names.values()) for names in tried]
    return {
        key: next(
            (names[key] for names, count in zip(tried, counts, strict=True) if count[names[key]] == 1),
            f"{tried[1][key]} ({without_underscores(key)})",
        )
        for key in surveys
    }


def analysis_names(plans: Mapping[str, Plan], primary: str | None, labels: Labels) -> dict[str, str]:
    """Each analysis by how it differs from the primary one. If that is empty or not unique, its key is spelled out."""
    if primary is None:
        return {}
    described = {name: _within_length(list(_differences(plan, plans[primary], labels))) for name, plan in plans.items()}
    counts = Counter(described.values())
    return {
        name: words if words and counts[words] == 1 else capitalized(without_underscores(name))
        for name, words in described.items()
    } | {primary: PRIMARY}


def _within_length(parts: list[str]) -> str:
    """As many of the first parts as fit."""
    while len(", ".join(parts)) > LONGEST_NAME:
        parts = parts[:-1]
    return capitalized(", ".join(parts))


def _differences(plan: Plan, primary: Plan, labels: Labels) -> Iterator[str]:
    internal = sample_label(plan.internal, labels)
    if plan.formula.response != primary.formula.response:
        yield named(plan.formula.response[-1].name, labels)
    if not plan.external and (primary.external or plan.internal != primary.internal):
        yield f"{internal} alone" if primary.external else internal
    elif plan.samples != primary.samples:
        yield f"{internal} with {samples_in_words(plan.external, labels)}"
    if plan.family.name != primary.family.name:
        yield f"{plan.family.description or plan.family.name} regression"
    if plan.external and plan.method != primary.method:
        yield f"{plan.method} calibration"
    elif plan.external and plan.free != primary.free:
        yield "other terms borrowed" if any(plan.free.values()) else "every term borrowed"
    if plan.external and plan.tolerance != primary.tolerance:
        yield f"tolerance {max(plan.tolerance.values(), default=0):g}"
    if plan.align and not primary.align:
        yield "after raking"
    yield from (condition_in_words(each, labels) for each in plan.where if each not in primary.where)
    if plan.by is not None and plan.by != primary.by:
        yield f"by {named(plan.by, labels)}"
    yield from _other_terms(plan, primary, labels)


def _other_terms(plan: Plan, primary: Plan, labels: Labels) -> Iterator[str]:
    own, usual = ([":".join(factor.name for factor in term) for term in each.formula.terms] for each in (plan, primary))
    added = [named(term, labels) for term in own if term not in usual]
    kept = {name for factor in plan.formula.factors for name in factor.variables} | {plan.by}
    lacking = [
        named(name, labels)
        for name in dict.fromkeys(name for factor in primary.formula.factors for name in factor.variables)
        if name not in kept
    ]
    if lacking and len(own) == 1 and not added:
        yield "unadjusted"
        return
    if added:
        yield f"with {joined(added) if len(added) <= MOST_NAMED else f'{len(added)} other terms'}"
    if lacking:
        yield f"without {joined(lacking) if len(lacking) <= MOST_NAMED else f'{len(lacking)} of the covariates'}"
