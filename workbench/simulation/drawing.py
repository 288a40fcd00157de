"""Draws the samples of one replicate of a study, and rakes or subsamples them as the real ones are."""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..design import columns
from ..design.survey import Survey
from ..errors import DesignError
from ..formula.levels import Levels
from ..registry import Registry
from .sampling import Draw, Population, Rng, distorted, measure_of, subsample


class Samples:
    """One replicate's samples. Scenarios that give a sample the same design share its draw."""

    def __init__(self, population: Population, seed: Sequence[int], registry: Registry, levels: Levels) -> None:
        self._population, self._seed, self._registry, self._levels = population, seed, registry, levels
        self._drawn: dict[tuple[str, Draw], Survey] = {}
        self._finished: dict[tuple[tuple[str, Draw], ...], Survey] = {}

    def get(self, name: str, draws: Mapping[str, Draw]) -> Survey:
        """A sample as it is analysed, in the scenario that has these `draws`."""
        key = tuple((each, draws[each]) for each in _with_those_needed(name, draws))
        if key not in self._finished:
            self._finished[key] = self._raked(self._recorded(name, draws), draws[name], draws)
        return self._finished[key]

    def _recorded(self, name: str, draws: Mapping[str, Draw]) -> Survey:
        draw = draws[name]
        if draw.within is None:
            survey = self._from_population(name, draw)
        elif draw.cells is None:
            survey = subsample(self._from_population(draw.within, draws[draw.within]), draw, self._rng(name))
        else:
            survey = within_cells(self.get(draw.within, draws), draw, self._rng(name))
        return distorted(survey, draw, self._rng(name, 1)).named(name)

    def _from_population(self, name: str, draw: Draw) -> Survey:
        key = name, replace(draw, distort=(), rake=None)
        if key not in self._drawn:
            self._drawn[key] = self._population.sample(draw, self._rng(name))
        return self._drawn[key]

    def _raked(self, survey: Survey, draw: Draw, draws: Mapping[str, Draw]) -> Survey:
        if (rake := draw.rake) is None:
            return survey
        distance, registry = json.loads(rake.distance), self._registry
        if rake.to is None:
            return survey.rake(
                totals=self._population.totals(rake.terms, rake.numbers), distance=distance, registry=registry
            )
        return survey.rake(
            rake.terms, to=self.get(rake.to, draws), distance=distance, levels=self._levels, registry=registry
        )

    def _rng(self, name: str, *stream: int) -> Rng:
        return np.random.default_rng([*self._seed, zlib.crc32(name.encode()), *stream])


def within_cells(first: Survey, draw: Draw, rng: Rng) -> Survey:
    """A second phase, drawn at random within the cells of the first and declared as that."""
    assert draw.cells is not None
    frame = first.frame[first.domain]
    cell, names = columns.cells(frame, draw.cells)
    eligible = np.bincount(cell)
    if draw.fractions:
        wanted = eligible * np.array([dict(draw.fractions).get(name, 1.0) for name in names])
    elif draw.n >= len(frame):
        raise DesignError(f"{draw.n:,} people cannot be a subsample of the {len(frame):,} in {draw.within}.")
    else:
        sizes = np.ones(len(eligible)) if draw.size is None else np.bincount(cell, measure_of(draw.size, frame))
        wanted = _spread(draw.n, sizes, eligible)
    place = pd.Series(rng.random(len(cell))).groupby(cell).rank().to_numpy()
    chosen = np.zeros(len(first.domain), bool)
    chosen[first.domain] = place <= np.maximum(np.round(wanted), 2)[cell]
    return first.subsample(chosen, list(draw.cells))


def _spread(total: int, sizes: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Numbers in proportion to `sizes` that add up to `total`. A cell that is too small is taken whole."""
    whole = np.zeros(len(sizes), bool)
    while True:
        wanted = np.where(whole, most, sizes * (total - most[whole].sum()) / sizes[~whole].sum())
        if (wanted <= most).all():
            return wanted
        whole |= wanted > most


def _with_those_needed(name: str, draws: Mapping[str, Draw]) -> list[str]:
    draw = draws[name]
    needed = filter(None, [draw.within, draw.rake.to if draw.rake else None])
    return [name, *(each for other in needed for each in _with_those_needed(other, draws))]
