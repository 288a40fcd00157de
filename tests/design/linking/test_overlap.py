import numpy as np
import pandas as pd
import pytest
from synthetic import people, survey

from workbench import Survey, calibrate
from workbench.design.linking.overlap import find_link
from workbench.errors import DesignError

DISCRETE = ["binomial", "group", "high"]
VARIABLES = [["binomial", "high"], DISCRETE, [*DISCRETE, "years"], ["gaussian", "z"]]


def draw(seed, n=3000):
    frame = people(seed, n)
    frame = frame.assign(high=frame["z"] > 0.5, years=(50 + 10 * frame["age"]).round())
    return frame[["stratum", "psu", "w", *DISCRETE, "years", "gaussian", "z"]]


FRAME = draw(1)
CHOSEN = np.random.default_rng(0).random(len(FRAME)) < 0.2


def codes(one, other, variables):
    """The warnings, of which there is one whenever these tests' samples are linked."""
    link, notices = find_link(one, other, variables)
    assert all("assume_independent" in notice.message for notice in notices)
    assert (link is None) == (not notices)
    return [notice.code for notice in notices]


def as_another_file(frame, variables):
    """Only the needed columns, with nothing left of the row order."""
    rows = frame[["stratum", "psu", "w", *variables]].sample(frac=1, random_state=0)
    return rows.reset_index(drop=True)


@pytest.mark.parametrize("psu", ["psu", None])
@pytest.mark.parametrize("variables", VARIABLES)
@pytest.mark.parametrize("how", ["weights", "where", "rows", "file"])
def test_a_subsample_and_its_parent_are_linked_or_refused(how, variables, psu):
    subsample = {
        "weights": lambda: survey(FRAME.assign(w=FRAME["w"] ** 2 * CHOSEN), psu=psu),
        "where": lambda: survey(FRAME, psu=psu).where(CHOSEN),
        "rows": lambda: survey(FRAME[CHOSEN][["stratum", "psu", *variables]], weights=None, psu=psu),
        "file": lambda: survey(as_another_file(FRAME[CHOSEN].assign(w=FRAME["w"] * 4.93), variables), psu=psu),
    }[how]()
    parent = survey(FRAME, psu=psu, name="parent")
    if how == "file" and psu is None:
        with pytest.raises(DesignError, match=r"(?s)share people.*'id'.*assume_independent"):
            find_link(subsample, parent, variables)
    else:
        link, notices = find_link(subsample, parent, variables)
        assert link.contain_the_first == ("parent",)
        (notice,) = notices
        assert notice.code == "shared_people"
        assert all(words in notice.message for words in ("one design", "'sources'", "assume_independent"))


@pytest.mark.parametrize("variables", VARIABLES)
def test_stating_the_source_gives_the_link_that_was_guessed_whatever_the_index(variables):
    for rows in (FRAME[CHOSEN], as_another_file(FRAME[CHOSEN], variables)):
        guessed, _ = find_link(survey(rows), survey(FRAME, name="parent"), variables)
        stated = survey(rows, sources="draw"), survey(FRAME, name="parent", sources="draw")
        assert find_link(*stated, variables) == (guessed, [])


def test_samples_that_share_people_must_have_one_design():
    with pytest.raises(DesignError, match="only parent has PSUs"):
        find_link(survey(FRAME, psu=None).where(CHOSEN), survey(FRAME, name="parent"), ["z"])
    with pytest.raises(DesignError, match="labelled differently"):
        find_link(survey(FRAME, strata=None).where(CHOSEN), survey(FRAME), ["z"])


def test_one_file_with_a_variable_defined_in_two_ways_is_a_warning():
    remeasured = survey(FRAME.assign(z=FRAME["z"] + 1)).where(CHOSEN)
    assert codes(remeasured, survey(FRAME), ["binomial", "years", "z"]) == ["shared_people"]


@pytest.mark.parametrize("variables", VARIABLES)
def test_different_people_of_one_file_in_the_same_psus_are_a_warning(variables):
    assert codes(survey(FRAME).where(CHOSEN), survey(FRAME).where(~CHOSEN), variables) == ["shared_psus"]
    assert codes(survey(FRAME[CHOSEN]), survey(FRAME[~CHOSEN]), variables) == ["shared_psus"]


