"""A model fitted to one sample with its survey weights."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.design import Design
from ..errors import ModelError
from .basis import Basis
from .equations import Part, ScoreEquations
from .influence import ScoreInfluence
from .likelihood import Likelihood
from .refitting import Failures, Refitter


@dataclass(frozen=True, eq=False)
class SampleFit:
    """The solution of equation (1) in one sample, in working coordinates. It is found when it is first needed."""

    name: str
    """The sample's name."""
    design: Design
    likelihood: Likelihood
    basis: Basis
    description: str = "model"
    """What error messages call the model."""
    like: "SampleFit | None" = None
    """A smaller sample's fit of the same model, from whose solution the search can start."""

    @property
    def weights(self) -> np.ndarray:
        return self.design.weights

    @property
    def df(self) -> float:
        return self.design.df

    @cached_property
    def working(self) -> np.ndarray:
        """The coefficients in working coordinates."""
        try:
            return self.equations(self.weights).solve_near(self.like.working_if_any if self.like else None)
        except ModelError as error:
            raise error.at(f"The {self.description} in {self.name}") from None

    @cached_property
    def working_if_any(self) -> np.ndarray | None:
        """`working`, or None if the model cannot be fitted in this sample."""
        with suppress(ModelError):
            return self.working
        return None

    @property
    def coefficients(self) -> np.ndarray:
        return self.basis.transform @ self.working

    @cached_property
    def information(self) -> np.ndarray:
        return self.likelihood.information(self.working, self.weights)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The linearized covariance of the working coefficients."""
        return self.influence_on(np.eye(len(self.working))).variance(self.design)

    def equations(self, weights: np.ndarray) -> ScoreEquations:
        """The model's score equations in this sample, under any weights."""
        return ScoreEquations([Part(self.likelihood, weights)], self.basis.terms_along)

    def influence_on(self, matrix: np.ndarray) -> ScoreInfluence:
        """Each row's weighted influence on `matrix @ working`: its weight, times `matrix`, times H^-1 u."""
        return ScoreInfluence(self.likelihood, self.working, self.weights, np.linalg.solve(self.information, matrix.T))

    def beyond(self, directions: np.ndarray | None) -> np.ndarray:
        """The projection that removes `directions` from a change in the working coefficients."""
        if directions is None:
            return np.eye(len(self.basis.names))
        return projection_beyond(directions, self.information)

    def refit(self, weights: np.ndarray) -> tuple[np.ndarray, Failures]:
        """The working coefficients under each row of `weights`."""
        return self._refitter.refit({0: weights})

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter(self.equations(self.weights), self.working)


@dataclass(frozen=True, eq=False)
class ReportedFit:
    """A fit that is known only from its summary, put into the same working coordinates as the other samples'."""

    name: str
    working: np.ndarray
    covariance: np.ndarray
    df: float


AnyFit = SampleFit | ReportedFit


def projection_beyond(directions: np.ndarray | None, information: np.ndarray) -> np.ndarray:
    """The projection that removes `directions`, if there are any. It is orthogonal in the metric of `information`."""
    identity = np.eye(len(information))
    if directions is None:
        return identity
    if directions.shape[1] == len(identity):
        return np.zeros_like(identity)
    weighted = directions.T @ information
    return np.asarray(identity - directions @ np.linalg.solve(weighted @ directions, weighted))
