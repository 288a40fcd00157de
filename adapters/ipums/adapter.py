"""The adapter `ipums`."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

import pandas as pd
from pandas.api.types import is_number
from pydantic import Field, field_validator

from workbench import Adapter, Request, Sampling
from workbench.data import RawVariable, ValueLabels
from workbench.errors import DataError, Notice, RecipeError, did_you_mean, listing

from ..ranges import expand_ranges
from . import design
from .ddi import Codebook, read_codebook
from .records import read_people

ENDINGS = (".dat.gz", ".dat", ".csv.gz", ".csv")
_NO_ANSWER = re.compile(
    r"\bNIU\b|not in universe|\bunk(nown|n)?\b|refus|don.?t know|\bDK\b|missing|no response|^blank$|undefin"
    r"|not (ascertained|available|calculable|reported|known|stated)",
    re.IGNORECASE,
)
_END_OF_FIELD = re.compile(r"[789]|9\d+(\.\d+)?")


def _no_answer_codes(labels: Mapping[Any, str]) -> tuple[list[Any], list[Any]]:
    """The codes that stand for no answer, and those that may.

    A label that opens with "Unknown" or the like is no answer. Where such a word comes later there are two signs: the
    code is one with which IPUMS ends a field, and no answer comes first, as it does in "Smoker, status unknown".
    """
    certain, doubtful = [], []
    for code, text in labels.items():
        if found := _NO_ANSWER.search(text := text.lstrip("( ")):
            ends_field = not isinstance(code, str) and _END_OF_FIELD.fullmatch(f"{code:.15g}") is not None
            stands_alone = not re.search(r"[,;:(/]|\b(or|and|including|incl)\b", text[: found.start()])
            if found.start() == 0 or (ends_field and stands_alone):
                certain.append(code)
            elif ends_field or stands_alone:
                doubtful.append(code)
    return certain, doubtful


class _ExtractLabels(ValueLabels):
    """IPUMS leaves no value blank, so a category too can hold people who were not asked, or did not answer."""

    def notices(self, codes: pd.Series) -> list[Notice]:
        notices = super().notices(codes)
        if notices and not self.is_category(codes):
            return notices
        name = str(codes.name)
        certain, doubtful = (codes[codes.isin(each)] for each in _no_answer_codes(self.labels))
        if len(certain):
            message = (
                f"In {len(certain):,} rows {name} has a code that marks no answer ({self._words(certain)}), and those "
                'people are analysed as if it were one. Set no_answer = "missing" in the sample to make all such '
                'codes missing, or no_answer = "keep".'
            )
            notices.append(Notice("no_answer_codes", message, opens_with_place=True))
        elif len(doubtful):
            listed = ", ".join(f"{code:.15g}" if is_number(code) else f'"{code}"' for code in sorted(set(doubtful)))
            message = (
                f"In {len(doubtful):,} rows {name} has a code that may mark no answer ({self._words(doubtful)}), and "
                f"it is kept as an answer. If it is none, give the sample missing_codes = {{ {name} = [{listed}] }}."
            )
            notices.append(Notice("no_answer_codes", message, opens_with_place=True))
        return notices

    def _words(self, codes: pd.Series) -> str:
        return listing((self.labels[code] for code in sorted(codes.unique())), 4)


class Ipums(Adapter):
    """An IPUMS extract, such as of NHIS, MEPS or the CPS, with its DDI codebook."""

    name = "ipums"
    gives_value_labels = True
    path: str = Field(description="The DDI codebook (.xml) or the data file, relative to the recipe.")
    data: str | None = Field(None, description="The data file, if it is not beside the codebook under the same name.")
    years: list[int] | None = Field(None, min_length=1, description='Keep only these, such as "2010..2018".')
    weight: str | None = Field(None, description="A weight's name. It is divided by the number of samples pooled.")
    no_answer: Literal["missing", "keep"] | None = Field(
        None,
        description="What becomes of codes such as NIU, Unknown and Refused. By default they stay, with a warning.",
    )
    labels: bool | dict[str, Literal["codes", "labels"]] = Field(
        True, description='False keeps all codes. Or by column: { AGE = "codes" }.'
    )

    @field_validator("years", mode="before")
    @classmethod
    def _ranges(cls, years: object) -> object:
        return None if years is None else expand_ranges(years, [str(year) for year in range(1790, 2100)])

    def available(self, request: Request) -> Mapping[str, str]:
        return {name: variable.label for name, variable in self._codebook(request).variables.items()}

    def codebook(self, request: Request) -> Mapping[str, RawVariable]:
        variables = self._codebook(request).variables if request.columns else {}
        found = {name: variables[name.upper()] for name in request.columns if name.upper() in variables}
        return {
            name: RawVariable(each.label, type="codes", value_labels=each.value_labels) for name, each in found.items()
        }

    def read(self, request: Request) -> pd.DataFrame:
        codebook = self._codebook(request)
        variables, readings = codebook.variables, self._readings(codebook)
        if self.weight and self.weight.upper() not in variables:
            hint = did_you_mean(self.weight, design.weights_in(codebook))
            raise RecipeError(f"weight: the extract has no variable '{self.weight}'.", hint)
        wanted = {column: column.upper() for column in request.columns if column.upper() in variables}
        patterns = [pattern.upper() for pattern in request.patterns]
        wanted |= {name: name for name in variables if any(fnmatchcase(name, pattern) for pattern in patterns)}
        weight = self.weight.upper() if self.weight else design.default_weight(codebook)
        for_design = [name for name in (*design.COLUMNS, weight) if name in variables]
        names = list(dict.fromkeys([*wanted.values(), *map(str, for_design)])) or list(variables)[:1]
        people = self._in_years(read_people(self._data_file(request, codebook), codebook, names))
        frame = people.assign(**{_for_design(name): people[name] for name in map(str, for_design)})
        for column, name in wanted.items():
            labels = variables[name].value_labels
            frame[column] = people[name]
            if self.no_answer == "missing" and column not in request.identifiers:
                frame[column] = people[name].mask(people[name].isin(_no_answer_codes(labels)[0]))
            if labels or name in readings:
                kind = ValueLabels if self.no_answer == "keep" else _ExtractLabels
                request.value_labels[column] = kind(labels, readings.get(name))
        return frame

    def sampling(self, request: Request, frame: pd.DataFrame, tables: Collection[str]) -> Sampling | None:
        codebook = self._codebook(request)
        columns = {_for_design(name): name for name in codebook.variables if _for_design(name) in frame}
        own = frame[list(columns)].rename(columns=columns)
        # Of the columns that the recipe names as labels, one that never repeats is an id, not a stratum or a PSU.
        grouping = frozenset(name for name in request.identifiers if name in frame and not frame[name].is_unique)
        request = replace(request, identifiers=grouping)
        return design.sampling(codebook, own, self.weight and self.weight.upper(), request)

    def _codebook(self, request: Request) -> Codebook:
        path = _located(request, self.path)
        if path.suffix.lower() != ".xml":
            if not path.name.lower().endswith(ENDINGS):
                raise DataError(
                    f"{path} is neither a DDI codebook (.xml) nor an extract's data ({', '.join(ENDINGS)}).",
                    "For IPUMS's Stata, SAS and SPSS files, use the adapter 'file'.",
                )
            path = path.with_name(f"{_stem(path.name)}.xml")
        return read_codebook(request.cache.local(path))

    def _data_file(self, request: Request, codebook: Codebook) -> Path:
        given = _located(request, self.data or self.path)
        if given.suffix.lower() != ".xml":
            return request.cache.local(given)
        # Only the last part of the codebook's own name for the data counts, so that it cannot point elsewhere.
        for stem in filter(None, [given.stem, _stem(PureWindowsPath(codebook.data_file).name)]):
            for ending in ENDINGS:
                if (path := given.with_name(stem + ending)).is_file():
                    return request.cache.local(path)
        raise DataError(
            f"There is no data file beside {given}.",
            f"Put {given.stem}.dat.gz or {given.stem}.csv.gz there, or give its path as 'data'.",
        )

    def _readings(self, codebook: Codebook) -> dict[str, Literal["codes", "labels"]]:
        """What `labels` asks for, by variable."""
        if isinstance(self.labels, bool):
            return {} if self.labels else dict.fromkeys(codebook.variables, "codes")
        for name in self.labels:
            if name.upper() not in codebook.variables:
                hint = did_you_mean(name, codebook.variables)
                raise RecipeError(f"labels: the extract has no variable '{name}'.", hint)
        return {name.upper(): reading for name, reading in self.labels.items()}

    def _in_years(self, people: pd.DataFrame) -> pd.DataFrame:
        if self.years is None:
            return people
        present = sorted(int(year) for year in people["YEAR"].dropna().unique()) if "YEAR" in people else []
        if absent := [year for year in self.years if year not in present]:
            hint = f"It has {listing(present, 30)}." if present else "Add YEAR to the extract."
            raise DataError(f"years: the extract has no sample of {listing(absent)}.", hint)
        return people[people["YEAR"].isin(self.years)].reset_index(drop=True)


def _for_design(name: str) -> str:
    """The column that keeps a variable's own values for the design, whatever `no_answer` does to the variable."""
    return f"ipums design {name}"


def _located(request: Request, path: str) -> Path:
    return request.folder / Path(path.replace("\\", "/")).expanduser()


def _stem(name: str) -> str:
    return re.sub(r"\.(dat|csv)(\.gz)?$", "", name, flags=re.IGNORECASE)
