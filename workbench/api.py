"""The functions that users call."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView
from typing import Any, overload

import pandas as pd

from .analysis import analyse
from .descriptive.table_plan import TableOptions, TablePlan
from .descriptive.tabulation import tabulate
from .design.survey import Survey
from .errors import DesignError, ModelError, Notice, warn
from .estimation.differences import Terms
from .estimation.plan import Choice, Plan
from .estimation.preparation import prepare_surrogate_model
from .estimation.subgroups import check_domain_variables, in_domain
from .estimation.tolerance import Tolerance
from .expressions.syntax import naming_columns
from .formula.levels import Levels
from .public.fit import Fit
from .public.subgroups import Subgroups
from .registry import Registry
from .screening.inputs import explained_by, screen_analysis
from .summaries.matching import summary_of
from .summaries.summary import Summary

External = Survey | Summary


@overload
def regress(formula: str, survey: Survey, family: Choice = ..., *, by: None = ..., **options: Any) -> Fit: ...
@overload
def regress(formula: str, survey: Survey, family: Choice = ..., *, by: str, **options: Any) -> Subgroups: ...
def regress(  # type: ignore[misc]
    formula: str,
    survey: Survey,
    family: Choice = "gaussian",
    *,
    variance: Choice | None = None,
    where: str | Sequence[str] | None = None,
    by: str | None = None,
    levels: Levels | None = None,
    intervals: str = "t",
    ties: str | None = None,
    seed: int = 0,
    jobs: int = 1,
    registry: Registry | None = None,
) -> Fit | Subgroups:
    """Fit a survey-weighted regression to one sample.

    Args:
        formula: Such as `"died ~ age + sex * bmi"`, or `"Surv(years, died) ~ age"` for the family `cox`.
        survey: The sample. People with a missing variable leave the domain, and their PSUs stay.
        family: `gaussian`, `binomial`, `probit`, `poisson`, `gamma`, `ordinal`, `cox` or another plugin.
        variance: An engine's name, a dict of its name and options, or an instance. By default
            `linearization`, or `replicate_weights` for a survey that has them.
        where: One or more conditions that narrow every sample. A covariate that they make constant is left out.
        by: A variable. The model is fitted in each of its levels, and the result is `Subgroups` in place of a `Fit`.
        levels: For any categorical variable, its levels with the reference first.
        intervals: `t`, on the design's degrees of freedom, or `normal`.
        ties: For `cox`: `efron` (the default) or `breslow`.
        seed: Fixes everything random.
        jobs: Threads for replicates and folds; -1 for every core. Results do not depend on it.
        registry: Where plugins are looked up; by default the installed ones.

    Returns:
        The fit, with `params`, `bse`, `tidy()`, `summary()` and more; or with `by`, one for each level.

    Examples:
        With `small` from the example in `help(workbench)`:

        >>> fit = wb.regress("pressure ~ age + fat", small, where="age >= 50")
        >>> fit.params.round(1).to_dict()
        {'Intercept': 82.1, 'age': 0.5, 'fat': 0.8}
    """
    samples = _name_samples(survey, [], "sample")
    plan = Plan.direct(
        _naming_columns(formula, samples),
        list(samples),
        summaries=_summaries(samples),
        family=family,
        ties=ties,
        intervals=intervals,
        levels=levels,
        variance=variance,
        where=_naming_columns(where, samples),
        by=by,
        seed=seed,
        jobs=jobs,
        registry=registry,
    )
    fit = analyse(plan, _in_domain(plan, samples), [])
    warn(fit.warnings)
    return fit


@overload
def calibrate(formula: str, internal: Survey, *arguments: Any, by: None = ..., **options: Any) -> Fit: ...
@overload
def calibrate(formula: str, internal: Survey, *arguments: Any, by: str, **options: Any) -> Subgroups: ...
def calibrate(  # type: ignore[misc]
    formula: str,
    internal: Survey,
    external: External | Sequence[External] | Mapping[str, External],
    surrogates: Mapping[str, object],
    family: Choice = "gaussian",
    method: str = "pooled",
    distance: Choice = "greg",
    variance: Choice | None = None,
    *,
    free: Terms | None = None,
    align: Terms | None = None,
    tolerance: Tolerance = 0,
    missing_stand_in: str = "drop",
    shares: Sequence[float] | Mapping[str, float] | None = None,
    negative_weights: str = "keep",
    where: str | Sequence[str] | None = None,
    by: str | None = None,
    levels: Levels | None = None,
    intervals: str = "t",
    ties: str | None = None,
    seed: int = 0,
    jobs: int = 1,
    diagnose: bool = True,
    assume_independent: bool = False,
    registry: Registry | None = None,
) -> Fit | Subgroups:
    """Fit a regression to the internal sample, with its weights calibrated to external samples.

    Args:
        formula: As in `regress`.
        internal: The sample that has every variable.
        external: A survey or a summary, a list of them, or a dict of them by name.
        surrogates: For each costly variable, a proxy's name, None to leave it out, or a dict such as
            `{"predictor": "random_forest", "from": ["bmi", "age"], "trees": 200}`. The predictor may be any
            scikit-learn estimator.
        method: `pooled`, `external` or `adaptive`.
        distance: `greg`, `raking`, `{"name": "logit", "bounds": [0.3, 3]}` or another plugin.
        variance: As in `regress`, or a dict of engines by sample name or by `internal` and `external`.
        free: Variables, and `Intercept`, whose coefficients may differ between the surveys and so are not borrowed.
            A dict gives them by external sample.
        align: Terms such as `"age + sex"` on which to rake each external sample to the internal one first. It need
            have no weights. A dict gives them by external sample.
        tolerance: How far an association in an external survey may differ from the internal survey's, on the link
            scale, per standard deviation of its variable. The fit borrows that much less, and every interval counts
            the difference. 0 is Lu and Wang's method, and 0.05 suits NHANES with NHIS. A dict gives it by sample.
        missing_stand_in: `drop` an internal row that lacks a stand-in, or `keep` it with its own weight.
        shares: Each sample's relative weight in the surrogate fit, the internal one first.
        negative_weights: `keep`, or `clip` to set them to zero.
        diagnose: Compare the samples and measure the gain. Without it there are no warnings about either.
        assume_independent: Treat the samples as independent, without looking for people or PSUs that they share.

    The other arguments are those of `regress`.

    Returns:
        The calibrated fit; or with `by`, one for each level. Its `verdict()` gives the estimates to report, which are
        the direct ones if the surveys are in conflict.

    Examples:
        With `small` and `large` from the example in `help(workbench)`:

        >>> fit = wb.calibrate("pressure ~ age + fat", small, large, {"fat": "bmi"}, distance="raking")
        >>> fit.verdict()["report"].to_dict()
        {'Intercept': 'calibrated', 'age': 'calibrated', 'fat': 'calibrated'}
    """
    samples = _name_samples(internal, external, "internal")
    plan = Plan.direct(
        _naming_columns(formula, samples),
        list(samples),
        summaries=_summaries(samples),
        family=family,
        ties=ties,
        intervals=intervals,
        levels=levels,
        variance=variance,
        where=_naming_columns(where, samples),
        by=by,
        seed=seed,
        jobs=jobs,
        registry=registry,
    ).calibrated(
        method,
        surrogates,
        distance,
        shares,
        negative_weights,
        assume_independent,
        free,
        align,
        missing_stand_in,
        tolerance,
    )
    fit = analyse(plan, _in_domain(plan, samples), [], diagnose=diagnose)
    warn(fit.warnings)
    return fit


def summarize(
    formula: str,
    survey: Survey,
    surrogates: Mapping[str, object],
    family: Choice = "gaussian",
    *,
    internal: Survey | None = None,
    levels: Levels | None = None,
    ties: str | None = None,
    seed: int = 0,
    registry: Registry | None = None,
) -> Summary:
    """Fit the surrogate model in an external survey, so that its rows need not be shared.

    Args:
        formula: The outcome model, with the costly variables in it.
        survey: The external sample.
        surrogates: For each costly variable, its stand-in, as in `calibrate`.
        internal: The internal sample. It is needed only if a predictor learns from it.

    The other arguments are those of `regress`.

    Returns:
        Coefficients and their covariance, which `calibrate` takes in the survey's place.

    Examples:
        With `small` and `large` from the example in `help(workbench)`:

        >>> summary = wb.summarize("pressure ~ age + fat", large, {"fat": "bmi"})
        >>> fit = wb.calibrate("pressure ~ age + fat", small, summary, {"fat": "bmi"}, method="adaptive")
        >>> print(f"{fit.bse['fat']:.2f}")
        0.04
    """
    plan = Plan.direct(
        formula, ["internal", "external"], family=family, ties=ties, levels=levels, seed=seed, registry=registry
    ).with_surrogates(surrogates)
    if internal is None and any(each.learns for each in plan.surrogates.values()):
        raise ModelError("A predictor learns from the internal sample.", "Pass it as 'internal'.")
    surveys = {"external": survey} if internal is None else {"internal": internal, "external": survey}
    summary, notices = summarize_sample(plan, surveys, "external")
    warn(notices)
    return summary


def describe(
    survey: Survey,
    variables: str | Iterable[str],
    by: str | Iterable[str] | None = None,
    *,
    statistic: str | Mapping[str, str] | None = None,
    quantiles: float | Sequence[float] | None = None,
    standardize: Mapping[str, Any] | None = None,
    overall: bool = False,
    test: bool = False,
    share_intervals: str = "beta",
    alpha: float = 0.05,
    variance: Choice | None = None,
    levels: Levels | None = None,
    seed: int = 0,
    jobs: int = 1,
    registry: Registry | None = None,
    denominator: Mapping[str, str] | None = None,
    trend: str | None = None,
    standardized_differences: bool = False,
    design_effects: bool = False,
) -> pd.DataFrame:
    """Estimate means, shares, totals, quantiles or ratios, for everyone or by group. `table_one` lays the result out.

    Args:
        survey: The sample. Each variable is described among the people for whom it is known.
        variables: A number gets its mean, a category the share of each level, and a variable of 0 and 1 the share of 1.
        by: The variables whose combinations make the groups.
        statistic: `mean`, `geometric_mean`, `total` or `quantile`, for all the variables or as a dict for some.
        quantiles: Probabilities such as `[0.5]`; by default the quartiles. Given alone, they ask for quantiles.
        standardize: Such as `{"variable": "age", "cuts": [20, 40, 60], "to": "us2000"}`. Each cut is the first age of
            a group, `to` may be a list of shares, and `below` ends the last group.
        overall: Add the estimates for everyone, as the group "Overall".
        test: Add a design-based test that each variable does not differ across the groups.
        share_intervals: Korn and Graubard's, as in R (`beta`) or with the effective sample size capped (`nchs`).
        alpha: 0.05 gives 95% intervals.
        levels: For any variable, its levels in order. This makes a category of numeric codes.
        denominator: Such as `{"cholesterol": "hdl"}`, which asks for the ratio of those two variables' means.
        trend: The variable under `by`, such as the survey's cycle, over which to test for a linear trend.
        standardized_differences: Add each variable's difference between the groups, in standard deviations.
        design_effects: Add each estimate's variance over that of a simple random sample of as many people.

    The other arguments are those of `regress`.

    Returns:
        One row for each variable, group and level. The first columns are `variable`, `level`, the `by` variables, `n`,
        `estimate`, `std_error`, `df`, `conf_low`, `conf_high` and `reliable`. Shares are proportions.

    Examples:
        With `small` from the example in `help(workbench)`:

        >>> table = wb.describe(small, ["age", "fat"])
        >>> table[["variable", "n", "estimate", "std_error"]].round(1)
          variable    n  estimate  std_error
        0      age  500      54.7        0.4
        1      fat  500      27.6        0.2
    """
    (name,) = _name_samples(survey, [], "sample")
    if not isinstance(survey, Survey):
        raise DesignError(f"The sample {name} is a summary; it has no rows to describe.")
    given = {
        "variables": variables,
        "by": by,
        "statistic": statistic,
        "quantiles": quantiles,
        "standardize": standardize,
        "overall": overall,
        "test": test,
        "denominator": denominator,
        "trend": trend,
        "standardized_differences": standardized_differences,
        "design_effects": design_effects,
        "share_intervals": share_intervals,
        "alpha": alpha,
    }
    options = TableOptions.parse({key: value for key, value in given.items() if value is not None})
    plan = TablePlan.of(options, name, levels=levels, variance=variance, seed=seed, jobs=jobs, registry=registry)
    table, notices = tabulate(plan, survey)
    warn(notices)
    return table


def summarize_sample(plan: Plan, surveys: Mapping[str, Survey], sample: str) -> tuple[Summary, list[Notice]]:
    """The summary of one of a plan's samples, and the warnings about its inputs."""
    flags = screen_analysis(plan, surveys)
    with explained_by(flags):
        return summary_of(prepare_surrogate_model(plan, surveys), sample), [*flags, *plan.formula.notices]


