"""What borrowing did to a result, and what to report, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from .labels import Labels, column_words, in_a_basis, in_sentence, joined, p_text, variable_label
from .reported import Effect
from .shifted import reported_alone

if TYPE_CHECKING:
    from .fit import Fit

LEAST_GAIN = 1.05
"""A gain under this would be printed as 1.0, and is called none."""


def verdict_in_words(fit: Fit, terms: Sequence[str], effects: Sequence[Effect], labels: Labels) -> str:
    """The verdict on the headline's coefficients `terms`, and then on the rest. It is empty for a direct fit."""
    if not fit.plan.external:
        return ""
    borrowing = f"Borrowing from {joined(list(fit.plan.external))}"
    headline = [effect for effect in effects if effect.term in terms]
    if fit.alone is None:
        first = f"{borrowing} was not checked, since the fit has no diagnostics."
    elif not fit.shift()["detectable"][list(terms)].any():
        first = f"{borrowing} left this result as it is in {fit.plan.internal} alone, and gained nothing."
    elif len(terms) == len(headline) == 1:
        first = f"{borrowing} {_on_one(headline[0], fit.plan.internal)}"
    else:
        first = f"{borrowing} {_on_several(fit, terms, headline, labels)}"
    return " ".join([first, *_on_the_rest(fit, terms, labels)])


def _on_one(effect: Effect, internal: str) -> str:
    assert effect.alone is not None
    moved = f"moved the {effect.measure.lower()} from {effect.own.written(effect.alone.value)} to {effect.own.point}"
    p_value = p_text(effect.shift_p_value)
    if effect.shifted:
        return (
            f"{moved}, which is more than noise ({p_value}). Report {internal}'s own figure, {effect.alone}. "
            "No gain is claimed."
        )
    return f"{moved}, which is within noise ({p_value}). {_gain([effect.gain], internal)} {_unseen(effect)}"


def _on_several(fit: Fit, terms: Sequence[str], headline: Sequence[Effect], labels: Labels) -> str:
    verdict, internal = fit.verdict().loc[list(terms)], fit.plan.internal
    smallest = f"smallest {p_text(verdict['shift_p_value'].min())}"
    if alone := list(verdict.index[verdict["report"] == "alone"]):
        shifted = fit.shift()["shifted"]
        if not (moved := [term for term in alone if shifted[term]]):
            return f"moved a term that this one interacts with. Report {internal} alone. No gain is claimed."
        place = "There" if moved == alone else f"For {_named(fit, alone, labels)}, which are read together"
        names = _named(fit, moved, labels)
        return f"moved {names} by more than noise ({smallest}). {place}, report {internal} alone. No gain is claimed."
    if len(headline) == len(terms) and len({effect.measure for effect in headline}) == 1:
        largest = max(headline, key=lambda effect: effect.unseen)
        unseen = _unseen(largest, f" in {in_sentence(largest.label)}")
    else:
        errors = (verdict["detectable"] / fit.bse[list(terms)]).max()
        unseen = f"A bias of up to {errors:.1f} standard errors could have gone unseen."
    gain = _gain(list(verdict["gain"]), internal)
    variables = dict.fromkeys(name for column in fit.columns if column.name in terms for name in column.variables)
    subject = joined([in_sentence(variable_label(name, labels)) for name in variables]) or "the model"
    return f"moved no coefficient of {subject} by more than noise ({smallest}). {gain} {unseen}"


def _gain(gains: Sequence[float], internal: str) -> str:
    if max(gains) < LEAST_GAIN:
        return "It gained no precision."
    times = " to ".join(dict.fromkeys([f"{min(gains):.1f}", f"{max(gains):.1f}"]))
    return f"The precision is that of {times} times {internal}'s sample."


def _unseen(effect: Effect, place: str = "") -> str:
    if effect.is_ratio:
        size = f"a factor of {effect.own.written(effect.unseen)}"
    elif effect.own.is_percentage:
        size = f"{effect.own.written(effect.unseen).removesuffix('%')} percentage points"
    else:
        size = effect.own.written(effect.unseen)
    return f"A bias of up to {size}{place} could have gone unseen."


def _on_the_rest(fit: Fit, terms: Sequence[str], labels: Labels) -> Iterator[str]:
    if fit.alone is not None:
        shift = fit.shift().drop(index=list(terms))
        if shifted := list(shift.index[shift["shifted"]]):
            names = _named(fit, shifted, labels)
            others = reported_alone(fit).drop(index=list(terms))
            place = (
                "there" if others.sum() == len(shifted) else f"for {_named(fit, list(others.index[others]), labels)}"
            )
            yield f"Of the other terms, {names} moved by more than noise: {place}, report {fit.plan.internal} alone."
    for sample, free in fit.free.items():
        source = f" from {sample}" if len(fit.plan.external) > 1 else ""
        yield f"Not borrowed{source}: {_named(fit, free, labels)}."


def _named(fit: Fit, terms: Sequence[str], labels: Labels) -> str:
    """Coefficients in words. One that only the surrogate model has, such as a stand-in's, goes by its name."""
    columns = {column.name: column for column in fit.columns}
    names = []
    for term in terms:
        column = columns.get(term)
        if term == "Intercept":
            names.append("the intercept")
        elif column is None:
            costly = [name for name, each in fit.plan.surrogates.items() if term in (each.proxies or ())]
            own = in_sentence(variable_label(term, labels))
            names.append(f"{in_sentence(variable_label(costly[0], labels))} (as {own})" if costly else own)
        elif in_a_basis(column):
            names.append(f"the curve of {joined([in_sentence(variable_label(n, labels)) for n in column.variables])}")
        else:
            names.append(in_sentence(column_words(column, labels)))
    return joined(list(dict.fromkeys(names)))
