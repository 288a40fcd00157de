"""What is read from each fitted sample, beside its true value. A function under `@measure` is scored in every case
to which it applies, and the cases are chosen so that it meets every choice that it can."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from workbench import Fit, describe

from .case import Case
from .population import FOLLOW_UP, RACES, SPLINE, THRESHOLDS, true_kaplan_meier, true_margin, true_slope, true_survival
from .samples import ENGINES, Trial

Readings = Iterator[dict[str, Any]]


@dataclass(frozen=True)
class Measure:
    read: Callable[[Trial], Readings]
    applies: Callable[[Case], bool]
    most_samples: float
    """A measure with little noise is read in the first samples alone."""
    chooses_cases: bool
    """False for a measure that applies just where another does, and so needs no cases of its own."""


MEASURES: dict[str, Measure] = {}


def measure(
    applies: Callable[[Case], bool] = lambda case: True, most_samples: float = np.inf, chooses_cases: bool = True
) -> Callable:
    def register(read: Callable[[Trial], Readings]) -> Callable[[Trial], Readings]:
        MEASURES[read.__name__] = Measure(read, applies, most_samples, chooses_cases)
        return read

    return register


def intervals(table: pd.DataFrame, truths: dict[str, float], *, log: bool = False, **more: Sequence[float]) -> Readings:
    """A table's rows against their true values, in the same order. Ratios are scored as logarithms."""
    scale = np.log if log else np.asarray
    rows = scale(table[["estimate", "conf_low", "conf_high"]].to_numpy(float))
    for number, ((what, truth), (estimate, low, high)) in enumerate(zip(truths.items(), rows, strict=True)):
        extra = {name: np.asarray(values)[number] for name, values in more.items()}
        yield {"what": what, "truth": float(scale(truth)), "estimate": estimate, "low": low, "high": high, **extra}


def contrast_of_x(case: Case, table: pd.DataFrame, truths: Sequence[float]) -> Readings:
    truth = truths[1] / truths[0] if case.contrast == "ratio" else truths[1] - truths[0]
    return intervals(table, {f"{case.contrast} for x": truth}, log=case.contrast == "ratio")


def test(what: str, p_value: float, *, null: bool) -> dict[str, Any]:
    return {"what": what, "p_value": p_value, "null": null}


def true_coefficients(case: Case, fit: Fit) -> dict[str, float]:
    if case.small_study:
        return case.small_study.truths
    outcome = case.outcome
    known = outcome.slopes | {"Intercept": outcome.intercept, f"{SPLINE}[1]": outcome.slopes["x"]}
    known |= {f"{level}|{level + 1}": threshold for level, threshold in enumerate(THRESHOLDS)}
    return {term.replace(SPLINE, "x"): known.get(term, 0.0) for term in fit.terms}


@measure()
def coefficients(trial: Trial) -> Readings:
    fit, truths = trial.fit, true_coefficients(trial.case, trial.fit)
    if not trial.case.borrows:
        yield from intervals(fit.tidy(), truths)
        return
    verdict = fit.verdict()
    yield from intervals(verdict, truths, direct=fit.alone.params, gain=verdict["gain"].fillna(1))


@measure()
def contrasts(trial: Trial) -> Readings:
    yield from intervals(trial.reported.contrast({"race[T.b]": 1, "race[T.c]": -1}).to_frame().T, {"race b less c": 0})


@measure()
def wald_tests(trial: Trial) -> Readings:
    fit, nothing = trial.reported, ["race", "female", f"{SPLINE}[2]"]
    yield test("race, 3 terms", fit.wald_test("race").pvalue, null=True)
    yield test("all 5 null terms", fit.wald_test(nothing).pvalue, null=True)
    yield test("interaction", fit.wald_test("female:age").pvalue, null=False)
    yield test("interaction and race", fit.wald_test(["female:age", "race"]).pvalue, null=False)


@measure(lambda case: case.family != "cox")
def margins(trial: Trial) -> Readings:
    """For an ordinal outcome, these are of its highest level."""
    family = trial.case.family

    def table(variable: str, contrast: str | None = None) -> pd.DataFrame:
        found = trial.reported.margins(variable, at=[0, 1], contrast=contrast)
        return found[found["y"].astype(int) == len(THRESHOLDS)] if family == "ordinal" else found

    yield from intervals(table("smoker"), {f"smoker = {each}": true_margin(family, "smoker", each) for each in (0, 1)})
    yield from contrast_of_x(trial.case, table("x", trial.case.contrast), [true_margin(family, "x", x) for x in (0, 1)])


@measure(lambda case: case.family != "cox", chooses_cases=False)
def slopes(trial: Trial) -> Readings:
    """For an ordinal outcome, this is of its highest level."""
    table = trial.reported.margins("x", contrast="slope")
    yield from intervals(table.tail(1), {"x": true_slope(trial.case.family)})


@measure()
def curves(trial: Trial) -> Readings:
    points, slope = [-1.5, 0.75, 1.5], trial.case.outcome.slopes["x"]
    curve = trial.reported.curve("x", 0, at=points)
    truths = {f"at x = {x}": np.exp(slope * x) if curve.is_ratio else slope * x for x in points}
    direct = (trial.fit.alone.curve("x", 0, at=points) if trial.case.borrows else curve).table["estimate"]
    yield from intervals(curve.table, truths, log=curve.is_ratio, direct=np.log(direct) if curve.is_ratio else direct)
    yield test("nonlinearity", curve.nonlinearity.pvalue, null=True)
    yield test("any effect", curve.overall.pvalue, null=False)


