"""What the solvers need of a model, and the making of one from matrices."""

import re
from typing import Protocol

import numpy as np

from ..errors import ModelError, did_you_mean
from .basis import Basis
from .cox import Cox
from .glm import GLM, LINKS
from .matrices import Matrices

FAMILIES = (*LINKS, "cox")
_SPELLINGS = {
    "binomial": ("logit", "quasibinomial", "logistic", "logit"),
    "gaussian": ("identity", "normal", "linear"),
    "poisson": ("log", "quasipoisson"),
    "cox": ("log", "coxph", "stcox"),
}
"""Each family's link, and its other names."""
TIES = ("efron", "breslow")


class Model(Protocol):
    """A sample's likelihood in working coordinates. Weights may be negative.

    Plural methods take a batch: `betas` is (batch, terms) and `weights` is (batch, rows), and either may have
    one row that serves the whole batch.
    """

    basis: Basis
    x: np.ndarray
    unit: float
    """The size of a large change in the linear predictor, against which convergence is judged."""

    def start(self, weights: np.ndarray) -> np.ndarray: ...

    def evaluate(self, beta: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The weighted log-likelihood, its gradient and the information."""

    def scores(self, betas: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each row's unweighted score, (batch, rows, terms). Their weighted sum is the gradient."""

    def gradients(self, betas: np.ndarray, weights: np.ndarray) -> np.ndarray: ...

    def informations(self, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The information at one `beta` under each row of weights."""


def family_named(name: str) -> str:
    """Our name for a family, which may be given as R, Stata or statsmodels would write it."""
    written = re.fullmatch(r"([\w.]+)(?:\((?:link=)?['\"]?(\w*)['\"]?\))?", re.sub(r"\s", "", str(name)).lower())
    for family, (link, *other_names) in _SPELLINGS.items():
        if written and written[1] in (family, *other_names):
            if written[2] not in (None, "", link):
                raise ModelError(
                    f"The family '{family}' has the link {link}, not {written[2]}.",
                    "For a risk ratio use 'poisson', and for a risk difference 'gaussian'; both take a 0/1 outcome.",
                )
            return family
    raise ModelError(f"There is no family {name!r}.", did_you_mean(name, FAMILIES))


def check_ties(family: str, ties: str | None) -> None:
    if ties is not None and family != "cox":
        raise ModelError(f"'ties' means nothing to the family '{family}'.", "It belongs to 'cox'.")
    if ties is not None and ties not in TIES:
        raise ModelError(f"'ties' cannot be {ties!r}.", did_you_mean(ties, TIES))


def make_model(family: str, ties: str | None, matrices: Matrices, basis: Basis) -> Model:
    x = basis.rotate(matrices.x)
    if family == "cox":
        return Cox(basis, x, matrices.y[:, 0], matrices.y[:, 1], matrices.offset, efron=ties != "breslow")
    return GLM(basis, x, matrices.y[:, 0], matrices.offset, family)


def row_scores(model: Model, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return model.scores(beta[None], weights[None])[0]


def weighted_effects(model: Model, beta: np.ndarray, weights: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Each row's weighted score times `matrix`, with each column contiguous in memory."""
    if isinstance(model, GLM):
        # A GLM's scores are its columns times its residuals, and need not be formed.
        effects, weights = matrix.T @ model.x.T, weights * model.residuals(beta)
    else:
        effects = matrix.T @ row_scores(model, beta, weights).T
    effects *= weights
    return effects.T


def information(model: Model, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return model.informations(beta, weights[None])[0]
