"""Times the jackknife against R survey, svy and a plain numpy loop."""

from collections.abc import Iterator

import peers
from inputs import direct, formula, frames, pooled
from timing import Row, against, in_python, in_turns, r_session


def measure() -> Iterator[Row]:
    nhanes, nhis = frames()
    model = formula("bmi_self")
    with r_session(nhis) as in_r:
        # The peers take long enough for one run to time them well.
        (ours,) = in_turns([in_python(direct, model, nhis, "binomial", "jackknife")], 3)
        r = in_r(f"svyglm({model}, as.svrepdesign(design, type = 'JKn', mse = TRUE), family = quasibinomial())")()
        svy = in_python(peers.svy_logistic, peers.for_svy(nhis), "jackknife")()
    yield against("Logistic jackknife", ours, "R `svyglm`", r)
    yield against("Logistic jackknife", ours, "svy", svy)
    work = in_python(pooled, formula("total_fat"), nhanes, nhis, "binomial", variance="jackknife", jobs=1)
    loops = [in_python(peers.pooled_jackknife, nhanes, nhis, warm=warm) for warm in (False, True)]
    ours, plain, warm = in_turns([work, *loops], 2)
    yield against("Pooled logistic jackknife", ours, "A plain numpy loop", plain)
    yield against("Pooled logistic jackknife", ours, "That loop with warm starts", warm)
