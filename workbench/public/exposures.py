"""`exposure_table`, which is a recipe's [exposures] in Python."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import ModelError
from ..results.kinds.exposures import Exposures
from .fit import Fit, requested
from .result import Result


def exposure_table(
    fit: Fit,
    variable: str,
    models: str | Sequence[str] = (),
    groups: int | Sequence[float] | None = None,
    subgroups: str | Sequence[str] = (),
    curve: bool = False,
    *,
    right: bool = True,
    trend: bool | None = None,
    reference: float | None = None,
    describe: bool | Mapping[str, Any] = False,
    alpha: float = 0.05,
) -> Result:
    """One exposure as a number and in groups, under each adjustment, with the test for trend.

    Every model is fitted to the people of `fit`, by its method. If it borrows, then either every estimate borrows or,
    if the surveys are in conflict, none does. A model of the table can be in conflict though `fit` is not. A warning
    then names that model, and `fit` is left as it is.

    Args:
        fit: The fully adjusted model, from `regress` or `calibrate`. It is the table's last.
        variable: The exposure, which must be in the fit's formula.
        models: The lesser adjustments, such as `["1", "age + sex"]`. A dot stands for the one before.
        groups: For a number, how many weighted quantile groups (by default 4), or a list of cut points.
        subgroups: Variables in whose levels the last model is fitted, each with its test of interaction.
        curve: Add the exposure's curve: the formula's own, or else a restricted cubic spline with 4 knots.
        right: False puts a value at a cut point in the group above it, as in "25 to under 30".
        trend: Whether to test for trend. By default there is a test, unless the exposure's levels have no order.
        reference: A value of a number. The other groups are compared with its group, and the curve with the value
            itself. By default they are compared with the first group and with the weighted median.
        describe: Add a Table 1 of the covariates by the exposure's groups. A dict gives that table's options.
        alpha: 0.05 gives 95% intervals.

    Returns:
        The result, which prints as journals print it. Its `table` is on the link scale, and `plots()` are its figures.

    Examples:
        With `small` from the example in `help(workbench)`:

        >>> fit = wb.regress("pressure ~ fat + age", small)
        >>> table = wb.exposure_table(fit, "fat", models=["1"], groups=3).table
        >>> table.query("kind == 'group' and model == 2")[["level", "n", "estimate"]].round(1)
          level    n  estimate
        6    Q1  165       0.0
        7    Q2  162       5.2
        8    Q3  173       9.4
    """
    if not isinstance(fit, Fit):
        raise ModelError(
            f"An exposure table starts from one fit, not from {type(fit).__name__}.",
            "Fit the fully adjusted model with regress() or calibrate(), and with no 'by'.",
        )
    options = {"variable": variable, "models": models, "groups": groups, "subgroups": subgroups, "curve": curve}
    more = {"right": right, "trend": trend, "reference": reference, "describe": describe}
    return requested(Exposures, fit, options | more, alpha)
