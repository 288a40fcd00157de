"""What a coefficient compares, and among whom, where its name does not say."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ..formula.factors import Factor
from ..formula.matrices import Column

if TYPE_CHECKING:
    from .fit import BaseFit


def modifiers_of(column: Column, columns: Sequence[Column]) -> list[Factor]:
    """The factors that interact with a column. Its coefficient holds only where they are 0, or at their reference."""
    own, found = set(column.variables), []
    for other in columns:
        if column.parts and len(other.parts) > len(column.parts) and own <= set(other.variables):
            found += [factor for factor, _ in other.parts if own.isdisjoint(factor.variables)]
    return list(dict.fromkeys(found))


def conditions_of(fit: BaseFit, column: Column) -> dict[Factor, str | None]:
    """Map each factor that interacts with the column to its reference level, or to None for a number, which is held
    at 0.
    """
    return {factor: fit.references.get(factor.name) for factor in modifiers_of(column, fit.columns)}


def usual_references(fits: Iterable[BaseFit]) -> dict[str, str]:
    """Each category's reference level, taken from the first of the fits that has the category."""
    return {name: level for fit in reversed(list(fits)) for name, level in fit.references.items()}


def unusual_references(fit: BaseFit, column: Column, usual: Mapping[str, str] = {}) -> dict[Factor, str]:
    """Return the column's reference levels that differ from `usual` or were changed in this subgroup.

    A label must name them.
    """
    own = {each: fit.references[each.name] for each in _compared(column)}
    return {
        each: level
        for each, level in own.items()
        if each.name in fit.changed_references or level != usual.get(each.name, level)
    }


def references_differ(fits: Sequence[BaseFit]) -> bool:
    """Whether these fits compare the same term with different reference levels."""
    usual = usual_references(fits)
    return any(unusual_references(fit, column, usual) for fit in fits for column in fit.columns)


def references_of(fit: BaseFit) -> list[str]:
    """For each coefficient, the levels that it is compared with. A number has none."""
    return [":".join(fit.references[each.name] for each in _compared(column)) for column in fit.columns]


def unlike_terms(fits: Sequence[BaseFit]) -> list[str]:
    """The terms that do not mean the same in all these subgroups' fits."""
    unlike = []
    for term in dict.fromkeys(column.term for fit in fits for column in fit.columns):
        meanings = [
            [
                (each.name, unusual_references(fit, each), conditions_of(fit, each))
                for each in fit.columns
                if each.term == term
            ]
            for fit in fits
        ]
        if any(each != meanings[0] for each in meanings):
            unlike.append(term)
    return unlike


def _compared(column: Column) -> list[Factor]:
    return [factor for factor, level in column.parts if f"{factor.name}[T.{level}]" in column.name]
