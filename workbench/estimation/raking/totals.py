"""Reads the known totals of `Survey.rake`, and finds the columns that they are totals of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from ...design.columns import label
from ...errors import DataError, RecipeError, did_you_mean, listing
from ...formula.levels import MAX_COLUMNS, is_category, share_levels
from ...text import number

SIZE_KEYS = ("Intercept", "(Intercept)")
"""The keys under which the population's size can be given, as it must be if there is no category."""
ROUNDING = 0.005
"""The relative difference between two margins' sums that rounding of published figures can explain."""

Cell = tuple[str, ...]


@dataclass(frozen=True)
class KnownTotals:
    """A population's size, with its shares of some categories and its means of some numbers."""

    size: float | None
    """None if only shares were given. The sample's weights then keep their total."""
    shares: Mapping[tuple[str, ...], Mapping[Cell, float]]
    """For each category, or each set of crossed ones, the share of each level."""
    means: Mapping[str, float]

    @classmethod
    def parse(cls, totals: Mapping[str, Any]) -> Self:
        if not isinstance(totals, Mapping) or not totals:
            raise RecipeError("'totals' must give each variable's totals.", _EXAMPLE)
        margins, numbers, sums = {}, {}, {}
        for key, given in totals.items():
            if isinstance(given, Mapping | pd.Series):
                variables = _variables_of(key)
                margins[variables] = _margin(key, given, len(variables))
                sums[str(key)] = sum(margins[variables].values())
            elif key in SIZE_KEYS:
                sums[key] = _amount(key, given)
            else:
                numbers[str(key)] = _amount(key, given, signed=True)
        if not sums or not (margins or numbers):
            raise RecipeError(
                "'totals' needs a category's totals or, for numbers alone, the population's size under Intercept.",
                _EXAMPLE,
            )
        size = float(np.mean(list(sums.values())))
        if not size or max(sums.values()) > (1 + ROUNDING) * min(sums.values()):
            found = listing(f"{total:,.6g} for {key}" for key, total in sums.items())
            raise RecipeError(
                f"The totals add up to {found}, so they do not describe one population.",
                "Give every level of each variable, and either totals for all of them or shares for all of them.",
            )
        if size < 1 - ROUNDING:
            raise RecipeError(f"The shares add up to {size:.3g}, not 1.", "Give every level of each variable.")
        are_shares = size <= 1 + ROUNDING
        shares = {
            variables: {cell: total / sum(cells.values()) for cell, total in cells.items()}
            for variables, cells in margins.items()
        }
        means = {name: total / (1 if are_shares else size) for name, total in numbers.items()}
        return cls(None if are_shares else size, shares, means)

    @property
    def terms(self) -> list[tuple[str, ...]]:
        return [*self.shares, *((name,) for name in self.means)]

    def columns(self, frame: pd.DataFrame, sample: str) -> tuple[list[tuple[str, str]], np.ndarray, np.ndarray]:
        """Each column's term and level, its values in these complete rows, and its mean in the population."""
        found = [each for variables in self.shares for each in self._indicators(frame, variables, sample)]
        for name, mean in self.means.items():
            values = share_levels({sample: {name: frame[name]}}, {})[0][sample][name]
            if is_category(values):
                raise DataError(f"{name} is a category in {sample}, so it needs a total for each level.", _EXAMPLE)
            self._check_is_total(name, values.to_numpy(float), sample)
            if not values.min() <= mean <= values.max():
                raise DataError(
                    f"By 'totals', {name} has a mean of {number(mean)}, but in {sample} it runs from "
                    f"{number(values.min())} to {number(values.max())}.",
                    "Beside totals, give a number's total. Beside shares, give its mean.",
                )
            found.append(((name, ""), values.to_numpy(float), mean))
        keys, columns, means = zip(*found, strict=True)
        return list(keys), np.column_stack(columns).astype(float), np.array(means)

    def _check_is_total(self, name: str, values: np.ndarray, sample: str) -> None:
        """Refuse a number's total that could as well be its mean. For a total of 0, both readings are the same."""
        if self.size is None:
            return
        total, low, high = self.means[name] * self.size, values.min(), values.max()
        if low < total < high and abs(total) > 1e-6 * (high - low):
            if_meant = " If its total really is so near 0, add a constant to the variable." if low < 0 else ""
            raise DataError(
                f"'totals' gives {total:.6g} for {name}, which looks like a mean or a share: in {sample} it runs from "
                f"{number(low)} to {number(high)}. The other entries are totals, of a population of {self.size:,.0f}.",
                f"Give its total, which for that mean is {total * self.size:.10g}, or give shares and means "
                f"throughout.{if_meant}",
            )

    def _indicators(
        self, frame: pd.DataFrame, variables: Sequence[str], sample: str
    ) -> Iterator[tuple[tuple[str, str], np.ndarray, float]]:
        term, shares = ":".join(variables), self.shares[tuple(variables)]
        codes, distinct = pd.factorize(pd.MultiIndex.from_frame(frame[list(variables)]))
        cells = [tuple(map(_level, values)) for values in distinct]
        if unlisted := [":".join(cell) for cell in cells if not shares.get(cell)]:
            raise DataError(
                f"{sample} has people whose {term} is {listing(unlisted)}, for which 'totals' has no total above 0.",
                did_you_mean(unlisted[0], [":".join(cell) for cell in shares if cell not in cells])
                + " Give every level its total, or leave these people out with 'where'.",
            )
        if lacking := [":".join(cell) for cell, share in shares.items() if share and cell not in cells]:
            raise DataError(
                f"Nobody in {sample} has the {term} {listing(lacking)}, so no weights can give it its total.",
                "Merge it with another level, or leave it out of 'totals' and describe the rest of the population.",
            )
        for cell, share in shares.items():
            if share:
                rows = np.isin(codes, [code for code, own in enumerate(cells) if own == cell])
                yield (term, ":".join(cell)), rows, share


