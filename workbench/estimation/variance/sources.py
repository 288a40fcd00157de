"""The independent sources of variance in an analysis, and how each one reaches the samples' weights."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...design.design import Design, Draw
from ...design.linking.joint import Link, stacked
from ...design.reweighting.draws import independent_draws
from ...design.reweighting.weighting import Stacked, Weighting, placed
from ...errors import WorkbenchError
from ...models.refitting import Failures
from ...summaries.summary import Summary
from ..surrogate_fits import ReplicateBatch
from .engine import VarianceEngine
from .estimates import Estimates, split_rows

EngineFor = Callable[[Sequence[str], Design], VarianceEngine]
"""Gives the engine that was chosen for some samples, or else the default for a design."""


@dataclass(frozen=True)
class VarianceSource:
    """One independent source of sampling variance: a sample, or several that share PSUs."""

    designs: Mapping[str, Design]
    """The design of each of its samples, whose PSUs have a common numbering. A summary has none."""
    summary: Summary | None = None

    @property
    def sizes(self) -> dict[str, int]:
        """Each of its samples, with its number of rows."""
        if self.summary is not None:
            return {str(self.summary.name): 0}
        return {name: len(design.weights) for name, design in self.designs.items()}

    @property
    def name(self) -> str:
        return " and ".join(self.sizes)

    @property
    def affected(self) -> list[str]:
        """The samples whose weights vary with it, its own first."""
        return list(self.sizes)

    @cached_property
    def design(self) -> Design | None:
        """The design of all its rows, one sample after another."""
        designs = list(self.designs.values())
        return stacked(designs) if len(designs) > 1 else next(iter(designs), None)

    @property
    def df(self) -> float:
        whole = self.summary or self.design
        assert whole is not None
        return min(whole.df, self.most_df)

    @property
    def most_df(self) -> float:
        """The most degrees of freedom that its part of a variance can have, whatever the engine says."""
        return np.inf

    @property
    def values_per_replicate(self) -> int:
        """How many numbers `replicate_weights` needs in memory for one replicate."""
        return 0

    def engine(self, engine_for: EngineFor) -> VarianceEngine:
        assert self.design is not None
        return engine_for(self.affected, self.design)

    def described(self, method: str) -> str:
        """An engine's words for its method, with what this source adds to them."""
        return method if len(self.sizes) == 1 else f"{method} in their shared design"

    def influence(self, influence_in: Callable[[str], np.ndarray]) -> np.ndarray:
        """The influence of the rows of `design`, from that of the rows of each sample."""
        return np.vstack([influence_in(name) for name in self.sizes])

    def replicate_weights(self, batch: np.ndarray) -> tuple[ReplicateBatch, Failures]:
        """The weights of each affected sample, from a batch of replicate weights for the rows of `design`."""
        return dict(zip(self.sizes, split_rows(batch, self.sizes.values()), strict=True)), {}

    def view(self, estimates: Estimates) -> Estimates:
        """The estimates, with their influence and replicates in the rows of `design`."""
        return _InSource(estimates, self) if len(self.designs) > 1 else estimates


@dataclass(frozen=True)
class Weighted:
    """A sample's rows in an analysis, and how their weights were made."""

    design: Design
    """Their design as drawn."""
    weighting: Weighting


@dataclass(frozen=True, kw_only=True)
class DrawSource(VarianceSource):
    """One draw, in an analysis that has a raked sample or a subsample.

    Its `designs` are the samples whose own people it drew. A control survey that is not itself analysed has none.
    """

    draw: Draw
    label: str
    samples: Mapping[str, Weighted]
    """The samples whose weights depend on it."""
    links: Sequence[Link]

    @property
    def name(self) -> str:
        return self.label

    @property
    def affected(self) -> list[str]:
        return list(dict.fromkeys([*self.designs, *self.samples]))

    @cached_property
    def design(self) -> Design:
        return replace(self.draw.design, row_keys=partial(_sort_keys, self.draw, self.samples))

    @property
    def most_df(self) -> float:
        # The draw holds everyone who was raked or eligible, but the estimates rest on the people who are analysed.
        return min((design.df for design in self.designs.values()), default=np.inf)

    @property
    def values_per_replicate(self) -> int:
        return max(max(each.weighting.values_per_replicate, len(each.design.weights)) for each in self.samples.values())

    def engine(self, engine_for: EngineFor) -> VarianceEngine:
        """A control survey takes the raked sample's engine, if that can serve its design, and else the default."""
        if self.designs:
            return engine_for(list(self.designs), self.design)
        with suppress(WorkbenchError):
            (engine := engine_for(self.affected, self.design)).check(self.design)
            return engine
        return engine_for([], self.design)

    def described(self, method: str) -> str:
        return super().described(method) if self.designs else method

    def influence(self, influence_in: Callable[[str], np.ndarray]) -> np.ndarray:
        in_roots = [
            part for name, each in self.samples.items() for part in each.weighting.influence(influence_in(name))
        ]
        return self.draw.gather(in_roots)

    def replicate_weights(self, batch: np.ndarray) -> tuple[ReplicateBatch, Failures]:
        multipliers = batch / self.design.weights
        given = {root: multipliers[:, rows] for root, rows in self.draw.positions.items()}
        weights: dict[str, np.ndarray] = {}
        failures: Failures = {}
        for name, each in self.samples.items():
            replicated = each.weighting.replicate(given)
            assert replicated is not None
            own, failed = replicated
            failed |= dict.fromkeys(np.flatnonzero(~own.any(axis=1)).tolist(), "Nobody is left in the domain.")
            own[list(failed)] = 1
            weights[name], failures = np.ascontiguousarray(own * each.design.weights), failures | failed
        return weights, failures

    def view(self, estimates: Estimates) -> Estimates:
        return _InSource(estimates, self)


