"""Draws probability samples from a population."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..design.survey import Survey
from ..errors import DesignError
from ..expressions.expression import Expression

Rng = np.random.Generator
_WEIGHT, _STRATUM, _PSU = "(weight)", "(stratum)", "(psu)"
NOISE = ("random_uniform", "random_normal")
"""The names under which a distortion finds random numbers, one for each person."""


@dataclass(frozen=True)
class Rake:
    """How a drawn sample is raked."""

    terms: tuple[str, ...]
    to: str | None
    """The control survey. With none, the sample is raked to the population's own totals."""
    distance: str
    """As JSON."""
    numbers: tuple[str, ...] = ()
    """The terms whose known total is that of a number, and not one for each level."""


@dataclass(frozen=True)
class Draw:
    """How one sample is drawn."""

    n: int
    psus: int | None = None
    """None for a sample with no clusters."""
    strata: int | None = None
    """Strata formed at random, which set only the degrees of freedom. None keeps the population's own."""
    size: str | None = None
    """An expression to which a person's chance is proportional, within their cluster or stratum."""
    withhold_weights: bool = False
    """Whether everyone gets the same weight, as volunteers do, so that nothing makes up for `size`."""
    distort: tuple[tuple[str, str], ...] = ()
    """Variables, each with the expression that the sample records in its place."""
    within: str | None = None
    """The sample of which this one is a subsample. It keeps that one's strata and PSUs."""
    cells: tuple[str, ...] | None = None
    """For a declared second phase, the variables within whose cells it is drawn."""
    fractions: tuple[tuple[str, float], ...] = ()
    """The share that is drawn from each of those cells, by its name, where `n` does not decide that."""
    rake: Rake | None = None

    def __str__(self) -> str:
        clusters = f"{self.psus:,} PSUs" if self.psus else "no clusters"
        parts = [f"{self.n:,} people", f"within {self.within}" if self.within else clusters]
        parts += [f"{self.strata:,} strata"] if self.strata and self.strata > 1 else []
        parts += [f"in cells of {' by '.join(self.cells)}"] if self.cells else []
        parts += [f"chances proportional to {self.size}"] if self.size else []
        parts += ["weights withheld"] if self.withhold_weights else []
        if self.rake:
            parts.append(f"raked to {self.rake.to or 'the population'} on {' + '.join(self.rake.terms)}")
        return ", ".join([*parts, *(f"{name} recorded as {text}" for name, text in self.distort)])


