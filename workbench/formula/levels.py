"""Gives every sample the same type, and the same levels, for each variable."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache

import numpy as np
import pandas as pd

from ..design.column_memo import Coded
from ..design.columns import label
from ..errors import DataError, ExpressionError, ModelError, Notice, RecipeError, did_you_mean, listing
from ..expressions import operations, syntax
from .factors import Factor
from .formula import Formula

MAX_COLUMNS = 500
"""The most columns that a model may have, and so the most levels of a category."""

MAX_NUMBERS_AS_LEVELS = 20
"""A variable with more levels than this, nearly all of them numbers, is a category only if the user says so."""

Levels = Mapping[str, Sequence[object]]


def is_category(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def sort_keys(frame: pd.DataFrame) -> list[np.ndarray]:
    """The columns of a frame from `share_levels`, as numbers by which its rows can be sorted."""
    return [(values.cat.codes if is_category(values) else values).to_numpy() for _, values in frame.items()]


def check_level_keys(declared: Levels, formula: Formula, frame: pd.DataFrame) -> Iterator[Notice]:
    """Refuse a key of `levels` that is a slip for a name in the model, and warn of any other that names nothing.

    A key may name a factor of the formula, any column of `frame`, or a factor that another model makes of those
    columns. One dict of levels can thus serve several models. A key that differs from one of the model's variables
    only in its capitals is left to `share_levels`, which warns of it.
    """
    if not declared:
        return
    known = [*formula.variables, *(factor.name for factor in formula.factors), *map(str, frame.columns)]
    for key, listed in declared.items():
        if key in known or str(key).lower() in map(str.lower, formula.variables):
            continue
        try:
            factor = Factor.parse(str(key))
        except ExpressionError:
            factor = Factor.of_variable(str(key))
        if factor.name != key and factor in formula.factors:
            raise RecipeError(f"'levels' names '{key}', which the model calls {factor.name}.", "Use that name.")
        if factor.is_variable or not set(factor.variables) <= set(known):
            yield unknown_level_key(key, listed, [name for name in formula.variables if name not in declared], frame)


def unknown_level_key(key: str, listed: Sequence[object], candidates: Iterable[str], frame: pd.DataFrame) -> Notice:
    """The warning for a key of `levels` that the data lack, as when one dict serves two surveys.

    The key is refused if one of the `candidates` has a similar name and these very levels.
    """
    problem = f"'levels' names '{key}', which is not a variable."
    for name in get_close_matches(str(key), [name for name in candidates if name in frame]):
        if set(map(label, frame[name].dropna().unique())) <= set(map(label, listed)):
            raise RecipeError(problem, f"Did you mean '{name}'?")
    return Notice("unused_levels", f"{problem} Its levels were not used. If it is misspelt, correct it.")


def share_levels(
    frames: Mapping[str, Mapping[str, pd.Series]],
    declared: Levels,
    text_codes: Mapping[tuple[str, str], Coded | None] | None = None,
) -> tuple[dict[str, pd.DataFrame], list[Notice]]:
    """Make each variable floats or a category with text levels, alike in all the samples that have it.

    The frames hold no missing values. Levels that nobody has are dropped. `text_codes` has any columns that have been
    numbered already, by sample and variable, and only saves time.
    """
    columns: dict[str, dict[str, object]] = {sample: {} for sample in frames}
    notices = []
    names = {str(name).lower(): name for frame in frames.values() for name in frame}
    for key in declared:
        if key.lower() in names and not any(key in frame for frame in frames.values()):
            notices.append(Notice("unused_levels", f"The levels of {key} were not used. Is it {names[key.lower()]}?"))
    for variable in dict.fromkeys(name for frame in frames.values() for name in frame):
        held = {sample: _typed(frame[variable]) for sample, frame in frames.items() if variable in frame}
        numeric = [sample for sample, values in held.items() if pd.api.types.is_numeric_dtype(values)]
        if variable in declared or not numeric:
            known = {sample: (text_codes or {}).get((sample, variable)) for sample in held}
            coded = shared_category(variable, held, declared.get(variable), known)
            used = next(iter(coded.values())).categories
            if variable in declared and (wanted := label(next(iter(declared[variable])))) != used[0]:
                message = f"Nobody has the reference level '{wanted}' of {variable}, so '{used[0]}' takes its place."
                notices.append(Notice("reference_level_absent", f"{message} List it first under 'levels'."))
            for sample, values in coded.items():
                columns[sample][variable] = values
        elif len(numeric) < len(held):
            other = next(sample for sample in held if sample not in numeric)
            raise DataError(
                f"{variable} holds numbers in {numeric[0]} but categories in {other} "
                f"({listing(held[other].unique(), 4)}).",
                "If the numbers are codes with value labels, list the labels under 'levels'. Otherwise recode it so "
                "that the samples agree.",
            )
        else:
            for sample, values in held.items():
                columns[sample][variable] = _finite(values, variable, sample)
    return {sample: pd.DataFrame(columns[sample], copy=False) for sample in frames}, notices


def shared_category(
    variable: str,
    held: Mapping[str, pd.Series],
    declared: Sequence[object] | None,
    text_codes: Mapping[str, Coded | None] | None = None,
) -> dict[str, pd.Categorical]:
    """One variable as a category in each sample. The order is `declared`, else the data's own, else sorted."""
    found = {sample: _codes(variable, values, (text_codes or {}).get(sample)) for sample, values in held.items()}
    for sample, (_, labels) in found.items():
        if any(not level.strip() and (declared is None or level not in list(declared)) for level in labels):
            raise DataError(
                f"{variable} is blank for some people{f' in {sample}' if sample else ''}.",
                "Make the blanks missing or, if they are a level, list it under 'levels'.",
            )
        for other, (_, theirs) in found.items():
            if alone := [level for level in labels if level not in theirs]:
                if declared is None and not any(pd.api.types.is_numeric_dtype(each) for each in held.values()):
                    refuse_many_numbers(variable, labels)
                raise DataError(
                    f"{variable} has levels in {sample} that nobody has in {other}: {listing(alone)}. "
                    f"In {other} it has {listing(theirs)}.",
                    "Recode the levels so that the samples agree, or leave these people out with 'where'.",
                )
    ordered = next((sample for sample in held if is_category(held[sample])), next(iter(held)))
    order = list(dict.fromkeys(found[ordered][1]))
    if declared is not None:
        listed = [label(level) for level in declared]
        if len(set(listed)) < len(listed):
            raise DataError(f"The levels of {variable} list one twice: {listing(listed)}.")
        if unlisted := [level for level in order if level not in listed]:
            raise DataError(
                f"{variable} has values that are not among its levels: {listing(unlisted)}.",
                did_you_mean(unlisted[0], listed),
            )
        order = [level for level in listed if level in order]
    # Declared levels put the reference first, which says nothing of their rank.
    is_ranked = declared is None and is_category(held[ordered]) and held[ordered].cat.ordered
    dtype = _category_type(tuple(order), is_ranked=bool(is_ranked))
    small = np.int8 if len(order) < 127 else np.int16
    return {
        sample: pd.Categorical.from_codes(
            np.array([order.index(level) for level in labels], small).take(codes), dtype=dtype, validate=False
        )
        for sample, (codes, labels) in found.items()
    }


