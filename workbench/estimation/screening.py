"""Looks for the usual slips of harmonization, before any model is fitted."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ..design.columns import label
from ..design.survey import Survey
from ..errors import ModelError, Notice, listing
from . import cautions
from .balance import balance, describe
from .levels import MAX_COLUMNS, is_category

_REFUSAL_NUMBER = re.compile(r"[789]|9+[5-9]|7{2,}|8{2,}|9+\.9+|-[1789]|-9+")
_REFUSAL_WORD = re.compile(r"refus|don.?t know|not ascertained|^(unknown|missing|dk|n/?a|9+[7-9]|77+)$", re.IGNORECASE)


def screen_inputs(
    surveys: Mapping[str, Survey], variables: Mapping[str, Sequence[str]], categorical: Collection[str] = ()
) -> list[Notice]:
    """Look for slips in the samples of one analysis. Odd data raise no error here.

    Args:
        surveys: The samples with rows, the internal one first, in their domains and with incomplete cases.
        variables: The variables that the analysis uses in each sample.
        categorical: Numeric variables that the model treats as categories.
    """
    notices: list[Notice] = []
    for name, survey in surveys.items():
        first = survey.copies[0]
        for variable in variables[name]:
            values = first.frame[variable][first.domain].dropna()
            if values.dtype.kind in "iuf":
                notices += _refusals(variable, name, values)
    return notices


def screen(surveys: Mapping[str, Survey], variables: list[str]) -> tuple[pd.DataFrame, list[Notice]]:
    """Two samples side by side, the internal one first: the table of `balance` with `missing`, and the flags."""
    first_copies = {name: survey.copies[0] for name, survey in surveys.items()}
    frames = {name: one.frame.loc[one.domain, variables].apply(_typed) for name, one in first_copies.items()}
    table = balance({name: describe(frames[name], one.design()) for name, one in first_copies.items()})
    table["missing"] = [frames[row.sample][row.variable].isna().mean() for row in table.itertuples()]
    flags = list(cautions.weight_totals({name: one.design().weights.sum() for name, one in first_copies.items()}))
    sound: list[str] = []
    for variable in variables:
        held = {name: frame[variable].dropna() for name, frame in frames.items()}
        found = [flag for name, values in held.items() for flag in _refusals(variable, name, values)]
        rows = table[table["variable"] == variable]
        found = found or list(_mismatches(variable, held, rows))
        flags += found
        sound += [] if found else [variable]
    # A variable that is already flagged would make its partners look reversed too.
    return table, flags + list(_reversals({name: frame[sound] for name, frame in frames.items()}) if sound else [])


def _typed(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values
    if values.nunique() > MAX_COLUMNS:
        raise ModelError(f"{values.name} has {values.nunique():,} levels; the limit is {MAX_COLUMNS}.")
    return values.astype("category").cat.remove_unused_categories().cat.rename_categories(label)


def _refusals(variable: str, sample: str, values: pd.Series) -> Iterator[Notice]:
    if is_category(values):
        suspects = [level for level in values.cat.categories if _REFUSAL_WORD.search(level)]
    else:
        distinct = np.unique(values)
        codes = np.array([bool(_REFUSAL_NUMBER.fullmatch(label(value))) for value in distinct], bool)
        rest = distinct[~codes]
        if len(rest) < 2:
            return
        # A code stands apart from the real values, and 7 to 9 are codes only beside other small codes.
        above = distinct > rest[-1] + max(1.5, 0.1 * np.ptp(rest))
        above &= (distinct > 9) | ((rest[-1] <= 5) & (rest % 1 == 0).all() & (rest[0] >= 0))
        suspects = list(distinct[codes & (above | ((distinct < 0) & (rest[0] >= 0)))])
    if suspects:
        counts = listing(f"{label(code)} ({(values == code).sum():,} people)" for code in suspects)
        yield Notice(
            "refusal_code", f"In {sample}, {variable} has {counts}. If that is a refusal, list it under 'missing'."
        )


def _mismatches(variable: str, held: Mapping[str, pd.Series], rows: pd.DataFrame) -> Iterator[Notice]:
    (one, ours), (other, theirs) = held.items()
    if is_category(ours) != is_category(theirs):
        yield Notice("type_mismatch", f"{variable} is a category in only one of {one} and {other}. Recode it.")
        return
    levels = [{label(value) for value in values.unique()} for values in (ours, theirs)]
    if (is_category(ours) or max(map(len, levels)) <= 6) and levels[0] != levels[1]:
        only = {one: levels[0] - levels[1], other: levels[1] - levels[0]}
        alone = [f"{listing(sorted(own))} only in {name}" for name, own in only.items() if own]
        yield Notice("level_mismatch", f"{variable} has {' and '.join(alone)}. Recode it so that the samples agree.")
        return
    if not rows["differs"].any():
        return
    means = rows.pivot(index="level", columns="sample", values="mean")
    if levels[0] == {"0", "1"} and not is_category(ours):
        means = pd.DataFrame([1 - means.iloc[0], means.iloc[0]], ["0", "1"])
    gap = (means[one] - means[other]).abs().sum()
    for a, b in combinations(means.index, 2):
        if (means[one] - means[other].rename({a: b, b: a})).abs().sum() < gap / 3:
            yield Notice("swapped_labels", f"{variable} would agree in {one} and {other} if {a} and {b} were swapped.")
            return
    ratio, spread = (
        rows[column].iloc[-1] / rows[column].iloc[0] if rows[column].iloc[0] else np.nan for column in ("mean", "sd")
    )
    if len(means) == 1 and not 1 / 1.5 < ratio < 1.5 and 0.6 < ratio / spread < 1 / 0.6:
        yield Notice(
            "unit_mismatch", f"{variable} is {ratio:.3g} times as large in {other} as in {one}. Check its units."
        )
    else:
        yield Notice("samples_differ", f"{variable} differs between {one} and {other}. Check its questions and codes.")


def _reversals(frames: Mapping[str, pd.DataFrame]) -> Iterator[Notice]:
    """Swapped levels of equal size, such as the sexes, show only in their associations with other variables."""
    scores = []
    for frame in frames.values():
        columns = {}
        for name, values in frame.items():
            for level in values.cat.categories if is_category(values) else [None]:
                columns[name, level or ""] = (
                    values if level is None else (values == level).astype(float).where(values.notna())
                )
        correlations = pd.DataFrame(columns).corr()
        # Four standard errors, to leave room for the design effect.
        scores.append(np.sign(correlations).where(correlations.abs() > 4 / np.sqrt(len(frame)), 0))
    agreement, first = scores[0] * scores[1], next(iter(frames.values()))
    for variable in first.columns:
        others = agreement.loc[variable].drop(columns=variable, level=0)
        if first[variable].nunique() <= 6 and ((others < 0).sum(axis=1) > (others > 0).sum(axis=1)).any():
            opposite = listing(dict.fromkeys(others.columns[(others < 0).any()].get_level_values(0)))
            message = f"{variable} goes with {opposite} in opposite ways in {' and '.join(frames)}. Check their labels."
            yield Notice("swapped_labels", message)
