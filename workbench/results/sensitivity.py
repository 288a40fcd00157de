"""A calibrated fit as the tolerance grows: its intervals, its gain and its tipping points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from ..diagnostics.conflict import Conflict, ConflictTest
from ..errors import ModelError
from ..estimation.fitted import FittedModel
from ..estimation.tolerance import RECOMMENDED, parse_tolerance
from .inference import Inference

if TYPE_CHECKING:
    from .fit import BaseFit


DOUBLINGS = range(-2, 4)
"""The first tolerances to try are 2 to these powers, times the tolerance that halves the external samples' weight."""
FURTHEST = 4096
"""An effect that is still clear at this multiple of the largest first tolerance is taken never to tip."""
PRECISION = 1e-4
"""The relative error of a tipping point."""


class Sensitivity:
    """Fits a calibrated model again under other tolerances, by its own engines, and remembers the results.

    Every external sample takes the same tolerance, except the survey that the internal sample lies within.
    """

    def __init__(self, fitted: FittedModel, own: Inference, alone: Inference | None, test: ConflictTest) -> None:
        self._fitted, self._own, self._alone, self._test = fitted, own, alone, test
        containing = fitted.calibrated[0].method.surrogate_fits.containing if fitted.calibrated else ()
        self.samples = [name for name in fitted.plan.external if name not in containing]
        """The external samples that can differ from the internal one."""
        self._remembered = {tuple(fitted.plan.tolerance.items()): own}

    def at(self, tolerance: float) -> Inference:
        """The coefficients and their uncertainty under this tolerance."""
        plan, by_sample = self._fitted.plan, self._by_sample(tolerance)
        if (key := tuple(by_sample.items())) not in self._remembered:
            self._remembered[key] = Inference(*self._fitted.with_tolerance(by_sample).estimate(), plan.intervals)
        return self._remembered[key]

    def conflict_at(self, tolerance: float) -> Conflict:
        """The verdict that the whole analysis, with all its subgroups, would get under this tolerance."""
        return self._test.under(self._by_sample(tolerance))

    def gain(self, tolerance: float) -> np.ndarray:
        """Each coefficient's variance in the direct fit, over its variance under this tolerance."""
        return np.diag(self.direct.uncertainty.covariance) / np.diag(self.at(tolerance).uncertainty.covariance)

    def table(self, fit: BaseFit, term: str, tolerances: Iterable[float] | None, alpha: float) -> pd.DataFrame:
        """See `Fit.sensitivity`."""
        index, rows = fit.terms.index(term), []
        if tolerances is None:
            tolerances = sorted({0.0, RECOMMENDED, *self._fitted.plan.tolerance.values(), *self._grid})
        for tolerance in tolerances:
            found = self.at(tolerance).of_contrasts(np.eye(len(fit.terms))[[index]], alpha)
            limits = [found[name].item() for name in ("estimate", "std_error", "conf_low", "conf_high")]
            gain = np.nan if self.conflict_at(tolerance).found else self.gain(tolerance)[index]
            rows.append([float(tolerance), *limits, gain])
        table = pd.DataFrame(rows, columns=["tolerance", "estimate", "std_error", "conf_low", "conf_high", "gain"])
        table.attrs["alpha"] = alpha
        return table

    def tipping_point(self, coefficients: Sequence[int], alpha: float) -> float:
        """The least tolerance at which the test that these coefficients are zero no longer rejects."""
        contrasts = np.eye(len(self._own.estimate))[list(coefficients)]

        def clearance(inference: Inference) -> float:
            """How far the test is beyond its critical value, on the normal scale. It is negative if it falls short."""
            p_value = inference.of_contrasts(contrasts, alpha)["p_value"][0]
            if len(contrasts) > 1:
                p_value = inference.wald_test(contrasts, []).pvalue
            return float(special.ndtri(alpha / 2) - special.ndtri(max(p_value, 1e-300) / 2))

        if clearance(self.at(0)) <= 0:
            return 0.0
        clear = 0.0
        for tolerance in self._to_try(must_tip=self._fitted.plan.has_fixed_shares or clearance(self.direct) < 0):
            if clearance(self.at(tolerance)) <= 0:
                from scipy.optimize import brentq

                return float(brentq(lambda each: clearance(self.at(each)), clear, tolerance, rtol=PRECISION))
            clear = tolerance
        return np.inf

    @cached_property
    def direct(self) -> Inference:
        """The direct fit to the same people."""
        return self._alone or Inference(*self._fitted.without_borrowing().estimate(), self._fitted.plan.intervals)

    @cached_property
    def _grid(self) -> list[float]:
        """Tolerances that lead from the calibrated fit to nearly the direct one. Each is 0.05 times a power of 2."""
        self._check_samples()
        fits = self._fitted.calibrated[0].method.surrogate_fits
        sampling, unit = (
            np.sum(fits.internal.information * each) for each in (fits.internal.covariance, fits.unit_tolerance)
        )
        middle = round(np.log2(np.sqrt(sampling / unit) / RECOMMENDED)) if sampling > 0 else 0
        return [RECOMMENDED * 2.0 ** (middle + each) for each in DOUBLINGS]

    def _check_samples(self) -> None:
        if not self.samples:
            raise ModelError(
                "The fit borrows from no other survey, so it has no sensitivity to a difference between surveys.",
                "A direct fit, or a subsample that is calibrated to its own survey, needs no tolerance.",
            )

    def _by_sample(self, tolerance: float) -> dict[str, float]:
        self._check_samples()
        plan = self._fitted.plan
        return parse_tolerance({**plan.tolerance, **dict.fromkeys(self.samples, tolerance)}, plan.external)

    def _to_try(self, *, must_tip: bool) -> Iterator[float]:
        yield from self._grid
        factor = 4
        while must_tip and factor <= FURTHEST:
            yield self._grid[-1] * factor
            factor *= 4