@lru_cache(maxsize=256)
def _category_type(levels: tuple[str, ...], *, is_ranked: bool) -> pd.CategoricalDtype:
    """pandas takes longer to make and check this than a small model takes to fit."""
    return pd.CategoricalDtype(list(levels), ordered=is_ranked)


def as_in_fit(variable: str, values: pd.Series, dtype: object) -> pd.Categorical | np.ndarray:
    """New values, none of them missing, in the type that the variable has in a fit: floats, or that very category."""
    values = _typed(values.rename(variable))
    if not isinstance(dtype, pd.CategoricalDtype):
        if not pd.api.types.is_numeric_dtype(values):
            shown = listing((repr(str(value)) for value in values.unique()), 4)
            raise DataError(f"{variable} is a number in the model, but was given as text or categories: {shown}.")
        return _finite(values, variable, "the new values")
    codes, distinct = pd.factorize(values)
    levels = list(dtype.categories)
    labels = [_level_meant(value, levels) for value in distinct]
    if unknown := [level for level in labels if level not in levels]:
        raise DataError(
            f"Nobody in the fit has these levels of {variable}: {listing(map(repr, unknown))}.",
            did_you_mean(unknown[0], levels),
        )
    return pd.Categorical.from_codes(np.array([levels.index(level) for level in labels], int)[codes], dtype=dtype)


def _level_meant(value: object, levels: Sequence[str]) -> str:
    """A value as a level. True and False are also 1 and 0, where those are the levels."""
    if isinstance(value, bool | np.bool_) and label(value) not in levels and str(int(value)) in levels:
        return str(int(value))
    return label(value)


