"""Times logistic and Cox fits with linearized variances, screening included, against R survey and svy."""

from collections.abc import Iterator

import peers
from inputs import OUTCOMES, cox_formula, direct, formula, frames, with_follow_up
from timing import Row, against, in_python, in_turns, r_session


def measure() -> Iterator[Row]:
    nhis, model = frames()[1], formula("bmi_self")
    with r_session(nhis) as in_r:
        works = [
            in_python(direct, model, nhis, "binomial"),
            in_r(f"svyglm({model}, design, family = quasibinomial())"),
            in_python(peers.svy_logistic, peers.for_svy(nhis), "linearization"),
        ]
        ours, r, svy = in_turns(works, 15)
    yield against("Logistic", ours, "R `svyglm`", r, 20)
    yield against("Logistic", ours, "svy", svy, 2)
    nhis = with_follow_up(nhis)
    with r_session(nhis) as in_r:
        for outcome in OUTCOMES:
            model = cox_formula("bmi_self", outcome)
            ours, r = in_turns([in_python(direct, model, nhis, "cox"), in_r(f"svycoxph({model}, design)")], 4)
            yield against(f"Cox, {outcome}", ours, "R `svycoxph`", r, 50)
