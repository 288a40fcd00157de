"""The methods `external` and `adaptive`, which average the samples' own fits and so can work from summaries."""

from collections.abc import Collection, Sequence

import numpy as np

from ...errors import ModelError, RecipeError
from ...models.refitting import Failures
from .method import Method, ReplicateBatch


class Averaging(Method):
    """The target is the average in equation (5), and its influence is equation (11). The shares are held fixed."""

    def fit_target(self) -> np.ndarray:
        # A sample with no share is never fitted, so it does not matter whether it could be.
        return np.sum([share * self.fits[name].working for name, share in self.shares.items() if share], axis=0)

    def influence(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        fit, share = self.with_rows[sample], self.shares[sample]
        return fit.influence_on(share * sensitivity) if share else np.zeros((len(fit.weights), len(sensitivity)))

    def summary_variance(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        effect = self.shares[sample] * sensitivity
        return effect @ self.fits[sample].covariance @ effect.T

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        targets = self.target[None]
        failures: Failures = {}
        for sample, batch in weights.items():
            if share := self.shares[sample]:
                fit = self.with_rows[sample]
                refitted, failed = fit.refit(batch)
                targets = targets + share * (refitted - fit.working)
                failures |= failed
        return targets, failures


class External(Averaging):
    """Lu and Wang's Algorithm 2: the target is the external sample's own fit."""

    name = "external"
    description = "fitted to the external sample alone (Lu and Wang's Algorithm 2)"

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
        """Equation (6): inversely proportional to the trace of the internal information times a fit's covariance."""
        traces = np.array([np.sum(self.internal.information * fit.covariance) for fit in self.fits.values()])
        is_census = traces == 0
        # A census has no sampling variance, so it takes the whole share.
        precisions = is_census.astype(float) if is_census.any() else 1 / traces
        return precisions / precisions.sum()
