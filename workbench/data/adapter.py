"""The adapter protocol: a source of raw survey variables. The core harmonizes them and builds the design."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import pandas as pd

from ..errors import Notice, RecipeError, WorkbenchError
from ..plugin import Plugin
from .raw_variable import RawVariable

if TYPE_CHECKING:
    from .cache import Cache
    from .catalogue import Catalogue
    from .remote import RemoteFile
    from .value_labels import ValueLabels


@dataclass(frozen=True)
class Request:
    """What the core wants of one wave."""

    columns: tuple[str, ...]
    """Raw variables, by name."""
    cache: "Cache"
    """Fetches files, and records them as the run's inputs."""
    folder: Path
    """The recipe's folder, which relative paths start from."""
    wave: str = ""
    tables: Mapping[str, str] = field(default_factory=dict)
    """For some columns, the table that a variable map says they are in."""
    patterns: tuple[str, ...] = ()
    """Also wanted: every column that matches one of these, such as `repwt*`."""
    as_codes: frozenset[str] = frozenset()
    """Columns that the recipe treats as numbers or ids, so that labelled values should keep their codes."""
    notices: list[Notice] = field(default_factory=list)
    """Append to it to warn the user."""
    likely_tables: Mapping[str, str] = field(default_factory=dict)
    """For some columns, the table that holds them in other waves: a last resort."""
    identifiers: frozenset[str] = frozenset()
    """Columns that label strata, PSUs or people."""
    value_labels: dict[str, "ValueLabels"] = field(default_factory=dict)
    """Add the labels of each column that is returned as codes. The core then makes it a category if it is one."""
    needs_weights: bool = True
    """False if the adapter's weights will not be used, as when a recipe gives its own. They may then be NaN."""
    categories: frozenset[str] = frozenset()
    """Columns that a model treats as categories, even if they hold numbers."""


@dataclass(frozen=True)
class Sampling:
    """A wave's own design, one value a row. A recipe's `weights`, `strata` and `psu` override it."""

    weights: pd.Series
    """Already adjusted for the pooling of waves."""
    strata: pd.Series | None
    """None if the wave is not stratified."""
    psu: pd.Series | None
    """None if people were sampled one by one."""
    source: str
    """Names the draw of PSUs. Waves with one source share their strata and PSUs."""
    note: str = ""
    """The weighting rule, in words for the user."""
    overlaps: tuple[str, ...] = ()
    """Other sources that hold some of the same people."""
    imputation: str | None = None
    """The column that numbers imputed copies, if `read` gives one row a person and copy."""
    strata_name: str = ""
    psu_name: str = ""
    """What the strata and the PSUs are, for a sample that gives its own weights and so does not print `note`."""
    share: float | None = None
    """The wave's share in the pooled weights, such as 1/5 for one of five years. A total for some waves needs it."""
    periods: pd.Series | None = None
    """If the wave itself pools several years, each row's. `share` is then that of one year."""
    weights_apart: pd.Series | None = None
    """If `weights` were made for this wave and others together, the wave's own weights times its `share`."""
    weights_in_words: str = ""
    """What a report says in place of `note`, with no column's name, such as "the examination weights"."""


class SpecialCode(NamedTuple):
    """A value of a raw variable that is not an amount."""

    words: str
    """The codebook's label, or "" if the code is known only from the survey's convention."""
    is_answer: bool
    """True for an answer such as "Never" or "Less than 1 year", and false for "Refused" and the like."""


class Adapter(Plugin):
    """Yields raw variables. Only `read` is required."""

    kind = "adapter"
    has_rows: ClassVar[bool] = True
    """False for an adapter that gives a `summary` instead."""
    wave_variable: ClassVar[str | None] = None
    """The variable that tells the waves apart, such as `cycle`."""
    id_variable: ClassVar[str | None] = None
    """A column of every frame that identifies a person."""
    keep_parsed: ClassVar[bool] = False
    """True if all that it reads comes through `request.cache`, which may then keep a parsed copy of each wave."""
    gives_value_labels: ClassVar[bool] = False
    """True if it fills `request.value_labels`, and so can be asked for every column as codes. Not inherited."""

    @abstractmethod
    def read(self, request: Request) -> pd.DataFrame:
        """One row a person, with those of the wanted columns that the source has. Other columns are ignored."""

    def waves(self) -> Sequence[str]:
        """The cycles or years to be read and stacked."""
        return [""]

    def read_many(self, request: Request, table: str, people: pd.DataFrame) -> pd.DataFrame:
        """For a map's `sum`: any number of rows a person, indexed by that person's row number in `people`."""
        raise RecipeError(f"The adapter '{self.name}' has no tables with several rows a person.")

    def sampling(self, request: Request, frame: pd.DataFrame, tables: Collection[str]) -> Sampling | None:
        """The design of what `read` returned. `tables` are all that the sample uses in this wave."""
        return None

    def weights_follow_variables(self) -> bool:
        """True if the weights depend on the variables used. `sampling` is then asked for each analysis's own.

        `read` must give the same rows, in the same order, whichever columns are wanted.
        """
        return False

    def offers(self, column: str, wave: str) -> bool:
        """False if it is plain, with no file at hand, that there is no such raw variable."""
        return True

    def available(self, request: Request) -> Mapping[str, str]:
        """The raw variables, with their labels."""
        return {}

    def raw_variables(self, request: Request) -> Mapping[str, RawVariable]:
        """For `variables list --raw`: what `available` lists and, for an adapter with `keep_parsed`, their values."""
        labels = self.available(request)
        frame = pd.DataFrame()
        if self.keep_parsed:
            with suppress(WorkbenchError):
                frame = self.read(replace(request, columns=tuple(labels), as_codes=frozenset(labels)))
        return {
            name: RawVariable.of(frame[name], text, request.value_labels.get(name))
            if name in frame
            else RawVariable(text)
            for name, text in labels.items()
        }

    @classmethod
    def catalogue(cls, cache: "Cache") -> "Catalogue | None":
        """For `variables search --raw` and `variables show`: the publisher's codebooks for all waves, if it has any."""
        return None

    def special_codes(self, request: Request, frame: pd.DataFrame) -> Mapping[str, Mapping[float, SpecialCode]]:
        """For the wanted columns, the codes that are not amounts. `frame` is the wave as it was loaded."""
        return {}

    def real_values(self, request: Request) -> Mapping[str, Sequence[tuple[float, float]]]:
        """For the wanted columns, the ranges that the codebook gives as real. Screening suspects no value in them."""
        return {}

    def codebook(self, request: Request) -> Mapping[str, RawVariable]:
        """For a report: the labels of the wanted columns and of their codes, where these can be had cheaply.

        The type "number" says that a column holds amounts or counts, so that its mean draws no `mean_of_codes`.
        The type "codes" says that its labels only explain an outcome's codes, and do not stand for them in tables.
        """
        return {}

    def summary(self, request: Request) -> Any:
        """For an adapter with `has_rows = False`: the `workbench.Summary` that it gives in place of rows."""
        raise RecipeError(f"The adapter '{self.name}' gives no summary.")

    @classmethod
    def published(cls) -> Sequence[Self]:
        """For `workbench data check`: the adapter set to each single wave that its publisher offers."""
        return ()

    def files(self, request: Request) -> Sequence["RemoteFile"]:
        """For `data check`: every file of this wave. `request.tables` are those that the maps use."""
        return ()

    def layout_checks(self, request: Request) -> Mapping[str, Callable[[], str]]:
        """For `data check`: further checks by name. Each says what it found, or raises a `WorkbenchError`."""
        return {}
