"""The `Fit` that users are handed, with its display and a method for each kind of result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import ModelError, listing, warn
from ..estimation.plan import Choice
from ..presentation.in_brief import in_brief
from ..presentation.labels import parse_labels
from ..presentation.summaries import fit_summary
from ..presentation.text import Text
from ..results.fit import BaseFit
from ..results.kind import Requested
from ..results.kinds import REQUESTED
from ..results.kinds.curves import estimate_curve
from ..results.kinds.hazards import check_proportional_hazards
from ..results.kinds.margins import estimate_margins
from ..results.kinds.survival import estimate_survival
from ..results.result import BaseResult
from ..results.verdict import rejected
from .result import Curve, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SensitivityTable(pd.DataFrame):
    """The table of `Fit.sensitivity`. Its `plot()` draws the interval against the tolerance."""

    _metadata = ["_fit", "_term"]  # noqa: RUF012

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """The interval as the tolerance grows, beside the direct fit's. `labels` are as in a recipe."""
        from ..presentation.figures.tolerance import plot_sensitivity

        return plot_sensitivity(self._fit, self._term, self, parse_labels(labels))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(BaseFit):
    """Coefficients on the link scale, with their design-based covariance. Tables are returned as copies.

    The table of coefficients and the weights are always this fit's own. All that follows from them, such as contrasts,
    joint tests, margins and predictions, comes from the fit that is `reported`.
    """

    def margins(
        self,
        variable: str | None = None,
        at: Any = None,
        by: str | Sequence[str] | None = None,
        contrast: str | None = None,
        *,
        fixed: Mapping[str, Any] | None = None,
        variance: Choice | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Standardized risks or means: the population's mean outcome had everyone the same value of a variable.

        Args:
            variable: The covariate to set. With none, the result is the overall mean.
            at: Its values. By default they are a category's levels, or a grid for a number.
            by: One or more variables, within whose groups the margins are averaged.
            contrast: `difference` or `ratio`, of each value against the first. Or `slope`, for a number's average
                change in the outcome per unit, at people's own values or at those under `at`.
            fixed: Other covariates to set for everyone, such as `{"age": 50}`.
            variance: The variance engines, as in `calibrate`. By default they are the fit's own.
            alpha: 0.05 gives 95% intervals.

        Returns:
            A table of the variable, any groups, estimate, std_error, df, conf_low and conf_high. Contrasts also have
            p_value, and differences and ratios have reference.
        """
        options: dict[str, Any] = {
            "at": at,
            "by": by,
            "contrast": contrast,
            "fixed": fixed,
            "variance": variance,
            "alpha": alpha,
        }
        return _warned(estimate_margins(self, variable, **options)).table

    def plot_margins(
        self, variable: str | None = None, *, labels: Mapping[str, Any] | None = None, **arguments: Any
    ) -> Figure:
        """A figure of `margins`, which takes the same arguments. `labels` are as in a recipe."""
        return _warned(estimate_margins(self, variable, **arguments)).plot(labels)

    def curve(
        self,
        variable: str,
        reference: float | None = None,
        *,
        at: Any = None,
        fixed: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
    ) -> Curve:
        """A numeric covariate's effect against a reference value, as a ratio if the family has one.

        Args:
            variable: A covariate that enters as a spline, a polynomial, a line or any other function.
            reference: By default, the weighted median.
            at: The values to compare with it. By default they are a grid from the 1st percentile to the 99th.
            fixed: Values for the variables that it interacts with. By default there is a curve for each level of a
                category, and a number is held at its median.
            alpha: 0.05 gives 95% intervals.

        Returns:
            The curve, with its `table`, `knots`, tests `overall` and `nonlinearity`, and `plot()`.
        """
        curve, warnings = estimate_curve(self, variable, reference=reference, at=at, fixed=fixed, alpha=alpha)
        warn(warnings)
        return Curve.of(curve, warnings)

    def survival(
        self,
        variable: str | None = None,
        *,
        times: float | Sequence[float],
        at: Any = None,
        contrast: str | None = None,
        start: float | None = None,
        variance: Choice | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Standardized survival after a Cox model: the share alive had everyone the same value of a variable.

        Args:
            variable: The covariate or stratum to set. With none, the result is the overall survival.
            times: When to estimate it, on the model's time scale.
            at: The variable's values. By default they are a category's levels, or a measurement's quartiles.
            contrast: `difference` or `ratio`, of each value's survival against the first's.
            start: The time at which everyone is taken to be alive. With delayed entry it is by default the earliest
                time by which every stratum has someone in it.
            variance: The variance engines, as in `calibrate`. By default they are the fit's own.
            alpha: 0.05 gives 95% intervals.

        Returns:
            A table of the variable, any start, time, estimate, std_error, df, conf_low and conf_high. Contrasts also
            have p_value and reference.
        """
        options: dict[str, Any] = {"at": at, "contrast": contrast, "start": start, "variance": variance, "alpha": alpha}
        return _warned(estimate_survival(self, variable, times=times, **options)).table

    def plot_survival(
        self, variable: str | None = None, *, labels: Mapping[str, Any] | None = None, **arguments: Any
    ) -> Figure:
        """The curves of `survival`, which takes the same arguments. `labels` are as in a recipe."""
        return _warned(estimate_survival(self, variable, **arguments)).plot(labels)

    def proportional_hazards(self, variance: Choice | None = None) -> pd.DataFrame:
        """Design-based tests that a Cox model's hazard ratios stay the same over time, for each term and for all.

        Returns:
            A table of term, statistic (an F), df_num, df_denom and p_value.
        """
        return _warned(check_proportional_hazards(self.reported.fitted, self.columns, variance)).table

    def sensitivity(
        self, term: str, tolerances: Iterable[float] | None = None, alpha: float = 0.05
    ) -> SensitivityTable:
        """One coefficient as the tolerance grows, from the paper's fit at 0 towards the direct one.

        Args:
            term: The coefficient's name.
            tolerances: By default, they run from 0 to one at which hardly anything is borrowed.
            alpha: 0.05 gives 95% intervals.

        Returns:
            A table of tolerance, estimate, std_error, conf_low, conf_high and gain, on the link scale. Each row is what
            `calibrate` gives with that tolerance. There is no gain where the surveys would be in conflict. Its
            `plot()` draws it.
        """
        if len(names := [self.terms[index] for index in self._positions(term)]) > 1:
            raise ModelError(f"{term} has {len(names)} coefficients.", f"Name one of them: {listing(names)}.")
        numbers = self.under_tolerances.table(self, names[0], tolerances, alpha)
        table = SensitivityTable(numbers)
        table._fit, table._term, table.attrs = self, names[0], numbers.attrs
        return table

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """A forest plot, beside the internal sample alone if the fit is calibrated. `labels` are as in a recipe."""
        return plot_fits({"alone": self.alone, self.method: self} if self.alone else {self.method: self}, labels)

    def summary(self, alpha: float = 0.05) -> Text:
        """The model, who was analysed and who left, the coefficients, and any warnings."""
        return fit_summary(self, alpha)

    def __str__(self) -> str:
        return str(self.summary())

    def __repr__(self) -> str:
        return str(in_brief(self))

    def _repr_html_(self) -> str:
        return in_brief(self)._repr_html_()


def requested(kind: type[Requested], fit: Fit, options: Mapping[str, Any], alpha: float) -> Result:
    """Check a request that is made in Python, as a recipe would, and make its result."""
    plain = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in options.items()}
    request = kind.parse({**plain, "analysis": "this fit"})
    request.check(fit.plan)
    return _warned(request.estimate(fit, alpha))


