"""The sentence that states a result, and the verdict, hold the numbers of estimates.csv."""

import re

import numpy as np
import pandas as pd
import pytest
from synthetic import FAMILIES, outcome, pair, people, survey

import workbench as wb
from workbench.presentation.finding import find
from workbench.presentation.labels import Label

pytestmark = pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")

LABELS = {"x": Label(label="Body fat", per=0.5, unit="per 5 kg"), "group": Label(label="Group", levels={"a": "Aa"})}
MEASURES = {
    "binomial": 'higher odds of "binomial": odds ratio',
    "gaussian": 'a higher mean of "gaussian": mean difference',
    "poisson": 'a higher rate of "poisson": rate ratio',
    "cox": 'a higher hazard of "event": hazard ratio',
    "probit": '"binomial": coefficient',
    "gamma": 'a higher mean of "gamma": mean ratio',
    "ordinal": 'higher levels of "ordinal": odds ratio',
}
RECIPE = """
model = {{ formula = "{outcome} ~ age + group + x", family = "{family}" }}
labels.x = {{ label = "Body fat", per = 0.5, unit = "per 5 kg" }}
surrogates.x.from = ["z"]
all_samples = {{ adapter = "file", weights = "w", strata = "stratum", psu = "psu" }}
samples = {{ small.path = "small.csv", large.path = "large.csv" }}
analyses.alone = {{ method = "direct", internal = "small" }}
analyses.pooled = {{ method = "pooled", internal = "small", external = ["large"] }}
"""


def holds(text, pattern, expected):
    """Whether the numbers at each # of the pattern are the expected ones, to the digits that are printed."""
    found = re.search(re.escape(pattern).replace(r"\#", r"(-?\d+\.\d+)"), text)
    assert found, text
    return list(found.groups()) == [
        f"{value:.{len(printed.partition('.')[2])}f}" for printed, value in zip(found.groups(), expected, strict=True)
    ]


def limits(fit, term):
    return fit.tidy().set_index("term").loc[term, ["estimate", "conf_low", "conf_high"]].to_numpy(float)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_sentence_and_the_verdict_hold_the_numbers_of_estimates_csv(family, tmp_path):
    people(1).to_csv(tmp_path / "small.csv", index=False)
    people(2, 2400, 20).drop(columns="x").to_csv(tmp_path / "large.csv", index=False)
    (tmp_path / "study.toml").write_text(RECIPE.format(outcome=outcome(family), family=family))
    run = wb.run_recipe(tmp_path / "study.toml", tmp_path / "out", report=False)
    rows = pd.read_csv(tmp_path / "out" / "estimates.csv").query("term == 'x'").set_index("analysis")
    is_ratio = family not in ("gaussian", "probit")
    shown = rows[["estimate", "conf_low", "conf_high"]] * 0.5
    shown = np.exp(shown) if is_ratio else shown

    for name, fit in run.fits.items():
        finding = find(fit, run.recipe.spec.labels, run.recipe.spec.surrogates)
        claim = (
            f"Body fat was associated with {MEASURES[family]} # (95% CI # to #) per 5 kg, adjusted for age and group."
        )
        assert holds(finding.sentence, claim, shown.loc[name])
        assert [effect.term for effect in finding.headline + finding.others] == ["x", "age", "group[T.b]", "group[T.c]"]

    fit, gain = run.fits["pooled"], (rows["std_error"]["alone"] / rows["std_error"]["pooled"]) ** 2
    assert holds(finding.verdict, "precision of # times small's", [gain])
    assert holds(finding.verdict, "no conflict (p = #)", [fit.conflict.p_value])
    tolerant = wb.calibrate(f"{outcome(family)} ~ age + group + x", *pair(), {"x": "z"}, family, tolerance=0.05)
    wider = np.exp(0.5 * limits(tolerant, "x")) if is_ratio else 0.5 * limits(tolerant, "x")
    assert holds(finding.rests_on, "is # (# to #), with a gain of #.", [*wider, tolerant.verdict().gain["x"]])
    assert finding.rests_on.endswith("it has no tipping point.")
    assert find(run.fits["alone"]).verdict == ""


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "probit"])
def test_a_model_with_no_covariates_gives_the_prevalence_as_a_percentage(family):
    frame = people(1)
    finding = find(wb.regress("binomial ~ 1", survey(frame), family=family))
    assert holds(
        finding.sentence, 'prevalence of "binomial" was #%', [100 * np.average(frame.binomial, weights=frame.w)]
    )


