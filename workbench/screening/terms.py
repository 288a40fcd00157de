"""Warns of terms that can be fitted, but whose coefficients or standard errors would mislead."""

import re
from collections.abc import Iterator
from contextlib import suppress
from math import prod

import numpy as np
import pandas as pd

from ..design.columns import is_in_order_of_appearance, label
from ..design.survey import Survey
from ..errors import DataError, Notice, WorkbenchError, listing
from ..expressions.operations import holds_numbers
from ..expressions.syntax import quote
from ..formula.factors import Factor
from ..formula.levels import MAX_COLUMNS, check_level_keys, is_category
from ..models.model import Model

Groups = tuple[np.ndarray, list[str]]
"""Each person's group as a number, and the groups' names."""

_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T]\d.*)?|\d\d?[-/.]\d\d?[-/.]\d{4}( \d.*)?|\d\d?-?[A-Za-z]{3}-?\d{4}")


def about_terms(model: Model, survey: Survey) -> Iterator[Notice]:
    """Warn of a model's misleading terms. `survey` holds the people analysed, and only its first copy is read."""
    survey, factors = survey.copies[0], model.formula.factors
    yield from check_level_keys(model.levels, model.formula, survey.column_memo.frame)
    yield from _order_of_outcome(model, survey)
    groups = {factor: found for factor in factors if (found := _groups(factor, model, survey))}
    for factor, (_, levels) in list(groups.items()):
        if not factor.is_variable or factor.name in model.levels or is_category(survey.column_memo[factor.name]):
            continue
        if len(levels) > 2 and survey.column_memo[factor.name].dtype.kind != "M" and all(map(_DATE.fullmatch, levels)):
            yield _dates_as_text(factor.name, levels, survey)
            del groups[factor]
    usable = {factor: found for factor, found in groups.items() if 1 < len(found[1]) <= MAX_COLUMNS}
    yield from _levels_in_one_psu(model, usable, survey)


def _order_of_outcome(model: Model, survey: Survey) -> Iterator[Notice]:
    """Say which ranks an outcome gets from a category that is not marked as ordered, or refuse a chance order."""
    outcome = model.formula.response[-1]
    if not (model.family.has_ranked_outcome and outcome.is_variable) or outcome.name in model.levels:
        return
    values = survey.frame[outcome.name]
    if not isinstance(values.dtype, pd.CategoricalDtype) or values.cat.ordered:
        return
    if tuple(values.cat.categories) in survey.provenance.listed_levels:
        return
    levels = list(values[survey.domain].cat.remove_unused_categories().cat.categories)
    if levels == sorted(levels):
        # Numbers rank themselves, and the family refuses text in the order of the alphabet.
        return
    remedy = "List them from the lowest to the highest under 'levels'."
    if is_in_order_of_appearance(values):
        problem = f"The order of the levels of {outcome.name} is not known: {listing(levels)}."
        raise DataError(f"{problem} That is only the order in which they appear in the rows.", remedy)
    ranks = " < ".join(map(label, levels))
    yield Notice("order_assumed", f"{outcome.name} is not marked as ordered, and is taken to run {ranks}. {remedy}")


def _groups(factor: Factor, model: Model, survey: Survey) -> Groups | None:
    """The groups into which a category, or a number with two values, divides people. Other factors have none."""
    if factor.stateful:
        return None
    text = survey.column_memo.coded(factor.name, survey.domain) if factor.is_variable else None
    if text and (text.codes >= 0).all():
        return text.codes, text.values.tolist()
    # What cannot be evaluated is left for the fit to explain.
    with suppress(WorkbenchError, TypeError):
        values = _in_domain(factor, survey)
        if holds_numbers(values) and factor.function != "C" and factor.name not in model.levels:
            numbers = np.asarray(values.array, float)
            if len(set(numbers[:50].tolist())) > 2:
                return None
            low, high = numbers.min(), numbers.max()
            is_high = numbers == high
            return (is_high.astype(int), [label(low), label(high)]) if (is_high | (numbers == low)).all() else None
        codes, levels = pd.factorize(values, use_na_sentinel=False)
        return codes, [label(level) for level in levels]
    return None


def _in_domain(factor: Factor, survey: Survey) -> pd.Series:
    if factor.is_variable:
        return survey.column_memo.in_rows(factor.name, survey.domain)
    return pd.Series(factor.evaluate(survey.frame.loc[survey.domain, list(factor.variables)], {}))


def _dates_as_text(variable: str, levels: list[str], survey: Survey) -> Notice:
    name = quote(variable)
    return Notice(
        "dates_as_text",
        f"In {survey.name}, {variable} holds dates as text, such as {levels[0]}, so each of its {len(levels):,} dates "
        f"gets its own coefficient. For a slope, write {name} = \"days({name})\" under 'derive' or in assign(); it "
        f"reads dates written as 2020-01-31. To keep the category, write C({name}).",
        sample=str(survey.name),
        about=variable,
    )


def _outside_one_psu(cell: np.ndarray, psu: np.ndarray, cells: int) -> np.ndarray:
    """For each cell, how many of its people are outside one of its PSUs. That is 0 if it has only one."""
    some_psu = np.zeros(cells, psu.dtype)
    some_psu[cell] = psu
    return np.bincount(cell, psu != some_psu[cell], cells)


def _levels_in_one_psu(model: Model, groups: dict[Factor, Groups], survey: Survey) -> Iterator[Notice]:
    """Warn of a level that lies in one PSU. Its residuals sum to zero, so it adds nothing to the variance."""
    design = survey.whole_design()
    psu = design.psu[survey.domain]
    few = slice(None, None, len(psu) // 1000 + 1)
    found: list[str] = []
    explained: list[set[Factor]] = []
    for factors in dict.fromkeys(tuple(each for each in term if each in groups) for term in model.formula.terms):
        shape = [len(groups[factor][1]) for factor in factors]
        if not factors or prod(shape) > MAX_COLUMNS or any(each <= set(factors) for each in explained):
            continue
        cell = np.ravel_multi_index([groups[factor][0] for factor in factors], shape)
        # A few rows settle it for most categories.
        if _outside_one_psu(cell[few], psu[few], prod(shape)).all():
            continue
        people, elsewhere = np.bincount(cell, minlength=prod(shape)), _outside_one_psu(cell, psu, prod(shape))
        for lonely in np.flatnonzero((people > 0) & (elsewhere == 0) & (people < len(psu))):
            levels = zip(factors, np.unravel_index(lonely, shape), strict=True)
            where = " and ".join(f"{factor.name} is {groups[factor][1][level]}" for factor, level in levels)
            who = "only 1 person" if people[lonely] == 1 else f"{people[lonely]:,} people, all in one PSU,"
            found.append(f"{who} where {where}")
            explained.append(set(factors))
    if found:
        yield Notice(
            "level_in_one_psu",
            f"{survey.name} has {listing(found, 4)}. The variance of such a level cannot be estimated, so the "
            "standard errors of comparisons with it are far too small. Merge it with another level, or drop the term.",
            about=f"{listing(sorted({each.name for factors in explained for each in factors}))} in {survey.name}",
            detail=listing(found, 4),
        )
