"""Times the jackknife against its peers, and the Cox jackknife and the bootstrap against the logistic jackknife."""

from collections.abc import Iterator

import peers
from inputs import OUTCOMES, cox_formula, direct, formula, frames, pooled, with_follow_up
from timing import Row, against, difference, in_python, in_turns, r_session, verdict

JACKKNIFE_AGREEMENT, BOOTSTRAP_AGREEMENT = 0.05, 0.2
"""How far the standard errors may lie from the linearized ones. 500 random replicates alone leave an error of 3%."""


def measure() -> Iterator[Row]:
    yield from against_peers()
    yield from against_the_logistic_jackknife()


def against_peers() -> Iterator[Row]:
    nhanes, nhis = frames()
    model = formula("bmi_self")
    with r_session(nhis) as in_r:
        # The peers take long enough for one run to time them well.
        (ours,) = in_turns([in_python(direct, model, nhis, "binomial", "jackknife")], 3)
        r = in_r(f"svyglm({model}, as.svrepdesign(design, type = 'JKn', mse = TRUE), family = quasibinomial())")()
        svy = in_python(peers.svy_logistic, peers.for_svy(nhis), "jackknife")()
    yield against("Logistic jackknife", ours, "R `svyglm`", r, None)
    yield against("Logistic jackknife", ours, "svy", svy, 10)
    work = in_python(pooled, formula("total_fat"), nhanes, nhis, "binomial", variance="jackknife", jobs=1)
    loops = [in_python(peers.pooled_jackknife, nhanes, nhis, warm=warm) for warm in (False, True)]
    ours, plain, warm = in_turns([work, *loops], 2)
    yield against("Pooled logistic jackknife", ours, "A plain numpy loop", plain, 10)
    yield against("Pooled logistic jackknife", ours, "That loop with warm starts", warm, None)


def against_the_logistic_jackknife() -> Iterator[Row]:
    nhis = with_follow_up(frames()[1])
    cases = {"Logistic bootstrap, 500 replicates": (formula("bmi_self"), "binomial", "bootstrap")}
    cases |= {f"Cox jackknife, {each}": (cox_formula("bmi_self", each), "cox", "jackknife") for each in OUTCOMES}
    works = [in_python(direct, model, nhis, family, variance) for model, family, variance in cases.values()]
    base, *timed = in_turns([in_python(direct, formula("bmi_self"), nhis, "binomial", "jackknife"), *works], 5)
    for (name, (model, family, variance)), ours in zip(cases.items(), timed, strict=True):
        limit = BOOTSTRAP_AGREEMENT if variance == "bootstrap" else JACKKNIFE_AGREEMENT
        ratio = ours.seconds / base.seconds
        yield {
            "Work": name,
            "Workbench": f"{ours.seconds:.3g} s",
            "Peer": f"Our logistic jackknife, {base.seconds:.3g} s",
            "Times as fast": f"{ratio:.1f} times as long",
            "Target": verdict("At most 3", ratio <= 3),
            "Answers differ by": f"{difference(name, direct(model, nhis, family), ours.answer, limit)}, linearized",
        }