def test_a_model_with_no_covariates_gives_a_mean_or_a_rate():
    frame = people(1)
    mean = find(wb.regress("gamma ~ 1", survey(frame), family="gamma")).sentence
    assert holds(mean, 'The mean of "gamma" was #', [np.average(frame.gamma, weights=frame.w)])
    rate = find(wb.regress("poisson ~ offset(log(span))", survey(frame), family="poisson")).sentence
    assert holds(rate, 'The rate of "poisson" was #', [frame.w @ frame.poisson / (frame.w @ frame.span)])
    assert "has no covariates" in find(wb.regress("ordinal ~ 1", survey(frame), family="ordinal")).sentence


def test_a_shifted_result_is_stated_from_the_internal_sample_and_claims_no_gain():
    small = people(1).eval("high = 1.0 * (x > 0)")
    large = people(2, 2400, 20).drop(columns="x").eval("z = z - 1")
    fit = wb.calibrate("high ~ 1", survey(small), survey(large), family="gaussian", surrogates={"high": "z"})
    finding, own = find(fit), 100 * limits(fit.alone, "Intercept")
    assert finding.in_conflict
    assert holds(finding.sentence, "was #% (95% CI #% to #%)", own)
    assert holds(finding.verdict, "own figure, #% (#% to #%). No gain is claimed.", own)
    assert "times" not in finding.verdict
    assert np.isnan(finding.headline[0].gain)


def test_the_verdict_is_one_for_all_the_terms_and_names_what_was_not_borrowed():
    small, large = survey(people(1)), survey(people(2, 2400, 20).drop(columns="x").eval("gaussian = gaussian + age"))
    options = {"family": "gaussian", "surrogates": {"x": "z"}}
    plain = find(wb.calibrate("gaussian ~ age + x", small, large, **options))
    assert "are in conflict" in plain.verdict
    assert plain.headline[0].reported == plain.headline[0].alone
    assert plain.others[0].reported == plain.others[0].alone != plain.others[0].own
    freed = find(wb.calibrate("gaussian ~ age + x", small, large, free=["Intercept", "age"], **options))
    assert freed.verdict.endswith("Not borrowed: the intercept and age.")


@pytest.mark.parametrize("terms", ["rcs(x, 3)", "x + I(x**2)"])
def test_a_curve_is_pointed_to_and_never_stated_as_a_ratio(terms):
    finding = find(wb.calibrate(f"binomial ~ age + {terms}", *pair(), family="binomial", surrogates={"x": "z"}), LABELS)
    assert finding.curves == ("x",)
    assert "see its curve" in finding.sentence
    assert "ratio" not in finding.sentence
    assert not any("rcs" in effect.term for effect in finding.headline + finding.others)
    assert "the 2 coefficients together have p < 0.001" in finding.rests_on or "the estimates are" in finding.rests_on


def test_a_main_effect_is_not_stated_as_everyones_when_it_interacts():
    sentence = find(wb.regress("binomial ~ x * group", survey(people(1)), family="binomial"), LABELS).sentence
    assert "vary with group" in sentence
    assert "ratio" not in sentence


@pytest.mark.parametrize("term", ["group", "C(group)"])
def test_a_category_is_stated_against_its_reference(term):
    fit = wb.regress(f"binomial ~ {term} + age", survey(people(1)), family="binomial")
    levels = [f"{term}[T.b]", f"{term}[T.c]"]
    expected = [*np.exp([*limits(fit, levels[0]), *limits(fit, levels[1])]), fit.wald_test(levels).pvalue]
    pattern = "odds ratio # (95% CI # to #) for b and # (# to #) for c against Aa (p = # for all levels together), adj"
    assert holds(find(fit, LABELS).sentence, pattern, expected)


def test_no_association_is_claimed_without_evidence_or_without_a_comparison():
    sample = survey(people(1))
    assert "no clear association" in find(wb.regress("binomial ~ span", sample, family="binomial")).sentence
    assert "associat" not in find(wb.regress("binomial ~ 0 + group", sample, family="binomial")).sentence


def test_subgroups_are_stated_one_by_one_with_their_test():
    fits = wb.calibrate("binomial ~ age + x", *pair(1), family="binomial", surrogates={"x": "z"}, by="group")
    finding = find(fits, LABELS)
    assert not finding.in_conflict
    assert holds(finding.sentence, "Aa, odds ratio # (95% CI # to #) per 5 kg;", np.exp(0.5 * limits(fits["a"], "x")))
    assert holds(finding.sentence, "differ gives p = #", [fits.test("x").pvalue])
    assert finding.verdict.count("Where group is") == len(finding.subgroups) == 3