def test_two_surveys_in_one_file_are_quiet_once_the_strata_tell_them_apart():
    stacked = pd.concat([draw(1).assign(survey=1), draw(2).assign(survey=2)], ignore_index=True)
    for strata, expected in (("stratum", ["shared_psus"]), (["survey", "stratum"], [])):
        one, other = (survey(stacked, strata=strata).where(f"survey == {number}") for number in (1, 2))
        assert codes(one, other, DISCRETE) == expected


def test_independent_draws_that_share_a_few_people_are_told_of_assume_independent():
    population, rng = draw(1, 50_000), np.random.default_rng(0)
    one, other = (rng.permutation(len(population)) < 2000 for _ in range(2))
    files = [Survey(as_another_file(population[rows], ["gaussian", "z"])) for rows in (one, other)]
    link, (notice,) = find_link(*files, ["gaussian", "z"])
    assert link is None
    assert f"about {(one & other).sum()} of 2,000" in notice.message
    assert "assume_independent" in notice.message
    whole = Survey(population)
    assert find_link(whole.where(one), whole.where(other), ["z"])[0].key == "position"


@pytest.mark.parametrize("variables", VARIABLES)
@pytest.mark.parametrize("sizes", [(60, 3000), (600, 600), (600, 6000)])
@pytest.mark.parametrize("kind", ["plain", "sorted", "equal weights", "narrow", "no PSUs"])
def test_independent_samples_that_reuse_labels_are_not_linked(kind, sizes, variables):
    for seed in range(2):
        one, other = (draw(10 * seed + place, n) for place, n in enumerate(sizes))
        if kind == "sorted":
            one, other = (frame.sort_values(variables, ignore_index=True) for frame in (one, other))
        elif kind == "equal weights":
            one, other = (frame.assign(w=10 + frame["stratum"]) for frame in (one, other))
        elif kind == "narrow":
            one = one.assign(years=45 + one["years"] % 10, group="a")
        psu = None if kind == "no PSUs" else "psu"
        link, notices = find_link(survey(one, psu=psu), survey(other, psu=psu), variables)
        assert (link, [notice.code for notice in notices]) == (None, ["shared_psus"] if psu else [])


INDEXES = {
    "kept": lambda rows: rows,
    "reset": lambda rows: rows.reset_index(drop=True),
    "named": lambda rows: rows.rename_axis("row"),
    "text": lambda rows: rows.set_axis("p" + rows.index.astype(str)),
    "constant": lambda rows: rows.set_axis([0] * len(rows)),
}


@pytest.mark.parametrize("index", INDEXES)
def test_parts_of_one_survey_warn_until_a_declaration_settles_their_variance(index):
    def fit(index, sources=((), ()), **options):
        parts = [INDEXES[index](people(1, 1500)[rows]) for rows in (slice(500), slice(500, None))]
        samples = [survey(part, sources=each) for part, each in zip(parts, sources, strict=True)]
        found = calibrate("gaussian ~ x", *samples, {"x": "z"}, diagnose=False, **options)
        return found.bse.to_numpy(), [each.code for each in found.warnings if each.code.startswith("shared")]

    assert fit(index)[1] == ["shared_psus"]
    together, apart = fit("kept")[0], fit("kept", assume_independent=True)[0]
    assert not np.allclose(together, apart, rtol=0.01)
    for declared, expected in [
        ({"sources": ("draw", "draw")}, together),
        ({"sources": ("one", "other")}, apart),
        ({"assume_independent": True}, apart),
    ]:
        errors, warned = fit(index, **declared)
        np.testing.assert_allclose(errors, expected)
        assert warned == []


def test_parts_with_the_same_replicate_weights_warn_whatever_their_index():
    rng = np.random.default_rng(0)
    frame = FRAME.assign(**{f"rep{k}": FRAME.w * rng.poisson(1, len(FRAME)) for k in range(10)})
    replicates = {"columns": "rep*", "type": "bootstrap"}
    parts = [Survey(frame[rows].reset_index(drop=True), "w", replicates=replicates) for rows in (CHOSEN, ~CHOSEN)]
    assert [notice.code for notice in find_link(*parts, ["z"])[1]] == ["shared_psus"]


def test_surveys_that_only_both_number_their_strata_from_one_are_quiet():
    assert find_link(survey(people(1)), survey(people(2, 2400, 20)), ["z"]) == (None, [])
