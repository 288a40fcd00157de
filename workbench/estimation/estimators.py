"""The direct and calibrated estimators, on arrays.

Each gives its coefficients, the influence of every row of every sample, and a way to repeat itself under
replicate weights. Variance engines need nothing else.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.design import Design
from ..errors import CalibrationError, ModelError, PluginError
from . import calibration, newton
from .calibration import Distance
from .model import Model, information, row_scores, weighted_effects
from .refitting import Failures, Refitter

METHODS = ("pooled", "external", "adaptive")


class Direct:
    """One sample's own weighted fit. `near` is a smaller sample's fit of the same model, to start from."""

    def __init__(
        self, name: str, design: Design, model: Model, what: str = "model", near: "Direct | None" = None
    ) -> None:
        self.name, self.design, self.model, self._what, self._near = name, design, model, what, near

    @cached_property
    def working(self) -> np.ndarray:
        samples, near = [(self.model, self.weights)], self._near
        try:
            return newton.fit(samples) if near is None else newton.fit_near(samples, lambda: near.working)
        except ModelError as error:
            raise error.at(f"The {self._what} in {self.name}") from None

    @property
    def coefficients(self) -> np.ndarray:
        return self.model.basis.transform @ self.working

    @property
    def weights(self) -> np.ndarray:
        return self.design.weights

    @cached_property
    def information(self) -> np.ndarray:
        return information(self.model, self.working, self.design.weights)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The linearized covariance of the working coefficients."""
        return self.design.variance_of_total(self.effect_on(np.eye(len(self.working))))

    @property
    def df(self) -> float:
        return self.design.df

    def effect_on(self, gradient: np.ndarray) -> np.ndarray:
        """Each row's influence on `gradient @ working`."""
        return weighted_effects(self.model, self.working, self.weights, np.linalg.solve(self.information, gradient.T))

    def influence(self, index: int = 0, pooled_information: bool = True) -> np.ndarray:
        return self.effect_on(self.model.basis.transform)

    @cached_property
    def refitter(self) -> Refitter:
        return Refitter([(self.model, self.design.weights)], self.working)

    def replicate(self, index: int, weights: np.ndarray) -> tuple[np.ndarray, Failures]:
        working, failures = self.refitter.refit(0, weights)
        return working @ self.model.basis.transform.T, failures

    def width(self, index: int) -> int:
        """The values that one replicate needs in memory."""
        return len(self.design.weights)


@dataclass(frozen=True)
class Reported:
    """A surrogate fit that is known only by its summary, in working coordinates."""

    name: str
    working: np.ndarray
    covariance: np.ndarray
    df: float


Source = Direct | Reported


