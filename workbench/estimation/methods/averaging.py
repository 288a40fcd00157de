"""The methods `external` and `adaptive`, which average the samples' own fits and so can work from summaries."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ...errors import ModelError, RecipeError
from ...models.influence import ScoreInfluence
from ...models.refitting import Failures
from ..surrogate_fits import ReplicateBatch
from .method import Method


class Averaging(Method):
    """The target is the average in equation (5), or (18) with free terms, and its influence is equation (11).

    The shares are held fixed.
    """

    def fit_target(self) -> np.ndarray:
        return np.sum([effect @ self.fits[name].working for name, effect in self._effects.items()], axis=0)

    def own_influence(self, sample: str, sensitivity: np.ndarray) -> ScoreInfluence:
        fit = self.with_rows[sample]
        if sample not in self._effects:
            return ScoreInfluence(fit.likelihood, self.target, fit.weights, 0 * sensitivity.T)
        return fit.influence_on(sensitivity @ self._effects[sample])

    def effect_of(self, sample: str) -> np.ndarray:
        return self._effects.get(sample, np.zeros((len(self.target),) * 2))

    def refit_target(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        targets = self.target[None]
        failures: Failures = {}
        for sample, batch in weights.items():
            if sample in self._effects:
                fit = self.with_rows[sample]
                refitted, failed = fit.refit(batch)
                targets = targets + (refitted - fit.working) @ self._effects[sample].T
                failures |= failed
        return targets, failures

    @cached_property
    def _effects(self) -> dict[str, np.ndarray]:
        """The matrix by which each sample's coefficients enter the target.

        A sample that has no effect is left out and never fitted, so it does not matter whether it could be.
        """
        external = {name: share * self.borrowed(name) for name, share in list(self.shares.items())[1:]}
        effects = {self.internal.name: self.internal.beyond(None) - sum(external.values()), **external}
        return {name: effect for name, effect in effects.items() if effect.any()}


class External(Averaging):
    """Lu and Wang's Algorithm 2: the target is the external sample's own fit."""

    name = "external"
    description = "fitted to the external sample alone (Lu and Wang's Algorithm 2)"
    is_discounted = False

    @classmethod
    def check(cls, external: Sequence[str], summaries: Collection[str], *, has_shares: bool) -> None:
        if len(external) > 1:
            raise ModelError("The method 'external' takes one external sample.", "Use 'adaptive' or 'pooled'.")
        if has_shares:
            raise RecipeError("'shares' means nothing to the method 'external', which uses that sample alone.")

    def default_shares(self) -> np.ndarray:
        return np.array([0.0, 1.0])


class Adaptive(Averaging):
    """Each sample's fit counts in proportion to its precision."""

    name = "adaptive"
    description = "averaged over the samples' own fits (an extension of Lu and Wang's method)"

    def default_shares(self) -> np.ndarray:
        """Equation (6): inversely proportional to the trace of the internal information times a fit's covariance.

        With free terms, each external sample is compared with the internal one on the terms that it lends. A
        tolerance adds to its covariance.
        """
        fits, (internal, *external) = self.surrogate_fits, self.fits
        traces = np.array(
            [
                [
                    self.size_of(fits.covariance(internal), name),
                    self.size_of(fits.covariance(name) + self.tolerated(name), name),
                ]
                for name in external
            ]
        )
        lends = np.array([self.borrowed(name).any() for name in external])
        # A census has no sampling variance, so it takes the whole share.
        is_census = np.array([(traces[lends, 0] == 0).any(), *(lends & (traces[:, 1] == 0))])
        if is_census.any():
            return is_census / is_census.sum()
        relative = np.divide(traces[:, 0], traces[:, 1], out=np.zeros(len(external)), where=lends)
        # A sample that contains the internal one has all that the internal one knows of the surrogate model.
        own = 1 - max(map(self.discount, fits.containing)) if fits.containing and relative.any() else 1.0
        precisions = np.array([own, *relative])
        return precisions / precisions.sum()