class Population:
    """Each row stands for as many people as its weight. `cluster` and `stratum` number each row's from 0.

    With clusters, a sample's PSUs are clusters drawn with equal chances. Without them, people are drawn one by one
    and dealt into PSUs at random.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        weights: np.ndarray | None = None,
        cluster: np.ndarray | None = None,
        stratum: np.ndarray | None = None,
        *,
        replace: bool = False,
    ) -> None:
        self.frame, self.replace = frame.reset_index(drop=True), replace
        self.weights = np.ones(len(frame)) if weights is None else weights
        self.cluster, self.stratum = cluster, np.zeros(len(frame), int) if stratum is None else stratum
        self._measures: dict[str, np.ndarray] = {}
        self._totals: dict[str, Any] = {}

    def census(self) -> Survey:
        """Everyone, for the true coefficients."""
        return Survey(self.frame.assign(**{_WEIGHT: self.weights}), _WEIGHT)

    def totals(self, terms: Sequence[str], numbers: Sequence[str]) -> dict[str, Any]:
        """The population's size and its totals of these terms, as `Survey.rake` takes them."""
        for term in set(terms) - self._totals.keys():
            rows = self.frame[term.split(":")].dropna()
            # People who lack a value are left out of the sample too, and the others stand for them.
            weights = pd.Series(self.weights)[rows.index]
            weights *= self.weights.sum() / weights.sum()
            if term in numbers:
                self._totals[term] = float(weights @ rows[term])
            else:
                self._totals[term] = weights.groupby([rows[name] for name in rows], observed=True).sum()
        return {"Intercept": float(self.weights.sum())} | {term: self._totals[term] for term in terms}

    def sample(self, draw: Draw, rng: Rng) -> Survey:
        """A sample as it is drawn, before any distortion."""
        own_strata = draw.strata is None and (draw.psus is None or self.cluster is not None)
        if draw.psus and self.cluster is not None:
            groups = self._clusters
            chosen, group_stratum, group_weight = self._first_stage(draw.psus, own_strata, rng)
            counts = _allocate(draw.n, np.ones(draw.psus), 0)
            rng.shuffle(counts)
        else:
            groups = self._strata if own_strata else self._everyone
            chosen = group_stratum = np.arange(len(groups.sizes))
            group_weight, counts = np.ones(len(chosen)), self._spread(draw.n, groups.sizes, "people")
        members, group = groups.members(chosen)
        measure = np.ones(len(members)) if draw.size is None else self._measure(draw.size)[members]
        if draw.withhold_weights:
            # A row that stands for more people is more likely to give a volunteer.
            measure = measure * self.weights[members]
        picked, expected = (_with_replacement if self.replace else _systematic)(measure, group, counts, rng)
        rows, group = members[picked], group[picked]
        if draw.psus and self.cluster is not None:
            unit = group
        else:
            unit = rng.permutation(len(rows)) % (draw.psus or len(rows))
        weights = self.weights[rows] * group_weight[group] / expected
        design = {
            _WEIGHT: np.full(len(rows), self.weights.sum() / len(rows)) if draw.withhold_weights else weights,
            _STRATUM: group_stratum[group] if own_strata else unit % (draw.strata or 1),
            _PSU: unit,
        }
        frame = pd.DataFrame({name: values.array.take(rows) for name, values in self._columns} | design, copy=False)
        return Survey(frame, _WEIGHT, _STRATUM, _PSU if draw.psus else None)

    def _first_stage(self, psus: int, stratified: bool, rng: Rng) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The clusters drawn, with their strata and weights."""
        clusters = self._clusters
        strata = _Groups(self.stratum[clusters.order[clusters.starts]] * stratified)
        counts = self._spread(psus, strata.sizes, "PSUs")
        chosen = [
            strata.order[start + rng.choice(size, count, replace=self.replace)]
            for start, size, count in zip(strata.starts, strata.sizes, counts, strict=True)
        ]
        stratum = np.repeat(np.arange(len(counts)), counts)
        return np.concatenate(chosen), stratum, (strata.sizes / counts)[stratum]

    def _spread(self, count: int, sizes: np.ndarray, what: str) -> np.ndarray:
        """In proportion to the strata's sizes, with at least two in each."""
        if count < 2 * len(sizes):
            raise DesignError(
                f"{count:,} {what} are too few for the population's {len(sizes):,} strata, which need two each.",
                "Draw more, or set strata = 1 to draw without regard to them.",
            )
        counts = _allocate(count, sizes, 2)
        if not self.replace and (counts > sizes).any():
            where = "population" if len(sizes) == 1 else "population's strata"
            raise DesignError(
                f"{count:,} {what} cannot be drawn from the {sizes.sum():,} in the {where}.",
                "Draw fewer, or set replace = true under [simulation].",
            )
        return counts

    def _measure(self, expression: str) -> np.ndarray:
        if expression not in self._measures:
            self._measures[expression] = measure_of(expression, self.frame)
        return self._measures[expression]

    @cached_property
    def _columns(self) -> list[tuple[str, pd.Series]]:
        return list(self.frame.items())

    @cached_property
    def _clusters(self) -> "_Groups":
        assert self.cluster is not None
        return _Groups(self.cluster)

    @cached_property
    def _strata(self) -> "_Groups":
        return _Groups(self.stratum)

    @cached_property
    def _everyone(self) -> "_Groups":
        return _Groups(np.zeros(len(self.frame), int))


