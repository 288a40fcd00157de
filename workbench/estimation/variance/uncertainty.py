"""A covariance that is the sum of independent parts, and its degrees of freedom."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...errors import Notice
from ..inference import barnard_rubin, satterthwaite
from .engine import Variance


@dataclass(frozen=True)
class Uncertainty:
    """Each sample's part of the covariance and, with imputed copies, the covariance between the copies."""

    parts: Mapping[str, Variance]
    copies: int = 1
    between: np.ndarray | None = None
    """The covariance of the copies' estimates, times 1 + 1 / copies."""

    @classmethod
    def of_copies(cls, estimates: Sequence[np.ndarray], parts: Sequence[Mapping[str, Variance]]) -> Self:
        """Combine the imputed copies' estimates and variances by Rubin's rules, equation (15)."""
        count = len(parts)
        if count == 1:
            return cls(parts[0])
        within = {
            name: Variance(
                np.mean([each[name].matrix for each in parts], axis=0),
                min(each[name].df for each in parts),
                first.description,
                tuple(notice for each in parts for notice in each[name].notices),
            )
            for name, first in parts[0].items()
        }
        # Copies that differ only by rounding, as in what raking fixes, would otherwise take every degree of freedom.
        varies = np.ptp(estimates, axis=0) > 1e-11 * np.abs(estimates[0])
        between = np.atleast_2d(np.cov(estimates, rowvar=False)) * np.outer(varies, varies)
        return cls(within, count, (1 + 1 / count) * between)

    def of_contrasts(self, contrasts: np.ndarray) -> Self:
        """The uncertainty of the linear combinations that are the rows of `contrasts`."""
        parts = {name: replace(part, matrix=contrasts @ part.matrix @ contrasts.T) for name, part in self.parts.items()}
        between = None if self.between is None else contrasts @ self.between @ contrasts.T
        return replace(self, parts=parts, between=between)

    @property
    def within(self) -> np.ndarray:
        """The sum of the parts: the covariance that there would be if nothing had been imputed."""
        return np.asarray(sum(part.matrix for part in self.parts.values()))

    @property
    def covariance(self) -> np.ndarray:
        total = self.within + (0 if self.between is None else self.between)
        return (total + np.transpose(total)) / 2

    @property
    def notices(self) -> list[Notice]:
        """The variance engines' warnings."""
        return [notice for part in self.parts.values() for notice in part.notices]

    def df(self, contrasts: np.ndarray) -> np.ndarray:
        """The degrees of freedom of each row of `contrasts`.

        They are Satterthwaite's over the samples, equation (14), and then Barnard and Rubin's over the copies, (16).
        """
        variances = [_variances(contrasts, part.matrix) for part in self.parts.values()]
        complete = satterthwaite(variances, [part.df for part in self.parts.values()])
        if self.between is None:
            return complete
        share = self._share_between_copies(contrasts)
        df = barnard_rubin(complete, share, self.copies)
        # With no sampling variance to speak of, (16) tends to 0, though the variance between copies has at least 1.
        return np.where((share > 0.99) & (complete > 0), np.maximum(df, 1), df)

    def missing_information(self, contrasts: np.ndarray) -> np.ndarray:
        """Rubin's fraction of missing information for each row of `contrasts`."""
        if self.between is None:
            return np.zeros(len(contrasts))
        share = self._share_between_copies(contrasts)
        return share + (1 - share) * 2 * share**2 / (self.copies - 1 + 3 * share**2)

    def _share_between_copies(self, contrasts: np.ndarray) -> np.ndarray:
        assert self.between is not None
        total = _variances(contrasts, self.covariance)
        return _variances(contrasts, self.between) / np.where(total > 0, total, np.inf)


def _variances(contrasts: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.sum((contrasts @ covariance) * contrasts, axis=1)