def with_reference(name: str, values: pd.Categorical, reference: str | float) -> pd.Categorical:
    """The category with `reference` as its first level.

    R's relevel() takes a number as a position and patsy takes it as a level, so a number is accepted only where the
    two agree.
    """
    levels, wanted = list(values.categories), label(reference)
    if isinstance(reference, bool):
        wanted = wanted if wanted in levels else str(int(reference))
    elif not isinstance(reference, str) and (wanted not in levels or levels.index(wanted) + 1 != reference):
        readings = [f"ref={wanted!r} for the level of that name"] if wanted in levels else []
        if reference in range(1, len(levels) + 1):
            readings.append(f"ref={levels[int(reference) - 1]!r} for the level in position {wanted}")
        raise ModelError(
            f"In {name}, the reference {wanted} could be a level or a position among the levels {listing(levels)}.",
            f"Write {', or '.join(readings) or 'the name of a level, in quotes'}. A labelled code goes by its label.",
        )
    if wanted not in levels:
        raise DataError(f"Nobody has the reference level '{wanted}' of {name}.", did_you_mean(wanted, levels))
    return values.reorder_categories([wanted, *(level for level in levels if level != wanted)])


def refuse_many_numbers(variable: str, levels: Sequence[str]) -> None:
    """Refuse a measurement that is held as text or as a category, which would get a coefficient for each value."""
    if len(levels) <= MAX_NUMBERS_AS_LEVELS:
        return
    # Separators and signs of a unit do not make 1,037.04, 2,5 or 12% a word.
    if _is_word([re.sub(r"[,%$\u20ac\u00a3]", "", level) for level in levels]).mean() < 0.2:
        name = syntax.quote(variable)
        raise DataError(
            f"{variable} holds {len(levels):,} different values such as {listing(levels[:3])}, but as text or "
            "categories, so each would get its own coefficient.",
            f"If it is a measurement, make it a number: {name} = \"number({name})\" under 'derive' or in assign(), or "
            f"labels = false for a file with value labels. If it is a category, write C({name}) or list its 'levels'.",
        )


def _is_word(levels: Sequence[object]) -> np.ndarray:
    """Which levels do not spell a number."""
    return np.isnan(pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy(float))


def _codes(variable: str, values: pd.Series, coded: Coded | None) -> tuple[np.ndarray, list[str]]:
    """The distinct values as text, in their own order or else sorted, and each row's position among them."""
    try:
        codes, distinct = coded or values.array.factorize()
        labels = np.asarray(distinct, object if is_category(values) or distinct.dtype.kind == "O" else None)
        order = np.argsort(distinct.codes if isinstance(distinct, pd.Categorical) else labels)
    except TypeError:
        # pandas can sort numbers before text, and nothing else that is mixed.
        try:
            codes, labels = pd.factorize(values, sort=True)
        except TypeError:
            mixed = listing(values.unique(), 4)
            raise DataError(f"{variable} mixes values of several types, such as {mixed}.") from None
        order = np.arange(len(labels))
    if len(labels) > MAX_COLUMNS:
        # A hundred levels show whether it is a measurement, and any words among numbers sort last.
        labels = labels[order]
        _refuse_stray_words(variable, [label(level) for level in labels[:: len(labels) // 100]] + list(labels[-5:]))
        raise ModelError(
            f"{variable} has {len(labels):,} levels, and a model may have {MAX_COLUMNS} columns.",
            "If it is an id, take it out of the model. If it is a measurement, make it numeric: "
            f"\"number({syntax.quote(variable)})\" under 'derive' or in assign().",
        )
    names = [label(level) for level in labels[order]]
    if not is_category(values) and not pd.api.types.is_numeric_dtype(values):
        _refuse_stray_words(variable, names)
    return np.argsort(order).take(codes), names


def _refuse_stray_words(variable: str, names: Sequence[object]) -> None:
    """A measurement that was read as text must not become a category of many levels."""
    if len(names) <= 10:
        return
    text = _is_word(names)
    if text.any() and text.mean() < 0.2:
        words = listing(repr(name) for name, is_text in zip(names, text, strict=True) if is_text)
        raise DataError(
            f"{variable} holds numbers, but also the text {words}.",
            "Make such values missing and the column numeric, or else make it a pandas Categorical.",
        )


def _typed(values: pd.Series) -> pd.Series:
    """The values in a numeric dtype if they are numbers, whether held as objects, as Decimals or by Arrow."""
    if values.dtype.kind in "mM":
        raise DataError(f"{values.name} holds dates or durations.", "Turn it into a number, such as years.")
    if values.dtype == np.dtype(object):
        values = values.infer_objects()
    if operations.holds_numbers(values) and (values.dtype.kind == "O" or not pd.api.types.is_numeric_dtype(values)):
        return values.astype(bool if values.dtype.kind == "b" else float)
    return values


def _finite(values: pd.Series, variable: str, sample: str) -> np.ndarray:
    numbers = values.to_numpy(float)
    if not np.isfinite(numbers).all():
        raise DataError(f"{variable} is infinite in {int(np.isinf(numbers).sum()):,} rows of {sample}.")
    return numbers
