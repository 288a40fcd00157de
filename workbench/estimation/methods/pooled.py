"""The method `pooled`: one fit of the surrogate model to the rows of all the samples."""

import copy
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ...errors import ModelError, listing
from ...models.equations import Part, ScoreEquations
from ...models.refitting import Failures, Refitter
from .method import Method, ReplicateBatch


class Pooled(Method):
    """Lu and Wang's Algorithm 1. The target solves equation (4), and its influence is equation (10)."""

    name = "pooled"
    description = "fitted to the pooled samples (Lu and Wang's Algorithm 1)"

    @classmethod
    def check(cls, external: Sequence[str], summaries: Collection[str], *, has_shares: bool) -> None:
        if summaries:
            raise ModelError(
                f"The method 'pooled' needs rows, but {listing(summaries)} is a summary.", "Use 'adaptive'."
            )

    def default_shares(self) -> np.ndarray:
        """Each sample's share of the people."""
        sizes = np.array([len(fit.weights) for fit in self.with_rows.values()])
        return sizes / sizes.sum()

    def fit_target(self) -> np.ndarray:
        try:
            return self._equations.solve_near(lambda: self.internal.working)
        except ModelError as error:
            raise error.at("The surrogate model in the pooled samples") from None

    def influence(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        """Equation (10): a row's weight, times its sample's share, times C P^-1 u*."""
        fit = self.with_rows[sample]
        effect_of_score = self.shares[sample] * np.linalg.solve(self.information, sensitivity.T)
        influence = fit.likelihood.scores_times(self.target, fit.weights, effect_of_score)
        influence *= fit.weights[:, None]
        return influence

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        samples = list(self.with_rows)
        return self._refitter.refit({samples.index(sample): batch for sample, batch in weights.items()})

    def as_published(self) -> Method:
        """The paper takes the pooled information P to be the internal sample's, J."""
        published = copy.copy(self)
        published.information = self.internal.likelihood.information(self.target, self.internal.weights)
        return published

    @cached_property
    def information(self) -> np.ndarray:
        """P: the surrogate model's information in the pooled samples, at the target."""
        return self._equations.information(self.target)

    @cached_property
    def _equations(self) -> ScoreEquations:
        parts = [Part(fit.likelihood, fit.weights, self.shares[name]) for name, fit in self.with_rows.items()]
        return ScoreEquations(parts, self.internal.basis.terms_along)

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter(self._equations, self.target)