def subsample(parent: Survey, draw: Draw, rng: Rng) -> Survey:
    """A second phase of sampling, without replacement. The parent's rows that are not drawn get a weight of 0."""
    frame = parent.frame
    if draw.n >= len(frame):
        raise DesignError(f"{draw.n:,} people cannot be a subsample of the {len(frame):,} in {draw.within}.")
    measure = np.ones(len(frame)) if draw.size is None else measure_of(draw.size, frame)
    picked, chances = _systematic(measure, np.zeros(len(frame), int), np.array([draw.n]), rng)
    weights = np.zeros(len(frame))
    weights[picked] = parent.weights[picked] / (draw.n / len(frame) if draw.withhold_weights else chances)
    subsampled = Survey(frame.assign(**{_WEIGHT: weights}), _WEIGHT, _STRATUM, parent.psu or None)
    subsampled.sources = parent.sources
    return subsampled


def distorted(survey: Survey, draw: Draw, rng: Rng) -> Survey:
    """The sample as it is recorded. Every expression sees the true values, and random numbers of its own."""
    changed = {}
    for name, text in draw.distort:
        noise = dict(zip(NOISE, (rng.random(len(survey.domain)), rng.normal(size=len(survey.domain))), strict=True))
        changed[name] = Expression(text).evaluate(survey.frame.assign(**noise)).array
    return survey.assign(**changed) if changed else survey


def measure_of(expression: str, frame: pd.DataFrame) -> np.ndarray:
    values = pd.to_numeric(Expression(expression).evaluate(frame), errors="coerce").to_numpy(float)
    if wrong := int((~(np.isfinite(values) & (values > 0))).sum()):
        raise DesignError(
            f"The size '{expression}' is missing or not positive for {wrong:,} people.",
            "Give everyone a positive size; coalesce(..., 1) does so for those who lack a value.",
        )
    return np.asarray(values)


class _Groups:
    """The positions that bear each label."""

    def __init__(self, labels: np.ndarray) -> None:
        self.order = np.argsort(labels, kind="stable")
        _, self.starts, self.sizes = np.unique(labels[self.order], return_index=True, return_counts=True)

    def members(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The members of the chosen groups, group by group, and the place in `chosen` of each one's group."""
        sizes = self.sizes[chosen]
        group = np.repeat(np.arange(len(chosen)), sizes)
        return self.order[np.arange(len(group)) + (self.starts[chosen] - np.cumsum(sizes) + sizes)[group]], group


def _allocate(total: int, sizes: np.ndarray, least: int) -> np.ndarray:
    """Whole numbers that add up to `total`: `least` each, and the rest in proportion to what each size has left."""
    room = np.maximum(sizes - least, 1e-9)
    return least + np.diff(np.round((total - least * len(sizes)) * np.cumsum(room) / room.sum()), prepend=0).astype(int)


def _with_replacement(
    measure: np.ndarray, group: np.ndarray, counts: np.ndarray, rng: Rng
) -> tuple[np.ndarray, np.ndarray]:
    """`counts` draws from each group, and the expected number of draws of each one drawn."""
    share = measure / np.bincount(group, measure)[group]
    drawn = np.repeat(np.arange(len(counts)), counts)
    picked = np.searchsorted(np.cumsum(share), drawn + rng.random(len(drawn)), side="right")
    picked = picked.clip(np.searchsorted(group, drawn), np.searchsorted(group, drawn, side="right") - 1)
    return picked, (counts[group] * share)[picked]


def _systematic(measure: np.ndarray, group: np.ndarray, counts: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """The same without replacement, by systematic sampling in a random order. A small group is taken whole."""
    certain = np.zeros(len(measure), bool)
    while True:
        left, others = counts - np.bincount(group, certain), np.bincount(group, np.where(certain, 0, measure))
        chance = np.where(certain, 1, measure * (left / np.where(others > 0, others, 1))[group])
        if chance.max() <= 1:
            break
        certain |= chance >= 1
    order = np.argsort(group + rng.random(len(group)))
    ends = np.cumsum(chance[order]) + rng.random(len(counts))[group]
    picked = order[np.floor(ends) > np.floor(ends - chance[order])]
    return picked, chance[picked]
