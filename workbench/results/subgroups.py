"""One fit for each level of a variable, with tests that their effects differ."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from ..design.columns import label
from ..errors import ModelError, Notice, did_you_mean, listing
from ..estimation.subgroups import joint_uncertainty
from ..estimation.variance.uncertainty import Uncertainty
from ..notices import merged
from ..system.threads import one_thread
from .comparisons import references_differ, references_of
from .fit import BaseFit
from .inference import Inference, WaldTest

AnyFit = TypeVar("AnyFit", bound=BaseFit, covariant=True)


class NoSubgroup(ModelError, KeyError):
    """No subgroup has this level. The error is a `KeyError` too, so that `in` and `get` work as on any mapping."""


@dataclass(frozen=True, eq=False, repr=False)
class BaseSubgroups(Mapping[str, AnyFit]):
    """The numbers of an analysis with `by`. `Subgroups`, which users are handed, adds display."""

    by: str
    fits: Mapping[str, AnyFit]
    uncertainty: Uncertainty
    """The joint uncertainty of all the fits' coefficients, one fit after another."""
    unlike: Collection[str]
    """The formula's terms that cannot be compared, because they do not mean the same in every subgroup."""
    own_warnings: tuple[Notice, ...]
    """The warnings that concern all the subgroups together."""

    def __getitem__(self, level: object) -> AnyFit:
        names = [str(level), label(level)]
        if isinstance(level, Real | np.bool_) and level in (0, 1):
            names += ["1", "True"] if level else ["0", "False"]
        for name in filter(self.fits.__contains__, names):
            return self.fits[name]
        raise NoSubgroup(
            f"There is no subgroup where {self.by} is {label(level)}.", f"Choose from: {listing(self.fits, 20)}."
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings, without repeats. A warning that holds in only some subgroups names them."""
        raised = [(level, fit.warnings) for level, fit in self.fits.items()]
        own = merged(raised, lambda notice, levels: f"Where {self.by} is {' or '.join(levels)}: {notice.message}")
        return (*self.own_warnings, *own)

    @cached_property
    def reported(self) -> Self:
        """The subgroups to report: the direct fits if the surveys are in conflict, and otherwise these."""
        fits = {level: fit.reported for level, fit in self.fits.items()}
        if fits == self.fits:
            return self
        with one_thread():
            return replace(self, fits=fits, uncertainty=joint_uncertainty([fit.fitted for fit in fits.values()]))

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """The tables of `Fit.tidy` in one, with the level in a column named for the variable.

        If some subgroup lacks a category's reference level, `reference` names the level that each row is against.
        If the variable has the name of another column, such as `term`, the levels are under `subgroup`.
        """
        tables = {level: fit.tidy(alpha, exponentiate=exponentiate) for level, fit in self.fits.items()}
        if references_differ(list(self.fits.values())):
            tables = {level: table.assign(reference=references_of(self.fits[level])) for level, table in tables.items()}
        name = "subgroup" if any(self.by in table for table in tables.values()) else self.by
        return pd.concat(tables, names=[name, None]).reset_index(0).reset_index(drop=True)

    def test(self, terms: str | Sequence[str] | None = None) -> WaldTest:
        """Test that some effects are the same in every subgroup, allowing for the PSUs that the subgroups share.

        The test is of the subgroups that are `reported`.

        Args:
            terms: Coefficients, or terms of the formula such as `race`. By default, all but the intercept.
        """
        if self.reported is not self:
            return self.reported.test(terms)
        names = self._terms if terms is None else [terms] if isinstance(terms, str) else list(terms)
        columns = [column for fit in self.fits.values() for column in fit.columns]
        chosen: dict[str, None] = {}
        for name in names:
            found = [column for column in columns if name in (column.name, column.term)]
            if not found:
                raise ModelError(f"The model has no term '{name}'.", did_you_mean(name, self._terms))
            if found[0].term in self.unlike:
                raise ModelError(
                    f"{name} cannot be compared, since some subgroup lacks one of its levels or variables."
                )
            chosen |= dict.fromkeys(column.name for column in found)
        if not chosen:
            raise ModelError("No term is in every subgroup's model.")
        places = pd.MultiIndex.from_tuples([(level, term) for level, fit in self.fits.items() for term in fit.terms])
        each, (first, *others) = pd.DataFrame(np.eye(len(places)), places), self.fits
        contrasts = np.array([each.loc[level, name] - each.loc[first, name] for level in others for name in chosen])
        estimate = np.concatenate([fit.estimate for fit in self.fits.values()])
        return Inference(estimate, self.uncertainty, self.fits[first].plan.intervals).wald_test(contrasts, list(chosen))

    def tests(self) -> pd.DataFrame:
        """`test` for each term of the formula: statistic, df_num, df_denom and p_value.

        They are missing for a term that has more coefficients to compare than the design has degrees of freedom.
        """
        rows: dict[str, dict[str, Any]] = {}
        for term in self._terms:
            rows[term] = {}
            with suppress(ModelError):
                rows[term] = asdict(self.test(term))
        table = pd.DataFrame(
            list(rows.values()), pd.Index(rows, name="term"), ["statistic", "df_num", "df_denom", "pvalue"]
        )
        return table.rename(columns={"pvalue": "p_value"}).astype(float)

    @property
    def _terms(self) -> list[str]:
        """The formula's terms that can be compared. The intercept is one only if it is all that there is."""
        columns = next(iter(self.fits.values())).columns
        effects = [column.term for column in columns if column.parts] or [column.term for column in columns]
        return [term for term in dict.fromkeys(effects) if term not in self.unlike]
