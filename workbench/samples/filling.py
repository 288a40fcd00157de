"""A sample's `fill`: replaces the unknown values of a variable with one stated value."""

import pandas as pd

from ..data import codes
from ..design.columns import label
from ..errors import Notice, RecipeError, did_you_mean
from ..expressions.syntax import quote


def fill(frame: pd.DataFrame, name: str, value: float | str) -> list[Notice]:
    """Fill one variable of the frame in place, and return any warning about the value."""
    notices = _new_level_notices(frame[name], value)
    codes.assign(frame, name, *_fill_with_codes(frame[name], frame.get(codes.companion(name)), value))
    return notices


def _fill_with_codes(
    values: pd.Series, its_codes: pd.Series | None, value: float | str
) -> tuple[pd.Series, pd.Series | None]:
    """Fill a variable and its codes alike. A labelled one may be filled with a code or with a label."""
    if its_codes is None or not isinstance(values.dtype, pd.CategoricalDtype):
        filled = _fill(values, value)
        return filled, codes.numerals(filled)
    labels = codes.labels_by_code(values, its_codes)
    if isinstance(value, str):
        code = next((code for code, text in labels.items() if text == value), None)
        return _fill(values, value), None if code is None else its_codes.fillna(code)
    level = labels.get(value, label(value))
    if level not in values.cat.categories:
        values = values.cat.add_categories([level])
    return values.fillna(level), its_codes.fillna(value)


def _new_level_notices(values: pd.Series, value: float | str) -> list[Notice]:
    """Warn if text is filled with a word that nobody has. Text lists no levels, so the word may be a slip."""
    if not (isinstance(values.dtype, pd.StringDtype) and isinstance(value, str) and values.hasnans):
        return []
    if value in (levels := list(values.dropna().unique())) or not levels:
        return []
    message = (
        f"'fill' gives {values.name} the level {value!r}, which nobody else has. {did_you_mean(value, levels)} "
        f"If a new level is meant, write coalesce({quote(str(values.name))}, {value!r}) under 'derive' instead."
    )
    return [Notice("new_level", message)]


def check_fill(variable: object, value: float | str, levels: list[str]) -> None:
    if value not in levels:
        raise RecipeError(f"fill: {value!r} is not a level of {variable}.", did_you_mean(str(value), levels))


def _fill(values: pd.Series, value: float | str) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        check_fill(values.name, value, list(values.cat.categories))
    elif pd.api.types.is_numeric_dtype(values) == isinstance(value, str):
        raise RecipeError(f"fill: {value!r} is not of the type of {values.name}; one is text and the other a number.")
    return values.fillna(value)
