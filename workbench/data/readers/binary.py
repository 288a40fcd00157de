"""SAS, Stata, SPSS and parquet files."""

import re
from collections.abc import Callable
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import pandas as pd

from ...design.columns import with_arbitrary_levels_sorted
from ...errors import DataError
from .archives import check_columns, check_size, size_limit
from .base import Table, tidy, tidy_labels

READSTAT = {
    ".xpt": "read_xport",
    ".sas7bdat": "read_sas7bdat",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
# The display formats of dates that each program does not count in days.
_SAS_TIMES = (r"DATETIME|E8601DT", "seconds")
_SPSS_TIMES = (r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR", "seconds")
_TIMES = {
    "read_xport": _SAS_TIMES,
    "read_sas7bdat": _SAS_TIMES,
    "read_sav": _SPSS_TIMES,
    "read_dta": (r"%-?t[cC]", "milliseconds"),
}


class ReadStatTable(Table):
    """SAS, Stata and SPSS, through pyreadstat (pandas reads an XPT's zero as 5e-79)."""

    def __init__(self, path: Path, catalog: Path | None = None) -> None:
        self._path, self._transport = path, path.suffix.lower() == ".xpt"
        about = _through_readstat(READSTAT[path.suffix.lower()], path, metadataonly=True)[1]
        self.names, self._rows, self._widths = about.column_names, about.number_rows, about.variable_storage_width
        labels = about.variable_value_labels
        if catalog is not None:
            formats = _through_readstat("read_sas7bcat", catalog)[1].value_labels
            formats = {_format_name(name): each for name, each in formats.items()}
            used = {name: _format_name(each or "") for name, each in about.original_variable_types.items()}
            labels = {name: formats[each] for name, each in used.items() if each in formats}
        # A numeric column may have labels for Stata's .a or SAS's .A, which are read as missing.
        is_text = {name: kind == "string" for name, kind in about.readstat_variable_types.items()}
        self.value_labels = {
            name: tidy_labels({code: text for code, text in each.items() if isinstance(code, str) == is_text[name]})
            for name, each in labels.items()
        }
        self.labels = {name: label for name, label in about.column_names_to_labels.items() if label}
        pattern, unit = _TIMES[READSTAT[path.suffix.lower()]]
        self.time_units = {
            name: unit for name, each in about.original_variable_types.items() if re.match(pattern, each or "")
        }
        self._record = sum(about.variable_storage_width.values())
        self._singles = [name for name, kind in about.readstat_variable_types.items() if kind == "float"]

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        if self._transport and not self._ends_with_a_record():
            raise DataError(f"{self._path} is cut short.", "Fetch it again.")
        wanted = list(filter(keep, self.names))
        row_bytes = sum(max(8, self._widths[name]) for name in wanted)
        options: dict[str, Any] = {"usecols": wanted, "disable_datetime_conversion": True}
        if self._rows is not None and self._rows >= 0:
            check_columns(self._path, self._rows, len(wanted), self._rows * row_bytes)
        elif self._transport:
            rows = self._path.stat().st_size // max(self._record, 1)
            check_columns(self._path, rows, len(wanted), rows * row_bytes)
        else:
            # An SPSS file need not state its number of rows.
            options["row_limit"] = size_limit(self._path) // max(row_bytes, 1) + 1
        frame = _through_readstat(READSTAT[self._path.suffix.lower()], self._path, **options)[0]
        check_size(self._path, len(frame) * row_bytes)
        return tidy(frame.astype(dict.fromkeys(filter(keep, self._singles), "float32")))

    def _ends_with_a_record(self) -> bool:
        """A transport file states no number of rows, but only blanks may follow its last record."""
        with self._path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            rows = content.find(b"HEADER RECORD*******OBS") + 80
            left_over = (len(content) - rows) % max(self._record, 1)
            return len(content) % 80 == 0 and not content[len(content) - left_over :].strip(b" \0")


def _through_readstat(function: str, path: Path, **options: Any) -> Any:
    import pyreadstat

    read = getattr(pyreadstat, function)
    try:
        try:
            return read(str(path), **options)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            return read(str(path), encoding="WINDOWS-1252", **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise DataError(f"Cannot read {path}: {error}.") from None


def _format_name(name: str) -> str:
    """A SAS format without its width: SEXF8. is SEXF. A format's own name cannot end in a digit."""
    return name.upper().rstrip("0123456789.")


class ParquetTable(Table):
    def __init__(self, path: Path) -> None:
        try:
            from pyarrow import parquet

            # It is not kept open, since Windows would then let nobody save the file again.
            with parquet.ParquetFile(path) as file:
                self._path, self._about, self._schema = path, file.metadata, file.schema_arrow
        except ImportError:
            raise DataError(f"Reading {path} needs pyarrow.", "pip install pyarrow") from None
        except ValueError as error:
            raise DataError(f"Cannot read {path}: {error}") from None
        self.names = self._schema.names

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        from pyarrow import parquet

        wanted = list(filter(keep, self.names))
        self._check_size(wanted)
        with parquet.ParquetFile(self._path) as file:
            frame = file.read(wanted).to_pandas(ignore_metadata=True)
        return tidy(with_arbitrary_levels_sorted(frame, self._schema))

    def _check_size(self, wanted: list[str]) -> None:
        """Measure the wanted columns as they will be in memory, before they are unpacked."""
        from pyarrow import compute, parquet, types

        about, schema = self._about, self._schema
        size = 8 * about.num_rows * len(wanted)
        check_columns(self._path, about.num_rows, len(wanted))
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        check_size(self._path, sum(each.total_uncompressed_size for each in chunks if each.path_in_schema in wanted))
        for name in wanted:
            kind = schema.field(name).type
            if types.is_nested(kind):
                raise DataError(f"The column {name} of {self._path} holds lists or records, not one value a row.")
            if types.is_string(kind) or types.is_large_string(kind) or types.is_binary(kind):
                # A text that repeats is stored once, so its length is counted for each row that has it.
                for part in parquet.ParquetFile(self._path, read_dictionary=[name]).read([name]).column(0).chunks:
                    size += compute.sum(compute.binary_length(part.dictionary).take(part.indices)).as_py() or 0
                check_size(self._path, size)