def _name_samples(
    internal: Survey, external: External | Sequence[External] | Mapping[str, External], internal_name: str
) -> dict[str, External]:
    """The samples by name, the internal one first. One that has no name of its own is named for its role."""
    others: list[Any]
    if isinstance(external, Mapping):
        keys, others = list(external), list(external.values())
    else:
        others = list(external) if isinstance(external, list | tuple | Iterator | ValuesView) else [external]
        keys = [""] * len(others)
    roles = ["external"] if len(others) == 1 else [f"external_{number + 1}" for number in range(len(others))]
    samples: dict[str, External] = {}
    for key, sample, role in zip(["", *keys], [internal, *others], [internal_name, *roles], strict=True):
        if not isinstance(sample, Survey | Summary):
            raise DesignError(
                f"A sample must be a Survey, not {type(sample).__name__}.",
                "Wrap a data frame with Survey(frame, weights=..., strata=..., psu=...).",
            )
        name = key or sample.name or role
        samples[f"{name}_{len(samples)}" if name in samples else name] = sample
    return samples


def _naming_columns(given: Any, samples: Mapping[str, External]) -> Any:
    """A formula or conditions, in which TRUE and FALSE mean the internal sample's columns if it has them."""
    internal = next(iter(samples.values()))
    if isinstance(given, list | tuple):
        return [_naming_columns(each, samples) for each in given]
    if isinstance(given, str) and isinstance(internal, Survey):
        return naming_columns(given, internal.frame.columns)
    return given


def _in_domain(plan: Plan, samples: Mapping[str, External]) -> Mapping[str, External]:
    if not (plan.where or plan.by):
        return samples
    surveys = {name: each.named(name) for name, each in samples.items() if isinstance(each, Survey)}
    check_domain_variables(plan, surveys)
    return {name: in_domain(plan, survey) for name, survey in surveys.items()}


def _summaries(samples: Mapping[str, External]) -> list[str]:
    return [name for name, sample in samples.items() if isinstance(sample, Summary)]