@measure(lambda case: case.family == "cox")
def survival(trial: Trial) -> Readings:
    fit, times = trial.reported, [60, FOLLOW_UP]
    truths = {(smoker, time): true_survival("smoker", smoker, time) for smoker in (0, 1) for time in times}
    named = {f"smoker = {smoker}, month {time}": truth for (smoker, time), truth in truths.items()}
    yield from intervals(fit.survival("smoker", times=times, at=[0, 1]), named)
    table = fit.survival("x", times=FOLLOW_UP, at=[0, 1], contrast=trial.case.contrast)
    yield from contrast_of_x(trial.case, table, [true_survival("x", x, FOLLOW_UP) for x in (0, 1)])


@measure(lambda case: case.family == "cox", chooses_cases=False)
def kaplan_meier(trial: Trial) -> Readings:
    fit, times, contrast = trial.reported, [60, FOLLOW_UP], trial.case.contrast
    truths = {(smoker, time): true_kaplan_meier(smoker)[time - 1] for smoker in (0, 1) for time in times}
    named = {f"smoker = {smoker}, month {time}": truth for (smoker, time), truth in truths.items()}
    yield from intervals(fit.kaplan_meier("smoker", times=times).table, named)
    first, second = truths[0, FOLLOW_UP], truths[1, FOLLOW_UP]
    truth = {f"{contrast} for smoker": second / first if contrast == "ratio" else second - first}
    table = fit.kaplan_meier("smoker", times=FOLLOW_UP, contrast=contrast).table
    yield from intervals(table, truth, log=contrast == "ratio")


@measure(lambda case: case.family == "cox")
def hazards_check(trial: Trial) -> Readings:
    for row in trial.reported.proportional_hazards().itertuples():
        yield test(row.term.replace(SPLINE, "x"), row.p_value, null=True)
    if not trial.case.borrows:
        sooner = trial.internal.assign(time=f"if_else(smoker == 1, time * time / {FOLLOW_UP}, time)")
        check = replace(trial, internal=sooner).fit.proportional_hazards().set_index("term")
        yield test("smokers who die do so sooner", check["p_value"]["smoker"], null=False)


@measure(lambda case: case.subgroups)
def subgroups(trial: Trial) -> Readings:
    """Each sex has about 50 events, so race and the spline, which have no effect, are left out."""
    slopes, same = trial.case.outcome.slopes, ["x", "smoker", "activity"]
    fits = trial.analyse(f"{trial.case.outcome.response} ~ age + {' + '.join(same)}", by="female").reported
    for female, fit in enumerate(fits.values()):
        truths = {name: slopes[name] for name in same} | {"age": slopes["age"] + female * slopes["female:age"]}
        named = {f"{name}, female = {female}": truth for name, truth in truths.items()}
        yield from intervals(fit.tidy().set_index("term").loc[list(truths)], named)
    yield test("x", fits.test("x").pvalue, null=True)
    yield test("3 terms", fits.test(same).pvalue, null=True)
    yield test("age", fits.test("age").pvalue, null=False)


@measure(lambda case: case.tables)
def tables(trial: Trial) -> Readings:
    sample = trial.internal.assign(higher="x + 0.25 * (group in ['a', 'b', 'c'])")

    def table(variables: list[str], **options: Any) -> pd.DataFrame:
        return describe(sample, variables, variance=ENGINES[trial.case.engine], seed=trial.seed, **options)

    statistics = {"x": "mean", "race": "mean", "activity": "quantile", "smoker": "total"}
    truths = {"mean": 0} | {f"share of race {race}": share for race, share in RACES.items()}
    truths |= {"median": np.log(2), "total": 0.3e6}
    yield from intervals(table(list(statistics), statistic=statistics, quantiles=[0.5]), truths)
    tests = table(["x", "smoker", "race", "higher"], by="group", test=True)
    p_values = tests.groupby("variable", observed=True)["p_value"].first()
    for variable, what in {"x": "a mean", "smoker": "a share", "race": "4 levels"}.items():
        yield test(f"{what} in 10 groups", p_values[variable], null=True)
    yield test("3 groups of 10 are higher by 0.25 SD", p_values["higher"], null=False)
    trends = table(["x", "smoker", "higher"], by="group", trend="group").groupby("variable")["trend_p_value"].first()
    yield test("trend in a mean over 10 groups", trends["x"], null=True)
    yield test("trend in a share over 10 groups", trends["smoker"], null=True)
    yield test("trend when the first 3 groups of 10 are higher by 0.25 SD", trends["higher"], null=False)


@measure(lambda case: case.borrows)
def conflict(trial: Trial) -> Readings:
    conflict = trial.fit.conflict
    yield test("conflict", conflict.p_value, null=trial.case.planted != "beyond") | {"found": conflict.found}


@measure(lambda case: case.borrows and case.planted != "within")
def shifts(trial: Trial) -> Readings:
    p_values = trial.fit.shift()["p_value"]
    for term in ["smoker", "race[T.b]", "activity"]:
        if trial.case.planted == "none" or term == "smoker":
            yield test(term, p_values[term], null=trial.case.planted == "none")


@measure(lambda case: case.engine in ("linearization", "jackknife") and case.planted != "beyond", most_samples=6)
def linearized_over_jackknife(trial: Trial) -> Readings:
    other = "jackknife" if trial.case.engine == "linearization" else "linearization"
    errors = {trial.case.engine: trial.fit.bse, other: trial.analyse(trial.case.formula, variance=other).bse}
    for term, ratio in ((errors["linearization"] / errors["jackknife"]) ** 2).items():
        yield {"what": term.replace(SPLINE, "x"), "ratio": ratio}
