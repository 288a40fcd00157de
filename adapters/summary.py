"""A surrogate fit from a survey whose rows one may not see."""

import re
from math import inf
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from workbench import Adapter, Request, Summary, read_summary
from workbench.data import read_table
from workbench.errors import DataError, RecipeError, listing

_TERMS = ("term", "parameter", "variable", "parm", "rowname", "name")
_ESTIMATES = ("estimate", "coef", "coefficient", "b", "beta", "x", "y1")
_ERRORS = ("stderror", "stderr", "standarderror", "se")
_STATA_OMITTED = re.compile(r"(^|#)(\d+b|\d*o|co)\.")


class SummaryFile(Adapter):
    """A regression summary: JSON, or tables from R, Stata or SAS."""

    name = "summary"
    has_rows = False
    path: str = Field(description="The JSON file, or the table of coefficients.")
    covariance: str | None = Field(None, description="The table of their covariances.")
    family: str | None = Field(None, description="For tables: the family of the fit.")
    df: float | None = Field(None, gt=0, description="For tables: the design's degrees of freedom.")
    n: int | None = Field(None, gt=0, description="For tables: the number of people.")
    terms: dict[str, str] = Field(default_factory=dict, description="For tables: their names for terms, and ours.")
    borrow_correlations: bool = Field(False, description="With standard errors only, use the internal fit's.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._is_json and (extra := self.model_fields_set - {"path"}):
            raise ValueError(f"{listing(sorted(extra))} means nothing to a JSON summary.")
        if not self._is_json and self.family is None:
            raise ValueError("a table of coefficients needs 'family'.")
        if not self._is_json and bool(self.covariance) == self.borrow_correlations:
            raise ValueError("give 'covariance' or, if there are standard errors only, borrow_correlations = true.")
        return self

    @property
    def _is_json(self) -> bool:
        return self.path.lower().endswith(".json")

    def read(self, request: Request) -> pd.DataFrame:
        raise RecipeError("A summary has no rows.")

    def summary(self, request: Request) -> Summary:
        if not self._is_json:
            return self._from_tables(request)
        path = request.folder / self.path
        summary = read_summary(path)
        if summary.synthetic and not request.cache.demo:
            raise DataError(f"{path} was made from synthetic data.", "It can be used only with --demo.")
        if not summary.synthetic:
            request.cache.local(path)
        return summary

    def _from_tables(self, request: Request) -> Summary:
        path = request.cache.local(request.folder / self.path)
        table = _by_term(path)
        if len(table) == 1 and _column(table, _ESTIMATES) is None:
            table = table.T.set_axis(["estimate"], axis=1)
        estimates = _column(table, _ESTIMATES)
        if estimates is None:
            raise DataError(f"{path} has no column of estimates among {listing(table.columns)}.", "Name it 'estimate'.")
        errors = _column(table, _ERRORS)
        # Stata and SAS list a reference level too, with a coefficient of zero.
        unfitted = (estimates == 0) & (True if errors is None else errors.fillna(0) == 0)
        names = [name for name in table.index[~unfitted] if not _STATA_OMITTED.search(name)]
        if self.covariance:
            covariance = _covariance(request.cache.local(request.folder / self.covariance), names)
        elif errors is not None:
            covariance = np.diag(errors[names].to_numpy(float) ** 2)
        else:
            raise DataError(f"{path} has no column of standard errors.", "Name it 'std_error'.")
        if unused := self.terms.keys() - set(table.index):
            raise DataError(f"'terms' renames {listing(sorted(unused))}, which {path} does not have.")
        return Summary(
            [self.terms.get(name, name) for name in names],
            estimates[names].to_numpy(float),
            covariance,
            family=self.family,
            df=self.df or inf,
            n=self.n,
            has_correlations=not self.borrow_correlations,
        )


def _key(name: str) -> str:
    return re.sub(r"[\s._]", "", name.lower())


def _column(table: pd.DataFrame, names: tuple[str, ...]) -> pd.Series | None:
    return next((table[column] for name in names for column in table.columns if _key(column) == name), None)


def _by_term(path: Path) -> pd.DataFrame:
    table = read_table(path)
    text = table.select_dtypes(exclude="number")
    names = _column(text, _TERMS)
    if names is None and text.empty:
        if len(table) > 1:
            raise DataError(f"{path} has no column that names the terms.", "Terms are never matched by position.")
        return table
    names = text.iloc[:, 0] if names is None else names
    if (levels := _column(table, ("classval0",))) is not None:
        names = names + levels.astype("str").str.removesuffix(".0").fillna("")
    if names.isna().any() or names.duplicated().any():
        raise DataError(f"In {path}, a term's name is missing or repeated.")
    return table.select_dtypes("number").set_axis(list(names))


def _covariance(path: Path, names: list[str]) -> np.ndarray:
    table = _by_term(path).rename(index=_key, columns=_key)
    keys = [_key(name) for name in names]
    if absent := [name for name, key in zip(names, keys, strict=True) if key not in table.index or key not in table]:
        raise DataError(f"{path} has no row and column for {listing(absent)}.")
    matrix = table.loc[keys, keys].to_numpy(float)
    # Stata lists one triangle.
    return np.where(np.isnan(matrix), matrix.T, matrix)
