"""Reads the arguments of `Survey` in the forms that users of R, Stata, pandas and polars give them."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, cast, get_args

import numpy as np
import pandas as pd

from ..errors import DesignError, Notice, WorkbenchError, did_you_mean, listing
from ..expressions.expression import Expression
from ..expressions.syntax import naming_columns
from .columns import with_arbitrary_levels_sorted
from .design import LonelyRule

_LONELY_RULES = {rule: rule for rule in get_args(LonelyRule)} | {
    # R's survey.lonely.psu
    "fail": "error",
    "remove": "certainty",
    # Stata's singleunit()
    "missing": "error",
    "centered": "adjust",
    "scaled": "average",
}
_NO_COLUMN = ("0", "1", "_n")
"""How R (~0, ~1) and Stata (_n) say that there are no clusters."""
_STATA_WEIGHT = re.compile(r"\[\s*pw(?:eight)?\s*=(.+)\]")


def as_pandas(table: Any) -> pd.DataFrame:
    """A shallow copy of a pandas frame, or the conversion of a polars or pyarrow table."""
    if isinstance(table, pd.DataFrame):
        frame = _with_plain_arrow_columns(table.copy(deep=False))
    elif hasattr(table, "to_pandas") and hasattr(table, "schema"):
        frame = _converted(table)
    else:
        raise DesignError(
            f"A survey needs a pandas, polars or pyarrow table, not {type(table).__name__}.",
            "Read a file with pandas first, wrap a dict in pandas.DataFrame, or collect() a lazy frame.",
        )
    if len(frame) == 0:
        raise DesignError("The data have no rows.")
    if frame.columns.has_duplicates:
        raise DesignError(f"These columns appear twice: {listing(frame.columns[frame.columns.duplicated()])}.")
    return frame


def _with_plain_arrow_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert the Arrow columns that pandas misreads: it keeps an encoding's unused levels, and NaN as a value."""
    for position, dtype in enumerate(frame.dtypes.tolist()):
        if isinstance(dtype, pd.ArrowDtype):
            if hasattr(dtype.pyarrow_dtype, "index_type"):
                dtype = pd.ArrowDtype(dtype.pyarrow_dtype.value_type)
                frame.isetitem(position, frame.iloc[:, position].astype(dtype))
            if dtype.kind == "f":
                frame.isetitem(position, frame.iloc[:, position].to_numpy(dtype.numpy_dtype, na_value=np.nan))
    return frame


def _converted(table: Any) -> pd.DataFrame:
    try:
        frame: pd.DataFrame = table.to_pandas()
    except ImportError:
        raise DesignError("Reading a polars frame needs pyarrow.", "pip install pyarrow") from None
    if not isinstance(table.schema, Mapping):
        return with_arbitrary_levels_sorted(frame, table.schema)
    # Unlike an Enum's, the levels of a polars Categorical come in order of appearance, which means nothing.
    for name, dtype in table.schema.items():
        if str(dtype).startswith("Categorical"):
            frame[name] = frame[name].astype(object).astype("category")
    return frame


def lonely_rule(given: object) -> LonelyRule:
    """The rule for a stratum with one PSU, from its name here, in R or in Stata."""
    if str(given).lower() not in _LONELY_RULES:
        raise DesignError(f"lonely_psu cannot be {given!r}.", did_you_mean(str(given), get_args(LonelyRule)))
    return cast(LonelyRule, _LONELY_RULES[str(given).lower()])


def column_names(text: object) -> list[str]:
    """The columns that a name, or a one-sided R formula such as `~psu + household`, stands for."""
    name = str(text)
    terms = [term.strip() for term in name.strip()[1:].split("+")] if _is_formula(name) else [name]
    return [term.strip("`") for term in terms if term not in _NO_COLUMN]


def expression_text(given: str | float) -> str:
    """A weight or an fpc as an expression, without R's `~` and `I()` or Stata's `[pweight = ]`."""
    text = str(given).strip()
    if stata := _STATA_WEIGHT.fullmatch(text):
        return stata[1].strip()
    return re.sub(r"\bI\(", "(", text[1:].strip()) if _is_formula(text) else text