class Calibrated:
    """The outcome model fitted with weights calibrated to a shared estimate of the surrogate model.

    `sources` are the samples' surrogate fits, the internal one first. The methods differ only in that shared
    estimate, the target: `pooled` fits all the rows at once, and the others average separate fits.
    """

    def __init__(
        self,
        alone: Direct,
        sources: Sequence[Source],
        method: str,
        distance: Distance,
        *,
        shares: Sequence[float] | None = None,
        clip: bool = False,
    ) -> None:
        assert isinstance(sources[0], Direct)
        self.alone, self.sources, self.method, self.distance, self.clip = alone, sources, method, distance, clip
        self._surrogate, self._base = sources[0].model, alone.design.weights
        self._samples = [source for source in sources if isinstance(source, Direct)]
        start = alone.working
        self.shares = np.array(self._default_shares(sources[0]) if shares is None else shares)
        self.target = self._fit_target()
        self._auxiliaries = row_scores(self._surrogate, self.target, self._base)
        solution = calibration.solve(self._auxiliaries[None], self._base[None], distance)
        if not solution.solved[0]:
            raise CalibrationError(self._unmet, self._remedy)
        if ((solution.factors - 1) * solution.t < -1e-9).any():
            raise PluginError(
                f"The distance '{distance.name}' decreases between 0 and the values that this calibration needs.",
                "A factor must never decrease. `workbench plugin check` tests that.",
            )
        self.negative = int((solution.factors < 0).sum())
        self.factors, self._slopes = self._clipped(solution.factors[0]), distance.slope(solution.t[0])
        self.weights = self._base * self.factors
        try:
            self.working = newton.fit([(alone.model, self.weights)], start)
        except ModelError as error:
            hint = f"{self.negative} weights are negative; use the distance raking or logit." if self.negative else ""
            raise ModelError(f"With the calibrated weights: {error.message}", hint or error.hint) from None

    @property
    def coefficients(self) -> np.ndarray:
        return self.alone.model.basis.transform @ self.working

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """The derivative of the coefficients with respect to the target."""
        return self._projection[1] @ information(self._surrogate, self.target, self._base)

    def influence(self, index: int, pooled_information: bool = True) -> np.ndarray:
        """Each row's weighted influence on the coefficients, in the sample `sources[index]`."""
        sample, share = self._sample(index), self.shares[index]
        if self.method == "pooled":
            effect = self._pooled_effect if pooled_information else self._projection[1]
            borrowed = weighted_effects(sample.model, self.target, sample.weights, share * effect.T)
        elif share:
            borrowed = sample.effect_on(share * self.sensitivity)
        else:
            borrowed = np.zeros((len(sample.weights), len(self.working)))
        return borrowed if index else borrowed + self._projection[0]

    def reported_variance(self, index: int) -> np.ndarray:
        """The variance that the summary `sources[index]` contributes."""
        effect = self.shares[index] * self.sensitivity
        return effect @ self.sources[index].covariance @ effect.T

    def replicate(self, index: int, weights: np.ndarray) -> tuple[np.ndarray, Failures]:
        """Repeat all three steps for a batch of one sample's weights, with the other samples held fixed."""
        targets, failures = self._replicate_target(index, weights)
        base = weights if index == 0 else self._base[None]
        scores = self._surrogate.scores(targets, base)
        scores = np.broadcast_to(scores, (len(weights), *scores.shape[1:]))
        solution = calibration.solve(scores, base, self.distance)
        unmet = dict.fromkeys(np.flatnonzero(~solution.solved).tolist(), self._unmet)
        working, unfit = self._refitter.refit(0, base * self._clipped(solution.factors))
        return working @ self.alone.model.basis.transform.T, unfit | unmet | failures

    def width(self, index: int) -> int:
        return max(self._sample(index).width(0), self._auxiliaries.size)

    def _sample(self, index: int) -> Direct:
        source = self.sources[index]
        assert isinstance(source, Direct)
        return source

    def _default_shares(self, internal: Direct) -> np.ndarray:
        if self.method == "external":
            return np.array([0.0, 1.0])
        if self.method == "pooled":
            sizes = np.array([len(sample.design.weights) for sample in self._samples], float)
        else:
            noise = np.array([np.sum(internal.information * source.covariance) for source in self.sources])
            # A census has none, and so takes the whole share.
            sizes = 1 / noise if noise.all() else 1.0 * (noise == 0)
        return sizes / sizes.sum()

    def _pool(self, unit: float = 1.0) -> newton.Weighted:
        return [
            (each.model, share * each.weights) for each, share in zip(self._samples, self.shares / unit, strict=True)
        ]

    def _fit_target(self) -> np.ndarray:
        if self.method != "pooled":
            return sum(share * source.working for source, share in zip(self.sources, self.shares, strict=True) if share)
        try:
            return newton.fit_near(self._pool(), lambda: self.sources[0].working)
        except ModelError as error:
            raise error.at("The surrogate model in the pooled samples") from None

    def _replicate_target(self, index: int, weights: np.ndarray) -> tuple[np.ndarray, Failures]:
        sample, share = self._sample(index), self.shares[index]
        if self.method == "pooled":
            return self._pool_refitters[index].refit(index, weights)
        if not share:
            return self.target[None], {}
        working, failures = sample.refitter.refit(0, weights)
        return self.target + share * (working - sample.working), failures

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter([(self.alone.model, self.weights)], self.working)

    @cached_property
    def _pool_refitters(self) -> list[Refitter]:
        # Dividing through by a sample's share lets its replicate weights be used as they are, with no copy.
        return [Refitter(self._pool(share), self.target) for share in self.shares]

    @cached_property
    def _projection(self) -> tuple[np.ndarray, np.ndarray]:
        """The influence that the auxiliaries leave unexplained, and its regression on them."""
        model, auxiliaries = self.alone.model, self._auxiliaries
        bread = np.linalg.solve(information(model, self.working, self.weights), model.basis.transform.T)
        influence = row_scores(model, self.working, self.weights) @ bread
        weighted = auxiliaries.T * (self._base * self._slopes)
        regression = np.linalg.solve(weighted @ auxiliaries, weighted @ influence)
        return self.weights[:, None] * (influence - auxiliaries @ regression), regression.T

    @cached_property
    def _pooled_effect(self) -> np.ndarray:
        """The effect on the coefficients of a change in the pooled score total.

        The paper's form takes the pooled information to be the internal sample's, which needs equal weight totals.
        """
        pooled = sum(information(model, self.target, weights) for model, weights in self._pool())
        return np.linalg.solve(pooled, self.sensitivity.T).T

    def _clipped(self, factors: np.ndarray) -> np.ndarray:
        return np.maximum(factors, 0) if self.clip else factors

    @property
    def _options(self) -> dict[str, object]:
        return self.distance.model_dump(mode="json")

    @property
    def _unmet(self) -> str:
        options = ", ".join(f"{key} {value}" for key, value in self._options.items())
        return (
            f"The calibration constraints cannot be met with the distance '{self.distance.name}'"
            f"{f' and {options}' if options else ''}."
        )

    @property
    def _remedy(self) -> str:
        widen = "Widen the bounds, or use raking or greg. " if "bounds" in self._options else ""
        return f"{widen}The samples may differ too much, or a category may be too small; compare them first."