def sources_of(name: str, design: Design) -> list[VarianceSource]:
    """The sources of variance of one sample that is analysed by itself."""
    if design.weighting is None:
        return [VarianceSource({name: design})]
    return _sources({name: Weighted(design.as_drawn, design.weighting)}, design.draws, ())


def draw_sources(samples: Mapping[str, Weighted], links: Sequence[Link]) -> list[VarianceSource]:
    """The sources of variance of several samples, the first one's own first. `links` say which share PSUs."""
    return _sources(samples, independent_draws({name: each.weighting for name, each in samples.items()}, links), links)


def side_by_side(subgroups: Sequence[Sequence[VarianceSource]]) -> list[VarianceSource]:
    """The sources of several subgroups' fits together. Each sample holds one subgroup's rows after another's."""
    if not isinstance(first := subgroups[0][0], DrawSource):
        alike = zip(*subgroups, strict=True)
        return [
            VarianceSource({name: stacked([one.designs[name] for one in same]) for name in same[0].designs})
            for same in alike
        ]
    parts = [
        {name: each for source in sources if isinstance(source, DrawSource) for name, each in source.samples.items()}
        for sources in subgroups
    ]
    samples = {}
    for name in parts[0]:
        own = [part[name] for part in parts]
        weighting = Stacked([each.weighting for each in own], [len(each.design.weights) for each in own])
        samples[name] = Weighted(stacked([each.design for each in own]), weighting)
    return draw_sources(samples, first.links)


def _sources(samples: Mapping[str, Weighted], draws: Sequence[Draw], links: Sequence[Link]) -> list[VarianceSource]:
    sources: list[VarianceSource] = []
    for draw in draws:
        affected = {name: each for name, each in samples.items() if draw.positions.keys() & each.weighting.roots}
        own = {name: each.design for name, each in affected.items() if each.weighting.roots[0] in draw.positions}
        label = " and ".join(own) or draw.name or "the control survey"
        while not own and label in (*samples, *(source.name for source in sources)):
            label += " (control)"
        sources.append(DrawSource(own, draw=draw, label=label, samples=affected, links=links))
    return sources


def _sort_keys(draw: Draw, samples: Mapping[str, Weighted]) -> list[np.ndarray]:
    """Every variable that the analysis or the weighting uses, in the rows of a draw."""
    return [
        placed(key, draw.positions[root], len(draw.design.weights))
        for each in samples.values()
        for root, keys in each.weighting.sort_keys(each.design.row_keys() if each.design.row_keys else [])
        if root in draw.positions
        for key in keys
    ]


class _InSource(Estimates):
    """Some estimates as seen from the design of one source, whose rows are not those of a single sample."""

    def __init__(self, estimates: Estimates, source: VarianceSource) -> None:
        self._estimates, self._source, self.values = estimates, source, estimates.values
        self.values_per_replicate = max(estimates.values_per_replicate, source.values_per_replicate)

    def influence(self, sample: str) -> np.ndarray:
        return self._source.influence(self._estimates.influence)

    def summary_variance(self, sample: str) -> np.ndarray:
        return self._estimates.summary_variance(sample)

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        (batch,) = weights.values()
        by_sample, earlier = self._source.replicate_weights(batch)
        values, failures = self._estimates.replicate(by_sample)
        return values, failures | earlier

    def as_published(self) -> Estimates:
        published = self._estimates.as_published()
        return self if published is self._estimates else _InSource(published, self._source)