class ArgumentReader:
    """Turns each design argument into names of columns of `frame`, to which it adds any that are given as values."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.notices: list[Notice] = []

    def labels(self, given: Any, argument: str) -> tuple[str, ...]:
        """The columns that `strata`, `psu`, `id` or `imputation` means."""
        if given is None:
            return ()
        if isinstance(given, pd.DataFrame):
            return tuple(self._column_of(values, argument) for _, values in given.items())
        if self._is_values(given):
            return (self._column_of(given, argument),)
        return tuple(name for part in _parts(given) for name in self._label_columns(part, argument))

    def label(self, given: Any, argument: str) -> str | None:
        """The one column that `id` or `imputation` means."""
        names = self.labels(given, argument)
        if len(names) > 1:
            raise DesignError(f"'{argument}' takes one column, not {listing(names)}.", "Combine them into a new one.")
        return names[0] if names else None

    def lists_stages(self, psu: Any) -> bool:
        """Whether `psu` is an R formula, whose terms are always the stages of sampling."""
        first = psu[0] if isinstance(psu, list | tuple) and len(psu) == 1 else psu
        return isinstance(first, str) and _is_formula(first) and first not in self.frame.columns

    def corrections(self, fpc: Any) -> tuple[str, ...]:
        """The column or expression that `fpc` gives for each stage of sampling."""
        if fpc is None or (isinstance(fpc, str) and fpc in self.frame.columns) or self._is_values(fpc):
            parts = [fpc]
        elif isinstance(fpc, pd.DataFrame):
            parts = [values for _, values in fpc.items()]
        elif len(parts := _parts(fpc)) == 1 and _is_formula(parts[0]) and "+" in parts[0]:
            parts = [expression_text(f"~{term}") for term in parts[0].strip()[1:].split("+")]
        return tuple(filter(None, (self.amount(part, "fpc") for part in parts or [fpc])))

    def amount(self, given: Any, argument: str) -> str | None:
        """The column or expression that `weights` or `fpc` means."""
        if given is None or (isinstance(given, str) and (not given or given in self.frame.columns)):
            return given or None
        if self._is_values(given):
            return self._column_of(given, argument)
        parts = _parts(given)
        if len(parts) > 1 and all(isinstance(part, str) for part in parts):
            names = [expression_text(part) for part in parts]
            raise DesignError(
                f"'{argument}' takes one weight, not {listing(names)}.",
                f"If they are the stages' weights, write weights = '{' * '.join(names)}'. "
                "Replicate weights go under 'replicates'.",
            )
        if len(parts) != 1 or isinstance(parts[0], bool) or not isinstance(parts[0], str | Real):
            raise DesignError(
                f"'{argument}' cannot be {str(given)[:40]!r}.",
                f"Give a column's name, an expression, a number, or a value for each of the {len(self.frame):,} rows.",
            )
        if self._negates_a_flag(parts[0]):
            message = (
                f"{argument} = '{parts[0]}' is read as \"not\", which turns 0 into 1 and 1 into 0. "
                "For R's meaning, leave out the ~. To keep this one, write 'not' in its place."
            )
            self.notices.append(Notice("tilde_read_as_not", message))
            return str(parts[0])
        return naming_columns(expression_text(cast(str, parts[0])), self.frame.columns)

    def _negates_a_flag(self, given: Any) -> bool:
        """Whether `~x` has a usable meaning in the language of expressions, which then comes before R's."""
        try:
            return _is_formula(given) and bool(Expression(given).evaluate(self.frame).any()) and given.strip() != "~0"
        except WorkbenchError:
            return False

    def _label_columns(self, part: Any, argument: str) -> list[str]:
        if self._is_values(part):
            return [self._column_of(part, argument)]
        if np.isscalar(part) and part in self.frame.columns:
            return [cast(str, part)]
        if not isinstance(part, str) and not (type(part) is int and part in (0, 1)):
            raise DesignError(
                f"'{argument}' cannot hold {str(part)[:40]!r}.",
                f"Give the names of columns, or a value for each of the {len(self.frame):,} rows.",
            )
        names = column_names(part)
        if len(names) > 1 and argument == "strata":
            raise DesignError(
                f"strata = '{part}' could mean strata for each stage of sampling, as in R, or their combinations.",
                f"Write strata = '{names[0]}' for the first stage's, or strata = {names} for the combinations.",
            )
        return names

    def _is_values(self, given: Any) -> bool:
        """Whether this is a value for each row, and not a list of columns."""
        if isinstance(given, str | Mapping | pd.DataFrame) or not hasattr(given, "__len__"):
            return False
        if isinstance(given, pd.Series) and given.index.equals(self.frame.index):
            return True
        if isinstance(given, list | tuple | set) and len(given) != len(self.frame):
            return False
        if isinstance(given, np.ndarray) and given.ndim == 0:
            return False
        return not all(isinstance(part, str) and part in self.frame.columns for part in given)

    def _column_of(self, values: Any, argument: str) -> str:
        """The name of the column that holds these values, which is added if need be."""
        if len(values) != len(self.frame):
            raise DesignError(f"'{argument}' has {len(values):,} values, but the data have {len(self.frame):,} rows.")
        if isinstance(values, pd.Series):
            if not values.index.equals(self.frame.index):
                raise DesignError(
                    f"The index of '{argument}' is not the data's, so its values cannot be matched to rows.",
                    "Take it from the same frame, or pass its to_numpy() if the rows are in the same order.",
                )
            if values.name in self.frame.columns and values.equals(self.frame[values.name]):
                return cast(str, values.name)
        elif (values := np.asarray(values)).size != len(self.frame):
            raise DesignError(f"'{argument}' must have one value for each row, not the shape {values.shape}.")
        name = f"design_{argument}"
        while name in self.frame.columns:
            name += "_"
        self.frame[name] = values if isinstance(values, pd.Series) else values.ravel()
        return name


def _is_formula(given: object) -> bool:
    return isinstance(given, str) and given.lstrip().startswith("~")


def _parts(given: Any) -> list[Any]:
    if isinstance(given, np.ndarray):
        return list(np.atleast_1d(given).tolist())
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
