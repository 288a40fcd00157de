"""Times logistic and Cox fits with linearized variances, screening included, against R survey and svy."""

from collections.abc import Iterator

import pandas as pd
import peers
from inputs import OUTCOMES, answer, cox_formula, direct, formula, frames, survey, with_follow_up
from timing import Row, Timed, against, in_python, in_turns, r_session

from workbench import regress


def measure() -> Iterator[Row]:
    nhis, model = frames()[1], formula("bmi_self")
    with r_session(nhis) as in_r:
        works = [
            in_python(direct, model, nhis, "binomial"),
            in_r(f"svyglm({model}, design, family = quasibinomial())"),
            in_python(peers.svy_logistic, peers.for_svy(nhis), "linearization"),
        ]
        ours, r, svy = in_turns(works, 15)
    yield against("Logistic", ours, "R `svyglm`", r)
    yield against("Logistic", ours, "svy", svy)
    yield further_fit(nhis)
    nhis = with_follow_up(nhis)
    with r_session(nhis) as in_r:
        for outcome in OUTCOMES:
            model = cox_formula("bmi_self", outcome)
            ours, r = in_turns([in_python(direct, model, nhis, "cox"), in_r(f"svycoxph({model}, design)")], 6)
            yield against(f"Cox, {outcome}", ours, "R `svycoxph`", r)


def further_fit(nhis: pd.DataFrame) -> Row:
    """Each program has made its survey, and has fitted another model to it, before it is timed."""
    rows = peers.for_svy(nhis)

    def in_workbench() -> Timed:
        regress("died_10y ~ sex + race + smoking + drinking + age + activity", sample := survey(nhis), "binomial")
        return in_python(lambda: answer(regress(formula("bmi_self"), sample, "binomial")))()

    def in_svy() -> Timed:
        peers.svy_fit(sample := peers.svy_sample(rows), without="bmi_self")
        return in_python(lambda: peers.svy_answer(peers.svy_fit(sample)))()

    ours, svy = in_turns([in_workbench, in_svy], 15)
    return against("Logistic, a further model of the same survey", ours, "svy", svy)