_EXAMPLE = "For example: totals = { sex = { female = 510, male = 490 } }."


def _variables_of(key: object) -> tuple[str, ...]:
    parts = key if isinstance(key, tuple) else str(key).replace("*", ":").split(":")
    return tuple(str(part).strip().strip("`") for part in parts)


def _margin(key: object, given: Any, depth: int) -> dict[Cell, float]:
    """Each cell's total, from nested dicts, or from keys that are tuples or levels joined by colons."""

    def flattened(values: Any, above: Cell) -> Iterator[tuple[Cell, Any]]:
        for level, value in values.items():
            parts = level if isinstance(level, tuple) else (level,)
            if isinstance(value, Mapping | pd.Series):
                yield from flattened(value, (*above, *map(_level, parts)))
                continue
            if len(above) + len(parts) < depth and isinstance(level, str):
                parts = tuple(level.split(":"))
            yield (*above, *map(_level, parts)), value

    cells = list(flattened(given, ()))
    if len(cells) > MAX_COLUMNS:
        raise RecipeError(f"'totals' gives {len(cells):,} levels of {key}; the limit is {MAX_COLUMNS}.")
    if any(len(cell) != depth for cell, _ in cells) or len(dict(cells)) < len(cells):
        raise RecipeError(
            f"The totals of {key} must give each level, or each combination of levels, once.",
            'A crossed term is written as in "sex:age" = { female = { young = 250, old = 260 }, ... }.',
        )
    return {cell: _amount(f"{key} {':'.join(cell)}", value) for cell, value in cells}


def _level(value: object) -> str:
    """A level as text. True is 1, since a recipe's keys are text and a condition's values may be either."""
    text = label(value)
    return {"true": "1", "false": "0"}.get(text.lower(), text)


def _amount(name: object, value: Any, *, signed: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise RecipeError(f"The total of {name} must be a number, not {value!r}.", _EXAMPLE)
    if value < 0 and not signed:
        raise RecipeError(f"The total of {name} cannot be negative.")
    return float(value)
