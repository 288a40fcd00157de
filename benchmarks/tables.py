"""Times an exposure table, a table of 500 domain means and predictive margins, against R survey or svy."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from inputs import DESIGN, formula, frames, survey
from scipy.special import expit
from timing import Row, Timed, against, in_python, in_turns, r_session

from workbench import Fit, describe, exposure_table, regress

CELLS = 500


def measure() -> Iterator[Row]:
    nhis = frames()[1]
    yield whole_exposure_table(nhis)
    yield from domain_means(nhis)
    yield from margins(nhis)


def whole_exposure_table(nhis: pd.DataFrame) -> Row:
    """Three adjustments, each as a number, in quartiles and as a trend; five subgroups; and their tests."""

    def in_workbench() -> peers.Answer:
        fit = regress(formula("bmi_self"), survey(nhis), "binomial")
        table = exposure_table(fit, "bmi_self", ["1", "age + sex"], subgroups=["sex", "smoking"]).table
        return table[["estimate", "std_error"]].dropna().to_numpy().T

    script = Path(__file__).with_name("exposure_table.R").resolve().as_posix()
    with r_session(nhis) as in_r:
        ours, r = in_turns([in_python(in_workbench), in_r(f"source({json.dumps(script)})$value")], 5)
    return against("An exposure table of 14 fits", ours, "R `svyglm`", r)


def domain_means(nhis: pd.DataFrame) -> Iterator[Row]:
    rows = nhis[["bmi_self", *DESIGN]].assign(cell=np.random.default_rng(0).permutation(len(nhis)) % CELLS)
    their_rows = peers.for_svy(rows)

    def in_workbench() -> peers.Answer:
        table = describe(survey(rows), "bmi_self", by="cell")
        return table["estimate"].to_numpy(), table["std_error"].to_numpy()

    def in_svy() -> peers.Answer:
        means = peers.svy_sample(their_rows).estimation.mean("bmi_self", by="cell").estimates
        found = sorted(means, key=lambda each: int(each.by_level[0]))
        return np.array([each.est for each in found]), np.array([each.se for each in found])

    with r_session(rows) as in_r:
        works = [in_python(in_workbench), in_r("svyby(~bmi_self, ~cell, design, svymean)"), in_python(in_svy)]
        ours, r, svy = in_turns(works, 4)
    yield against(f"`describe`, {CELLS} means", ours, "R `svyby`", r)
    yield against(f"`describe`, {CELLS} means", ours, "svy", svy)


def margins(nhis: pd.DataFrame) -> Iterator[Row]:
    our_fit, their_fit = (
        regress(formula("bmi_self"), survey(nhis), "binomial"),
        peers.svy_fit(peers.svy_sample(peers.for_svy(nhis))),
    )
    for variable, at in (("smoking", sorted(set(nhis["smoking"]))), ("bmi_self", list(range(18, 43)))):
        works = [in_python(our_fit.margins, variable, at), in_python(their_fit.margins, at={variable: at})]
        (our_time, table), (their_time, found) = in_turns(works, 11)
        # svy holds the covariates' distribution fixed, so its errors are checked against ours under that assumption.
        ours = Timed(our_time, (table["estimate"], _errors_with_fixed_covariates(our_fit, nhis, variable, at)))
        yield against(f"{len(at)} margins of `{variable}`", ours, "svy", Timed(their_time, (found.margin, found.se)))


def _errors_with_fixed_covariates(fit: Fit, frame: pd.DataFrame, variable: str, at: list) -> np.ndarray:
    coding = fit.plan.model.coding(fit.fitted.copies[0].rows.frame, fit.fitted.state)
    columns = [coding.x(coding.typed(frame.assign(**{variable: value}))) for value in at]
    shares = frame["weight"].to_numpy() / frame["weight"].sum()
    return fit.derive(lambda b, *_: [shares @ expit(x @ b.to_numpy()) for x in columns])["std_error"].to_numpy()
