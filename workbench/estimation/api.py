"""The functions that users call."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView

from ..design.survey import Survey
from ..errors import DesignError, ModelError, Notice, WorkbenchWarning
from ..registry import Registry
from .analysis import analyse
from .borrowing import summary_of
from .groundwork import surrogate_model
from .inputs import screened
from .levels import Levels
from .plan import Choice, Plan
from .results import Fit
from .summary import Summary

External = Survey | Summary


def regress(
    formula: str,
    survey: Survey,
    family: str = "gaussian",
    *,
    variance: Choice | None = None,
    levels: Levels | None = None,
    intervals: str = "t",
    ties: str | None = None,
    seed: int = 0,
    jobs: int = 1,
    registry: Registry | None = None,
) -> Fit:
    """Fit a survey-weighted regression to one sample.

    Args:
        formula: Such as `"died ~ age + sex * bmi"`, or `"Surv(years, died) ~ age"` for the family `cox`.
        survey: The sample. People with a missing variable leave the domain, and their PSUs stay.
        family: `gaussian`, `binomial`, `poisson` or `cox`.
        variance: An engine's name, a dict of its name and options, or an instance. By default
            `linearization`, or `replicate_weights` for a survey that has them.
        levels: For any categorical variable, its levels with the reference first.
        intervals: `t`, on the design's degrees of freedom, or `normal`.
        ties: For `cox`: `efron` (the default) or `breslow`.
        seed: Fixes everything random.
        jobs: Threads for replicates and folds; -1 for every core. Results do not depend on it.
        registry: Where plugins are looked up; by default the installed ones.
    """
    samples = name_samples(survey, [], "sample")
    plan = Plan.make(
        formula,
        list(samples),
        summaries=_summaries(samples),
        family=family,
        ties=ties,
        intervals=intervals,
        levels=levels,
        variance=variance,
        seed=seed,
        jobs=jobs,
        registry=registry,
    )
    fit = analyse(plan, samples, check_overlap=False, diagnosed=False)
    _warn(fit.warnings)
    return fit


def calibrate(
    formula: str,
    internal: Survey,
    external: External | Sequence[External] | Mapping[str, External],
    surrogates: Mapping[str, object],
    family: str = "gaussian",
    method: str = "pooled",
    distance: Choice = "greg",
    variance: Choice | None = None,
    *,
    shares: Sequence[float] | Mapping[str, float] | None = None,
    negative_weights: str = "keep",
    levels: Levels | None = None,
    intervals: str = "t",
    ties: str | None = None,
    seed: int = 0,
    jobs: int = 1,
    diagnose: bool = True,
    assume_independent: bool = False,
    registry: Registry | None = None,
) -> Fit:
    """Fit a regression to the internal sample, with its weights calibrated to external samples.

    Args:
        internal: The sample that has every variable.
        external: A survey or a summary, a list of them, or a dict of them by name.
        surrogates: For each costly variable, a proxy's name, None to leave it out, or a dict such as
            `{"predictor": "random_forest", "from": ["bmi", "age"], "trees": 200}`. The predictor may be any
            scikit-learn estimator.
        method: `pooled`, `external` or `adaptive`.
        distance: `greg`, `raking`, `{"name": "logit", "bounds": [0.3, 3]}` or another plugin.
        variance: As in `regress`, or a dict of engines by sample name or by `internal` and `external`.
        shares: Each sample's relative weight in the surrogate fit, the internal one first.
        negative_weights: `keep`, or `clip` to set them to zero.
        diagnose: Compare the samples and measure the gain. Without it there are no warnings about either.
        assume_independent: Skip the check that the samples do not overlap.

    The other arguments are those of `regress`.
    """
    samples = name_samples(internal, external)
    plan = Plan.make(
        formula,
        list(samples),
        summaries=_summaries(samples),
        family=family,
        ties=ties,
        intervals=intervals,
        levels=levels,
        variance=variance,
        seed=seed,
        jobs=jobs,
        registry=registry,
    ).calibrating(method, surrogates, distance, shares, negative_weights)
    fit = analyse(plan, samples, check_overlap=not assume_independent, diagnosed=diagnose)
    _warn(fit.warnings)
    return fit


def summarize(
    formula: str,
    survey: Survey,
    surrogates: Mapping[str, object],
    family: str = "gaussian",
    *,
    internal: Survey | None = None,
    levels: Levels | None = None,
    ties: str | None = None,
    seed: int = 0,
    registry: Registry | None = None,
) -> Summary:
    """The surrogate model's fit in an external survey, to be passed to `calibrate` in its place.

    The arguments are those of `calibrate`. `internal` is needed only if a predictor learns from it.
    """
    plan = Plan.make(
        formula, ["internal", "external"], family=family, ties=ties, levels=levels, seed=seed, registry=registry
    )
    plan = plan.with_surrogates(surrogates)
    if internal is None and any(each.learns for each in plan.surrogates.values()):
        raise ModelError("A predictor learns from the internal sample.", "Pass it as 'internal'.")
    surveys = ({} if internal is None else {"internal": internal}) | {"external": survey}
    with screened(plan, surveys) as notices:
        summary = summary_of(surrogate_model(plan, surveys), "external")
    _warn(notices)
    return summary


def name_samples(
    internal: Survey, external: External | Sequence[External] | Mapping[str, External], default: str = "internal"
) -> dict[str, External]:
    """The samples by name, the internal one first. Those without a name of their own are named for their role."""
    if isinstance(external, Mapping):
        given = [(None, internal), *external.items()]
    else:
        given = [
            (None, each)
            for each in [
                internal,
                *(external if isinstance(external, list | tuple | Iterator | ValuesView) else [external]),
            ]
        ]
    samples: dict[str, External] = {}
    for index, (key, sample) in enumerate(given):
        if not isinstance(sample, Survey | Summary):
            raise DesignError(
                f"A sample must be a Survey, not {type(sample).__name__}.",
                "Wrap a data frame with Survey(frame, weights=..., strata=..., psu=...).",
            )
        name = key or sample.name or (default if index == 0 else "external" if len(given) == 2 else f"external_{index}")
        samples[f"{name}_{index}" if name in samples else name] = sample
    return samples


def _summaries(samples: Mapping[str, External]) -> list[str]:
    return [name for name, sample in samples.items() if isinstance(sample, Summary)]


def _warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        warnings.warn(f"{notice.code}: {notice.message}", WorkbenchWarning, stacklevel=3)
