"""The method `pooled`: one fit of the surrogate model to the rows of all the samples."""

import copy
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from ...errors import ModelError, listing
from ...models.basis import Basis
from ...models.equations import Part, ScoreEquations
from ...models.influence import ScoreInfluence
from ...models.refitting import Failures, Refitter
from ...models.reparameterized import Reparameterized
from ..surrogate_fits import ReplicateBatch
from .method import Method

TOTALS_RATIO = 1.5
"""Weight totals further apart than this cannot be two estimates of one population's size."""
LEAST_SHARE = 1e-9
"""A sample that a tolerance leaves with less than this share gets none, or its free terms could not be solved for."""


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
        """Shares in proportion to the samples' sizes. An internal sample that lies within an external one gets 0."""
        fits, (internal, *external) = self.surrogate_fits, self.fits
        sizes = np.array([fits.sizes[internal], *(fits.sizes[name] * self.discount(name) for name in external)], float)
        # Free terms can be estimated only from the internal sample, so then it must keep its share.
        if containing := [name for name in fits.containing if name not in self.free]:
            sizes[0] *= 1 - max(map(self.discount, containing))
        sizes[sizes < LEAST_SHARE * sizes.sum()] = 0
        return sizes / sizes.sum()

    @property
    def shares_in_effect(self) -> Mapping[str, float]:
        """A sample counts by its share times the total of its weights."""
        counted = {name: part.share * self.surrogate_fits.totals[name] for name, part in self._parts.items()}
        return {name: each / sum(counted.values()) for name, each in counted.items()}

    @property
    def rescaled(self) -> Mapping[str, float]:
        """The factor that brings a sample's weights to the internal total, if the two are not on one scale.

        They are not if either sample has no weights, or if their totals are far apart, unless both are parts of one
        design. Otherwise the weights stay as they are, as in the paper.
        """
        fits, (internal, *external) = self.surrogate_fits, self.with_rows
        unweighted = {name for name, fit in self.with_rows.items() if (fit.weights == 1).all()}
        # A subsample's own weights need not add up to the population that its survey describes.
        total = max(fits.totals[name] for name in (internal, *fits.containing))
        factors = {name: total / fits.totals[name] for name in external if name not in fits.sharing_psus}
        return {
            name: factor
            for name, factor in factors.items()
            if unweighted & {internal, name} or max(factor, 1 / factor) > TOTALS_RATIO
        }

    def fit_target(self) -> np.ndarray:
        return self._solution[: self._size]

    def own_influence(self, sample: str, sensitivity: np.ndarray) -> ScoreInfluence:
        """Equation (10): a row's weight, times its sample's share, times C P^-1 u*."""
        part = self._parts[sample]
        with_free_terms = np.pad(sensitivity, [(0, 0), (0, len(self._solution) - self._size)])
        effect_of_score = part.share * np.linalg.solve(self.information, with_free_terms.T)
        return ScoreInfluence(part.likelihood, self._solution, part.weights, effect_of_score)

    def effect_of(self, sample: str) -> np.ndarray:
        fit, mapping = self.with_rows[sample], self._mappings[sample]
        own_information = self._parts[sample].share * fit.likelihood.information(mapping @ self._solution, fit.weights)
        return np.linalg.solve(self.information, mapping.T @ own_information)[: self._size]

    def refit_target(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        samples = list(self.with_rows)
        refitted, failures = self._refitter.refit({samples.index(sample): batch for sample, batch in weights.items()})
        return refitted[:, : self._size], failures

    def as_published(self) -> Method:
        """A copy that takes P to be the internal information J, as the paper does.

        The paper has no free terms and no rescaled weights, so with either of them nothing changes.
        """
        if self.free or self.rescaled:
            return self
        published = copy.copy(self)
        published.information = self.internal.likelihood.information(self.target, self.internal.weights)
        return published

    @cached_property
    def information(self) -> np.ndarray:
        """P: the surrogate model's information in the pooled samples, at the target."""
        return self._equations.information(self._solution)

    @property
    def _size(self) -> int:
        return len(self.internal.basis.names)

    @cached_property
    def _solution(self) -> np.ndarray:
        """The target, and then each external sample's extra coefficients for its free terms."""
        start, size = self.internal.working_if_any, self._mappings[self.internal.name].shape[1]
        try:
            return self._equations.solve_near(None if start is None else np.pad(start, (0, size - len(start))))
        except ModelError as error:
            raise error.at("The surrogate model in the pooled samples") from None

    @cached_property
    def _mappings(self) -> dict[str, np.ndarray]:
        """Equation (17): for each sample, the matrix that gives its own coefficients from all the parameters."""
        free = {name: directions for name, directions in self.free.items() if self.shares[name]}
        return {
            sample: np.hstack(
                [
                    np.eye(self._size),
                    *(each if name == sample else np.zeros_like(each) for name, each in free.items()),
                ]
            )
            for sample in self.with_rows
        }

    @cached_property
    def _parts(self) -> dict[str, Part]:
        rescaled = self.rescaled
        return {
            name: Part(
                Reparameterized(fit.likelihood, self._mappings[name]) if self.free else fit.likelihood,
                fit.weights,
                self.shares[name] * rescaled.get(name, 1.0),
            )
            for name, fit in self.with_rows.items()
        }

    @cached_property
    def _equations(self) -> ScoreEquations:
        return ScoreEquations(list(self._parts.values()), partial(_terms_along, self.internal.basis, self._mappings))

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter(self._equations, self._solution)


def _terms_along(basis: Basis, mappings: Mapping[str, np.ndarray], direction: np.ndarray) -> list[str]:
    """For error messages: the terms that change most when the pooled parameters move in `direction`."""
    return basis.terms_along(max((mapping @ direction for mapping in mappings.values()), key=np.linalg.norm))
