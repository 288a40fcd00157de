"""A margin is what its heading says, describes people who could exist, and is the same however it is divided up."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from synthetic import pair, people, survey

from workbench import calibrate, regress, run_recipe
from workbench.errors import ModelError
from workbench.results import batches
from workbench.results.kinds.margins import estimate_margins
from workbench.results.kinds.survival import estimate_survival

RNG = np.random.default_rng(5)
FRAME = people(3, 900).assign(
    crp=lambda d: np.exp(2 + 0.3 * (d.group == "b") + 0.8 * d.gaussian),
    sex=RNG.choice(["f", "m"], 900),
    years=RNG.integers(20, 80, 900),
    smoker=RNG.binomial(1, 0.4, 900),
    cigarettes=lambda d: d.smoker * RNG.integers(1, 40, 900),
    pregnant=lambda d: (d.sex == "f") * RNG.binomial(1, 0.2, 900),
    b=lambda d: 1 * (d.group == "b"),
    c=lambda d: 1 * (d.group == "c"),
    older=lambda d: d.years >= 60,
    retired=lambda d: (d.years >= 55) * RNG.binomial(1, 0.7, 900),
    years_by_x=lambda d: d.years * d.x,
)
LIMITS = ["estimate", "conf_low", "conf_high"]


def fitted(formula, family="gaussian", **derived):
    return regress(formula, survey(FRAME).assign(**derived), family)


@pytest.mark.parametrize(
    "outcome", ["log(crp)", "log(10 * crp)", "log2(crp)", "log10(crp / 1000)", "log(crp, 3)", "I(log(crp))", "derived"]
)
def test_a_ratio_of_a_logarithms_margins_is_that_of_the_geometric_means(outcome):
    margins = estimate_margins(fitted(f"{outcome} ~ smoker + x", derived="log2(crp)"), "smoker", contrast="ratio")
    slope = fitted("log(crp) ~ smoker + x").tidy().set_index("term").loc["smoker"]
    np.testing.assert_allclose(margins.table[LIMITS].iloc[0], np.exp(slope[LIMITS].astype(float)))
    assert margins.table.p_value[0] == pytest.approx(slope.p_value)
    assert (margins.measure.name, margins.warnings) == ("Geometric mean ratio", ())


@pytest.mark.parametrize("outcome", ["I(100 * log(crp))", "I(log(crp) + 5)", "sqrt(derived)"])
def test_a_ratio_is_refused_for_an_outcome_that_is_only_made_from_a_logarithm(outcome):
    with pytest.raises(ModelError, match="would change with the unit"):
        estimate_margins(fitted(f"{outcome} ~ smoker", derived="log(crp + 1)"), "smoker", contrast="ratio")


def test_a_ratio_of_means_is_doubted_only_if_the_outcome_has_negative_values():
    def ratio(outcome):
        fit = regress(f"{outcome} ~ smoker", survey(FRAME.assign(logged=np.log(FRAME.crp))))
        margins = estimate_margins(fit, "smoker", contrast="ratio")
        return margins.measure.name, [each.code for each in margins.warnings]

    assert ratio("logged") == ("Mean ratio", ["not_a_ratio"])
    assert ratio("crp") == ("Mean ratio", [])
    assert ratio("I(log(crp) > 2)") == ("Risk ratio", [])


@pytest.mark.parametrize(
    ("terms", "variable", "options", "words"),
    [
        ("smoker + cigarettes", "smoker", {}, "follows from the other"),
        ("sex + pregnant", "sex", {}, "nobody with sex = m has pregnant = 1"),
        ("sex + pregnant", "pregnant", {}, "nobody with pregnant = 1 has sex = m"),
        ("sex + pregnant", None, {"fixed": {"sex": "m", "pregnant": 1}}, "nobody with sex = m has pregnant = 1"),
        ("b + c", "b", {}, "nobody with b = 1 has c = 1"),
        ("retired + years", "retired", {}, "everyone with retired = 1 has years from 55 to 79"),
        ("sex + female_x", "female_x", {}, "everyone with sex = m has female_x = 0"),
        ("years + x + years_by_x", "x", {}, "x is changed while years_by_x stays"),
        ("smoker", "smoker", {"by": "heavy"}, "nobody with smoker = 0 has heavy = 1"),
        ("sex + pregnant", "sex", {"fixed": {"pregnant": 0}}, None),
        ("sex + smoker + group + years + x", "group", {"by": "sex"}, None),
        ("retired + years", "years", {}, None),
        ("years", "years", {"at": [30, 70], "by": "old"}, "is set within each group of old"),
        ("years", "years", {"at": [72, 75], "by": "old"}, "everyone with old = 0 has years from 20 to 69"),
        ("years + x", "x", {"fixed": {"years": 30}, "by": "old"}, "everyone with old = 1 has years from 70 to 79"),
        ("retired + years", "years", {"at": [30, 60], "by": "retired"}, "retired = 1 has years from 55 to 79"),
        ("retired + years", "years", {"at": [56, 60], "by": "retired"}, None),
        ("years", "years", {"by": "sex"}, None),
    ],
)
def test_a_margin_warns_when_the_people_whom_it_imagines_cannot_exist(terms, variable, options, words):
    frame = FRAME.assign(female_x=FRAME.span * (FRAME.sex == "f") * FRAME.smoker, heavy=1 * (FRAME.cigarettes > 20))
    frame["old"] = 1 * (frame.years >= 70)
    margins = estimate_margins(regress(f"binomial ~ {terms}", survey(frame), "binomial"), variable, **options)
    found = [each.message for each in margins.warnings if each.code in ("impossible_combination", "derived_covariate")]
    assert [words in message for message in found] == ([True] if words else [])


def test_survival_curves_warn_of_people_who_cannot_exist():
    curves = estimate_survival(fitted("Surv(time, event) ~ sex + pregnant", "cox"), "sex", times=2)
    assert [each.code for each in curves.warnings] == ["impossible_combination"]


@pytest.mark.parametrize("contrast", [None, "difference", "ratio"])
def test_estimates_are_the_same_in_blocks_of_any_size(monkeypatch, contrast):
    ordinal = calibrate("ordinal ~ x * age + group", *pair(), {"x": "z"}, "ordinal")
    cox = fitted("Surv(time, event) ~ x * age + group", "cox")

    def tables():
        curves = estimate_survival(cox, "group", times=[1, 3], contrast=contrast)
        margins = estimate_margins(ordinal, "x", at=[0, 1, -1], by="group", contrast=contrast)
        steps = curves.exhibits[-1]
        return margins.table, curves.table, steps.estimates.table, steps.whole_curves()

    whole = tables()
    for estimates_at_once in (1, 5, 30):
        monkeypatch.setattr(batches, "BATCH_ESTIMATES", estimates_at_once)
        for ours, expected in zip(tables(), whole, strict=True):
            pd.testing.assert_frame_equal(ours, expected, rtol=1e-7)


def test_memory_does_not_grow_with_the_rows_times_the_estimates(monkeypatch):
    frame = people(1, 5000)
    margins = regress("binomial ~ x * age", survey(frame.assign(part=frame.index % 10), psu=None), "binomial")
    curves = regress("Surv(time, event) ~ x * age", survey(frame), "cox")
    monkeypatch.setattr(batches, "BATCH_CELLS", 100_000)
    tracemalloc.start()
    try:
        estimate_margins(margins, "x", at=np.linspace(-1, 1, 40), by="part")
        estimate_survival(curves, "x", at=np.linspace(-1, 1, 20), times=np.linspace(1, 7, 20))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5000 * 400 * 8 / 2


def test_the_headings_of_margins_and_curves_name_the_outcome_with_its_transform(tmp_path, undrawn):
    FRAME.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "recipe.toml").write_text("""
        samples.s = { adapter = "file", path = "people.csv", weights = "w" }
        model = { family = "gaussian", formula = "log10(crp) ~ smoker + years" }
        analyses.ten = { method = "direct", internal = "s" }
        analyses.shifted = { like = "ten", model.formula = "log(crp + 1) ~ smoker" }
        analyses.root = { like = "ten", model.formula = "sqrt(crp) ~ smoker" }
        margins.a = { analysis = "ten", variable = "smoker" }
        margins.b = { analysis = "ten", variable = "smoker", contrast = "ratio" }
        margins.c = { analysis = "shifted", variable = "smoker", contrast = "ratio" }
        margins.d = { analysis = "root", variable = "smoker", contrast = "ratio" }
        curves.e = { analysis = "ten", variable = "years" }""")
    shown = " ".join(repr(run_recipe(tmp_path / "recipe.toml", tmp_path / "out")).split())
    for words in (
        "Mean of base-10 logarithm of crp (95% CI)",
        'Margins b, from ten, for "crp"',
        "Geometric mean ratio of crp + 1 (95% CI)",
        "Mean ratio of square root of crp (95% CI)",
        "the mean difference of base-10 logarithm of crp by years",
    ):
        assert words in shown
    record = json.loads(next((tmp_path / "out").rglob("results.json")).read_text())
    assert [each["outcome"] for each in record["margins"].values()] == ["log10(crp)", "crp", "crp + 1", "sqrt(crp)"]
