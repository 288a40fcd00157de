"""The files of statistical packages, and parquet."""

import warnings
from collections.abc import Callable
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError, listing
from .base import Table

READSTAT = {
    ".xpt": "read_xport",
    ".sas7bdat": "read_sas7bdat",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}


class ReadStatTable(Table):
    """SAS, Stata and SPSS, through pyreadstat (pandas reads an XPT's zero as 5e-79)."""

    def __init__(self, path: Path) -> None:
        self._path, self._transport = path, path.suffix.lower() == ".xpt"
        about = self._read(metadataonly=True)[1]
        self.names, self.value_labels = about.column_names, about.variable_value_labels
        self.labels = {name: label for name, label in about.column_names_to_labels.items() if label}
        self._record = sum(about.variable_storage_width.values())
        self._singles = [name for name, kind in about.readstat_variable_types.items() if kind == "float"]

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        if self._transport and not self._ends_with_a_record():
            raise DataError(f"{self._path} is cut short.", "Fetch it again.")
        frame = self._read(usecols=list(filter(keep, self.names)), disable_datetime_conversion=True)[0]
        return _tidy(frame.astype(dict.fromkeys(filter(keep, self._singles), "float32")))

    def _ends_with_a_record(self) -> bool:
        """A transport file states no number of rows, but only blanks may follow its last record."""
        with self._path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            rows = content.find(b"HEADER RECORD*******OBS") + 80
            left_over = (len(content) - rows) % max(self._record, 1)
            return len(content) % 80 == 0 and not content[len(content) - left_over :].strip(b" \0")

    def _read(self, **options: Any) -> Any:
        import pyreadstat

        read = getattr(pyreadstat, READSTAT[self._path.suffix.lower()])
        try:
            try:
                return read(str(self._path), **options)
            except (UnicodeDecodeError, pyreadstat.ReadstatError):
                return read(str(self._path), encoding="WINDOWS-1252", **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise DataError(f"Cannot read {self._path}: {error}.") from None


class RTable(Table):
    """A data frame saved by saveRDS or save. Factors become categories."""

    def __init__(self, path: Path) -> None:
        import rdata

        converters = {
            **rdata.conversion.DEFAULT_CLASS_MAP,
            "haven_labelled": _labelled,
            "haven_labelled_spss": _labelled,
            "integer64": _integer64,
        }
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        try:
            with warnings.catch_warnings(action="ignore"):
                held = read(path, default_encoding="utf_8", constructor_dict=converters)
        except Exception as error:
            raise DataError(f"Cannot read {path} as an R file: {error}.", "Save a data frame with saveRDS.") from None
        objects = held if read is rdata.read_rda else {"": held}
        frames = {name: each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
        if len(frames) != 1:
            raise DataError(f"{path} must hold one data frame, but holds {len(frames)}. {listing(frames)}")
        (frame,) = frames.values()
        self.names = [str(name) for name in frame.columns]
        self._frame = frame.set_axis(self.names, axis=1).reset_index(drop=True)

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        return _tidy(self._frame[list(filter(keep, self.names))])


class ParquetTable(Table):
    def __init__(self, path: Path) -> None:
        try:
            from pyarrow import parquet

            self._file = parquet.ParquetFile(path)
        except ImportError:
            raise DataError(f"Reading {path} needs pyarrow.", "pip install pyarrow") from None
        except ValueError as error:
            raise DataError(f"Cannot read {path}: {error}") from None
        self.names = self._file.schema_arrow.names

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        return _tidy(self._file.read(list(filter(keep, self.names))).to_pandas(ignore_metadata=True))


def _labelled(values: Any, attributes: Any) -> pd.Series:
    """haven's labelled vectors keep their codes, less those declared missing."""
    codes = pd.Series(values)
    missing = codes.isin(list(attributes.get("na_values", [])))
    return codes.mask(missing | codes.between(*attributes["na_range"]) if "na_range" in attributes else missing).array


def _integer64(values: Any, attributes: Any) -> pd.Series:
    """bit64 keeps its integers in the bits of doubles, and the lowest stands for missing."""
    numbers = np.asarray(values, "float64").view("int64")
    return pd.Series(numbers, dtype="Int64").mask(numbers == np.iinfo("int64").min).array


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers as floats, unless they are ids too long for one; blank text as missing."""
    for name, column in frame.items():
        if column.dtype in ("float32", "Float32"):
            # Widened as it is, 99.9 would be 99.9000015, and miss its code.
            distinct, place = np.unique(column.to_numpy("float32", na_value=np.nan), return_inverse=True)
            frame[name] = np.where(distinct == distinct.round(), distinct, distinct.astype(str).astype(float))[place]
        elif column.dtype == object and pd.api.types.infer_dtype(column) == "decimal":
            long = any(abs(value) > 2**53 for value in column.dropna())
            frame[name] = column.astype("str" if long else float)
        elif column.dtype.kind in "bf" or (column.dtype.kind in "iu" and not (column.abs() > 2**53).any()):
            frame[name] = column.astype(float)
        elif not isinstance(column.dtype, pd.CategoricalDtype) and pd.api.types.infer_dtype(column) == "string":
            frame[name] = column.astype("str").str.strip().replace("", None)
    return frame
