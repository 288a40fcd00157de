"""Draws a case's samples, and fits them as a user would. Each remedy meets the trouble that it is meant for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from workbench import Fit, Subgroups, Survey, calibrate, regress, summarize
from workbench_plugins.predictors import RandomForest

from . import cohorts
from .case import Case
from .population import Rng, difference, people

INTERNAL_PSUS, EXTERNAL_PSUS, COPIES = 30, 62, 3
PLANTED = {"none": 0, "within": 1, "beyond": 3}
"""In the family's units. The tolerance, where there is one, is one unit."""


class InSampleForest(RandomForest):
    """Scored on its own training rows, to show what cross-fitting prevents."""

    cross_fit = False


ENGINES = {
    "linearization": "linearization",
    "jackknife": "jackknife",
    "bootstrap": {"internal": {"name": "bootstrap", "replicates": 100}},
    "brr": "replicate_weights",
}
DISTANCES = {"greg": "greg", "raking": "raking", "logit": {"name": "logit", "bounds": [0.05, 10]}}
STAND_INS = {
    "proxy": {"x": "z"},
    "predicted": {"x": {"predictor": "linear", "from": ["z", "age"]}},
    "forest": {"x": {"predictor": RandomForest(trees=5, min_leaf=1), "from": ["z", "age"]}},
    "in_sample_forest": {"x": {"predictor": InSampleForest(trees=5, min_leaf=1), "from": ["z", "age"]}},
    "costly_outcome": {"y": "y_reported"},
}


def sample(case: Case, rng: Rng, psus: int, size: int, *, differs: bool = False) -> pd.DataFrame:
    """About `size` people a PSU. Minorities and the unlucky are drawn more often, so the weights matter."""
    frame, outcome = people(rng, psus, 2 * size), case.outcome
    chance = np.where(frame["race"] == "a", 0.35, 0.683) * (1.2 - 0.4 * frame["luck"])
    frame["weight"] = 1e6 / len(frame) / chance
    eta = outcome.predictor(frame)
    if differs:
        # A Gaussian model's tolerance is in SDs of its outcome.
        scale = np.sqrt(1 + eta.var()) if case.family == "gaussian" else 1
        eta = eta + PLANTED[case.planted] * outcome.unit * scale * difference(frame)
    if differs and case.free:
        eta, frame["activity"] = eta + 0.35 * outcome.strength, 1.8 * frame["activity"]
    if differs and case.align:
        # Volunteers have no weights. They are older, and fewer of them smoke.
        chance, frame["weight"] = np.minimum(0.52 * np.exp(0.2 * frame["age"] - 0.5 * frame["smoker"]), 1), 1.0
    frame = frame.assign(**outcome.draw(eta, frame["luck"].to_numpy()))
    if case.stand_in == "costly_outcome":
        frame["y_reported"] = 1.0 * (rng.random(len(frame)) < np.where(frame["y"], 0.85, 0.01))
    if case.keep:
        frame["z"] = frame["z"].mask(rng.random(len(frame)) < np.where(frame["age"] > 0, 0.15, 0.05))
    return frame[rng.random(len(frame)) < chance].drop(columns="luck").reset_index(drop=True)


def survey(case: Case, frame: pd.DataFrame, **options: Any) -> Survey:
    if case.engine != "brr":
        return Survey(frame, "weight", "stratum", "psu", **options)
    signs = hadamard(frame["stratum"].max() + 2)[frame["stratum"] + 1] * (2 * frame[["psu"]].to_numpy() % 4 - 1)
    replicates = pd.DataFrame(frame[["weight"]].to_numpy() * (1 + 0.7 * signs), frame.index).add_prefix("replicate_")
    supplied = {"columns": "replicate_*", "type": "fay", "rho": 0.3}
    return Survey(pd.concat([frame, replicates], axis=1), "weight", replicates=supplied, **options)


def external_samples(case: Case, rng: Rng) -> list[Survey]:
    sizes = [(EXTERNAL_PSUS, 50), (INTERNAL_PSUS, 50)] if case.source == "two" else [(EXTERNAL_PSUS, 75)]
    costly = list(STAND_INS[case.stand_in])
    return [survey(case, sample(case, rng, *size, differs=True).drop(columns=costly)) for size in sizes]


def separate(case: Case, rng: Rng) -> tuple[Survey, list[Survey]]:
    """1,500 people in 30 PSUs, and three times as many from other PSUs."""
    internal = survey(case, sample(case, rng, INTERNAL_PSUS, 50))
    return internal, external_samples(case, rng) if case.borrows else []