def _method_for(kind: type[Requested]) -> Callable[..., Result]:
    """The method of `Fit` that takes a kind's options and returns its `Result`."""

    def method(self: Fit, variable: str | None = None, *, alpha: float = 0.05, **options: Any) -> Result:
        given = options if variable is None else options | {"variable": variable}
        return requested(kind, self, given, alpha)

    options = [f"    {name}: {each.description}" for name, each in kind.model_fields.items() if name != "analysis"]
    method.__name__, method.__qualname__ = kind.key, f"Fit.{kind.key}"
    method.__doc__ = "\n".join([f"{kind.description}.", "", "Args:", *options, "    alpha: 0.05 gives 95% intervals."])
    return method


# A kind with no method written out above gets one under its key. The method for curves is `curve`.
for _kind in REQUESTED:
    if not (hasattr(Fit, _kind.key) or hasattr(Fit, _kind.key.removesuffix("s"))):
        setattr(Fit, _kind.key, _method_for(_kind))


def _warned(result: BaseResult) -> Result:
    """Raise a result's warnings, and give it its display."""
    warn(result.warnings)
    return Result.of(result)


def compare(fits: Mapping[str, Fit], alpha: float = 0.05) -> pd.DataFrame:
    """Several fits in one long table, with each variance relative to the first fit's for the same term.

    Args:
        fits: The fits by name, with the one to compare against first.
        alpha: 0.05 gives 95% intervals.

    Returns:
        The rows of each fit's `tidy()`, with the columns `analysis` and `relative_variance` added.

    Examples:
        With the fits `alone` and `borrowing` from the example in `help(workbench)`:

        >>> table = wb.compare({"alone": alone, "borrowing": borrowing})
        >>> table.query("term == 'fat'")[["analysis", "relative_variance"]].round(1)
            analysis  relative_variance
        2      alone                1.0
        5  borrowing                0.2
    """
    if not fits:
        raise ModelError("There are no fits to compare.")
    warn(notice for name, fit in fits.items() for notice in rejected(fit, f"What is shown for {name}"))
    table = pd.concat({name: fit.tidy(alpha) for name, fit in fits.items()}, names=["analysis", None])
    table["relative_variance"] = (table["std_error"] / table["term"].map(next(iter(fits.values())).bse)) ** 2
    return table.reset_index(0).reset_index(drop=True)


def plot_fits(fits: Mapping[str, Fit], labels: Mapping[str, Any] | None = None) -> Figure:
    """Draw a forest plot of several fits.

    Args:
        fits: The fits, by the names that the legend gives them.
        labels: For any variable, its `label`, `per`, `unit` and `levels`, as in a recipe.

    Returns:
        A matplotlib figure.

    Examples:
        With the fits `alone` and `borrowing` from the example in `help(workbench)`:

        >>> figure = wb.plot_fits({"Alone": alone, "Calibrated": borrowing}, {"fat": {"label": "Body fat"}})
        >>> figure.savefig("forest.png")
    """
    from ..presentation.figures.forest import forest_of_fits

    return forest_of_fits(fits, parse_labels(labels))
