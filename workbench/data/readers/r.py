"""A data frame saved by R's saveRDS or save."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError, listing
from .archives import check_size, decompressed
from .base import Table, tidy, tidy_labels


class RTable(Table):
    """Each column is converted only when it is read, so one that cannot be used does not spoil the others."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            with warnings.catch_warnings(action="ignore"):
                frames = {name: each for name, each in _objects(path).items() if _is_frame(each)}
                if len(frames) != 1:
                    raise DataError(
                        f"{path} must hold one data frame, but holds {len(frames)}. {listing(frames)}",
                        "Save the data frame alone with saveRDS. A survey design keeps it in $variables.",
                    )
                (frame,) = frames.values()
                self.names = [str(name) for name in _attribute(frame, "names")]
                self._columns = dict(zip(self.names, map(_resolved, frame.value), strict=True))
                self.labels = {name: text for name, each in self._columns.items() if (text := _label(each))}
                self.value_labels = {name: _value_labels(each) for name, each in self._columns.items()}
                times = [name for name, each in self._columns.items() if "POSIXct" in _attribute(each, "class")]
                self.time_units = dict.fromkeys(times, "seconds")
        except (DataError, MemoryError):
            raise
        except Exception as error:
            raise DataError(f"Cannot read {path} as an R file: {error}.", "Save a data frame with saveRDS.") from None

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore"):
            return tidy(pd.DataFrame({name: self._column(name) for name in filter(keep, self.names)}))

    def _column(self, name: str) -> pd.Series:
        column = self._columns[name]
        shape, classes = _attribute(column, "dim"), _attribute(column, "class")
        # scale() gives a matrix of one column, which is as good as a vector.
        if column.info.type.name not in ("LGL", "INT", "REAL", "STR") or np.prod(shape[1:]) != 1:
            raise DataError(
                f"The column {name} of {self._path} is a matrix or a list, not one value for each row.",
                "In R, save each of its parts as a column of its own.",
            )
        if "factor" in classes:
            # addNA() makes NA a level, which R fits like any other.
            levels = ["NA" if level is None else str(level) for level in _attribute(column, "levels")]
            positions = np.ma.filled(column.value, 0) - 1
            return pd.Series(pd.Categorical.from_codes(positions, levels, ordered="ordered" in classes))
        if "integer64" in classes:
            # bit64 keeps its integers in the bits of doubles, and the lowest stands for missing.
            numbers = np.asarray(column.value, "float64").view("int64")
            return pd.Series(numbers, dtype="Int64").mask(numbers == np.iinfo("int64").min)
        values = _vector(column)
        missing = values.isin(_attribute(column, "na_values"))
        if limits := _attribute(column, "na_range"):
            missing |= values.between(*limits)
        return values.mask(missing)


def _objects(path: Path) -> dict[str, Any]:
    """The file's objects by name, parsed but not converted."""
    from rdata import parser

    def limited(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        # R stores a sequence such as 1:n as three numbers, the first of which is its length.
        def expand_within_limit(state: Any) -> Any:
            check_size(path, 8 * int(state.value[0]))
            return expand(state)

        return expand_within_limit

    expanders: Any = {
        name: limited(expand) if name.startswith(b"compact_") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    content = decompressed(path)
    held = parser.parse_data(content, altrep_constructor_dict=expanders, extension=path.suffix).object
    return _pairs(held) if held.info.type.name == "LIST" else {"": held}


def _resolved(item: Any) -> Any:
    return item.referenced_object or item


def _pairs(item: Any) -> dict[str, Any]:
    """The entries of one of R's pair lists, in which it keeps attributes and saved objects."""
    entries = {}
    while item is not None and item.info.type.name == "LIST":
        entries[_resolved(item.tag).value.value.decode(errors="replace")] = _resolved(item.value[0])
        item = item.value[1]
    return entries


def _vector(item: Any) -> pd.Series:
    """An atomic vector's values, without its attributes."""
    from rdata.conversion import convert

    if item.info.type.name == "STR":
        bare = replace(item, attributes=None, info=replace(item.info, object=False, attributes=False))
        return pd.Series(convert(bare, default_encoding="utf_8"), dtype="str")
    return pd.Series(np.ma.filled(item.value.astype(float), np.nan))


def _attribute(item: Any, name: str) -> list[Any]:
    """An attribute's values; none if it is absent or is not a plain vector."""
    found = _pairs(item.attributes).get(name)
    if found is None or found.info.type.name not in ("LGL", "INT", "REAL", "STR"):
        return []
    return [None if pd.isna(value) else value for value in _vector(found)]


def _is_frame(item: Any) -> bool:
    return "data.frame" in _attribute(item, "class")


def _label(column: Any) -> str:
    return " ".join(str(text) for text in _attribute(column, "label") if text)


def _value_labels(column: Any) -> dict[Any, str]:
    """From the attribute `labels`, as haven, labelled and sjlabelled write it. A factor's levels are its labels."""
    labels = _pairs(column.attributes).get("labels")
    if labels is None or "factor" in _attribute(column, "class"):
        return {}
    return tidy_labels(dict(zip(_attribute(column, "labels"), _attribute(labels, "names"), strict=False)))
