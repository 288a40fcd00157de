"""Gives every sample the same type, and the same levels, for each variable."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..design.columns import label
from ..errors import DataError, ModelError, Notice, did_you_mean, listing

MAX_COLUMNS = 500
"""The most columns that a model may have, and so the most levels of a category."""

Levels = Mapping[str, Sequence[object]]


def is_category(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def share_levels(
    frames: Mapping[str, Mapping[str, pd.Series]], declared: Levels
) -> tuple[dict[str, pd.DataFrame], list[Notice]]:
    """Make each variable floats or a category with text levels, alike in all the samples that have it.

    The frames hold no missing values. Levels that nobody has are dropped.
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
            coded = shared_category(variable, held, declared.get(variable))
            used = next(iter(coded.values())).categories
            if variable in declared and (wanted := label(declared[variable][0])) != used[0]:
                message = f"Nobody has the reference level '{wanted}' of {variable}, so '{used[0]}' takes its place."
                notices.append(Notice("reference_level_absent", f"{message} List it first under 'levels'."))
            for sample, values in coded.items():
                columns[sample][variable] = values
        elif len(numeric) < len(held):
            other = next(sample for sample in held if sample not in numeric)
            raise DataError(
                f"{variable} holds numbers in {numeric[0]} but categories in {other} "
                f"({listing(held[other].unique(), 4)}).",
                "Recode it so that the samples agree.",
            )
        else:
            for sample, values in held.items():
                columns[sample][variable] = _finite(values, variable, sample)
    return {sample: pd.DataFrame(columns[sample], copy=False) for sample in frames}, notices


def shared_category(
    variable: str, held: Mapping[str, pd.Series], declared: Sequence[object] | None
) -> dict[str, pd.Categorical]:
    """One variable as a category in each sample. The order is `declared`, else the data's own, else sorted."""
    found = {sample: _codes(variable, values) for sample, values in held.items()}
    for sample, (_, labels) in found.items():
        if any(not level.strip() and level not in (declared or ()) for level in labels):
            raise DataError(
                f"{variable} is blank for some people{f' in {sample}' if sample else ''}.",
                "Make the blanks missing or, if they are a level, list it under 'levels'.",
            )
        for other, (_, theirs) in found.items():
            if alone := [level for level in labels if level not in theirs]:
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
    dtype, small = pd.CategoricalDtype(order), np.int8 if len(order) < 127 else np.int16
    return {
        sample: pd.Categorical.from_codes(
            np.array([order.index(level) for level in labels], small).take(codes), dtype=dtype, validate=False
        )
        for sample, (codes, labels) in found.items()
    }


def _codes(variable: str, values: pd.Series) -> tuple[np.ndarray, list[str]]:
    try:
        codes, distinct = values.array.factorize()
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
        labels = labels[order]
        _refuse_stray_words(variable, [label(level) for level in labels[:: len(labels) // 100]] + list(labels[-5:]))
        raise ModelError(
            f"{variable} has {len(labels):,} levels, and a model may have {MAX_COLUMNS} columns.",
            "If it is an id, take it out of the model. If it is a measurement, make it numeric.",
        )
    names = [label(level) for level in labels[order]]
    if not is_category(values) and not pd.api.types.is_numeric_dtype(values):
        _refuse_stray_words(variable, names)
    return np.argsort(order).take(codes), names


def _refuse_stray_words(variable: str, names: Sequence[object]) -> None:
    """A measurement that was read as text must not become a category of many levels."""
    if len(names) <= 10:
        return
    text = np.isnan(pd.to_numeric(pd.Series(names), errors="coerce").to_numpy(float))
    if text.any() and text.mean() < 0.2:
        words = listing(repr(name) for name, is_text in zip(names, text, strict=True) if is_text)
        raise DataError(
            f"{variable} holds numbers, but also the text {words}.",
            "Make such values missing and the column numeric, or else make it a pandas Categorical.",
        )


def _typed(values: pd.Series) -> pd.Series:
    if values.dtype.kind in "mM":
        raise DataError(f"{values.name} holds dates or durations.", "Turn it into a number, such as years.")
    return values.infer_objects() if values.dtype == np.dtype(object) else values


def _finite(values: pd.Series, variable: str, sample: str) -> np.ndarray:
    numbers = values.to_numpy(float)
    if not np.isfinite(numbers).all():
        raise DataError(f"{variable} is infinite in {int(np.isinf(numbers).sum()):,} rows of {sample}.")
    return numbers