def nested(case: Case, rng: Rng) -> tuple[Survey, list[Survey]]:
    """A third of the people of a survey, and the whole of it."""
    whole = sample(case, rng, INTERNAL_PSUS, 150)
    part = whole[rng.random(len(whole)) < 1 / 3].eval("weight = 3 * weight")
    return survey(case, part, sources=["one"]), [survey(case, whole.drop(columns="x"), sources=["one"])]


def imputed(case: Case, rng: Rng) -> tuple[Survey, list[Survey]]:
    """As `separate`, but 30% of x is lost. Each copy draws it from its posterior under a normal linear model."""
    frame = sample(case, rng, INTERNAL_PSUS, 50)
    y = np.log(frame["y"]) if case.family == "gamma" else frame["y"]
    known = frame[["age", "female", "smoker", "activity", "race"]].assign(y=y, older_women=frame.eval("female * age"))
    given, x = pd.get_dummies(known.assign(z=frame["z"])).to_numpy(float), frame["x"].to_numpy()
    complete = frame["z"].notna().to_numpy()
    lost = complete & (rng.random(len(frame)) < 0.3)
    seen = complete & ~lost
    slopes, squares = np.linalg.lstsq(given[seen], x[seen])[:2]
    spread, copies = np.linalg.inv(given[seen].T @ given[seen]), []
    for copy in range(COPIES):
        variance = squares[0] / rng.chisquare(seen.sum() - len(slopes))
        drawn = given @ rng.multivariate_normal(slopes, variance * spread) + rng.normal(0, np.sqrt(variance), len(x))
        copies.append(frame.assign(x=np.where(lost, drawn, x), copy=copy))
    internal = survey(case, pd.concat(copies, ignore_index=True), imputation="copy")
    return internal, external_samples(case, rng) if case.borrows else []


def volunteers(case: Case, rng: Rng) -> tuple[Survey, list[Survey]]:
    """A cohort that is raked to the survey from which it then borrows."""
    external = external_samples(case, rng)
    return cohorts.volunteers(case.outcome, rng, external[0]), external


DESIGNS = {"separate": separate, "nested": nested, "imputed": imputed}
COHORTS = {
    "volunteers": volunteers,
    "case_cohort": lambda case, rng: cohorts.case_cohort(case.outcome, rng),
    "validation": lambda case, rng: cohorts.validation(rng),
    "volunteers_mean": lambda case, rng: cohorts.volunteers_mean(rng),
}
"""Designs that are tried in named cases, and not crossed with the other choices."""


@dataclass
class Trial:
    """One draw of a case's samples."""

    case: Case
    internal: Survey
    external: list[Survey]
    seed: int

    @classmethod
    def draw(cls, case: Case, rng: Rng) -> "Trial":
        return cls(case, *(DESIGNS | COHORTS)[case.design](case, rng), seed=int(rng.integers(2**31)))

    @cached_property
    def fit(self) -> Fit:
        return self.analyse(self.case.formula)

    @property
    def reported(self) -> Fit:
        """The fit that the user is told to report."""
        return self.fit.reported

    def analyse(self, formula: str, **changes: Any) -> Fit | Subgroups:
        """Any formula, under the case's choices."""
        case = self.case
        surrogates = case.small_study.surrogates if case.small_study else STAND_INS[case.stand_in]
        options = {"variance": ENGINES[case.engine], "seed": self.seed}
        if case.design == "volunteers" and case.engine == "jackknife":
            # The volunteers have no PSUs, and deleting them one by one would take 50 times as long.
            options["variance"] = {"internal": {"name": "jackknife", "groups": 30}}
        if not case.borrows:
            return regress(formula, self.internal, case.family, **options | changes)
        external: list[Any] = list(self.external)
        if case.source == "summary" or (case.source == "two" and case.method == "adaptive"):
            external[0] = summarize(formula, external[0], surrogates, case.family)
        options |= {"distance": DISTANCES[case.distance], "assume_independent": case.design in ("separate", "imputed")}
        options |= {"free": ["Intercept", "activity"]} if case.free else {}
        options |= {"align": "age + smoker"} if case.align else {}
        options |= {"missing_stand_in": "keep"} if case.keep else {}
        options |= {"tolerance": case.outcome.unit} if case.tolerance else {}
        return calibrate(formula, self.internal, external, surrogates, case.family, case.method, **options | changes)
