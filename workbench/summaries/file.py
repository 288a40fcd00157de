"""The JSON form of a `Summary`. It holds no row-level data."""

import json
from dataclasses import fields
from math import inf, isinf
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ..errors import DataError, WorkbenchError
from ..options import Options
from ..system.files import read_text, write_text
from .summary import Summary


class _Stored(Options):
    format_version: Literal[1]
    terms: list[str]
    coefficients: list[float]
    covariance: list[list[float]]
    family: str
    df: float | None = None
    n: int | None = None
    levels: dict[str, list[str]] = Field(default_factory=dict)
    formula: str | None = None
    ties: str | None = None
    state: dict[str, dict[str, Any]] = Field(default_factory=dict)
    stand_ins: dict[str, dict[str, Any]] = Field(default_factory=dict)
    weight_total: float | None = None
    name: str | None = None
    synthetic: bool = False
    family_options: dict[str, Any] = Field(default_factory=dict)


def write_summary(summary: Summary, path: str | Path) -> None:
    """Save a summary as JSON. The file holds no row-level data.

    Args:
        summary: What `summarize` gave.
        path: The file to write. One of that name is replaced.

    Examples:
        With `large` from the example in `help(workbench)`:

        >>> wb.write_summary(wb.summarize("pressure ~ age + fat", large, {"fat": "bmi"}), "large.json")
    """
    if not summary.has_correlations:
        raise DataError("A summary with standard errors only cannot be saved.")
    values = {each.name: getattr(summary, each.name) for each in fields(summary) if each.name in _Stored.model_fields}
    values |= {"coefficients": summary.coefficients.tolist(), "covariance": summary.covariance.tolist()}
    if not summary.family_options:
        del values["family_options"]
    text = json.dumps({"format_version": 1, **values, "df": None if isinf(summary.df) else summary.df}, indent=1)
    write_text(Path(path), f"{text}\n")


def read_summary(path: str | Path) -> Summary:
    """Read a summary that `write_summary`, `workbench summary export` or a data centre's R script wrote.

    Args:
        path: The JSON file.

    Returns:
        The summary, which `calibrate` takes in an external survey's place.

    Examples:
        With `large` from the example in `help(workbench)`:

        >>> wb.write_summary(wb.summarize("pressure ~ age + fat", large, {"fat": "bmi"}), "large.json")
        >>> wb.read_summary("large.json").n
        5000
    """
    try:
        stored = _Stored.parse(json.loads(read_text(Path(path))))
        return Summary(
            **stored.model_dump(exclude={"format_version", "df"}), df=inf if stored.df is None else stored.df
        )
    except WorkbenchError as error:
        raise error.at(f"The summary {path}") from None
    except ValueError as error:
        raise DataError(f"{path} is not a summary in JSON: {error}.") from None
