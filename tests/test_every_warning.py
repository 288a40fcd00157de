"""Every code in the registry is raised by one input, and not by another that differs from it as little as it can.

A case is a function of `bad`, under its code's name. It returns whatever carries warnings, or raises them in Python.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from codebooks import write_catalogue, write_table
from loading import load
from synthetic import people, survey

from workbench import Survey, calibrate, describe, exposure_table, regress, run_recipe, simulate
from workbench.errors import ModelError, WorkbenchWarning
from workbench.notices import CODES
from workbench.registry import Registry
from workbench.screening.screen import screen

FRAME, LARGE = people(1), people(2, 2400, 20)
ROW = np.arange(len(FRAME))
CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def cases(**functions):
    CASES.update(functions)


def fit(formula="gaussian ~ x", family="gaussian", design=None, **columns):
    return regress(formula, survey(FRAME.assign(**columns), **(design or {})), family)


def test_a_raked_sample_with_few_events_is_told_to_use_the_jackknife():
    raked = survey(FRAME.assign(rare=first(25, 1, 0))).rake("z", to=survey(LARGE))
    linearized, replicated = (regress("rare ~ x + age", raked, "binomial", variance=e) for e in (None, "jackknife"))
    (message,) = [notice.message for notice in linearized.warnings if notice.code == "few_events"]
    assert 'variance = { internal = "jackknife" }' in message
    assert "few_events" not in [notice.code for notice in replicated.warnings]


def test_margins_warn_when_an_average_of_fits_raises_a_level_that_is_free():
    ours, theirs = (each.assign(rare=each.binomial * (each.span < 1.3)) for each in (FRAME, LARGE))
    theirs = theirs.assign(age=-theirs.age)

    def warned(method, **options):
        found = borrow(
            "rare ~ x + age + group", ours, theirs, family="binomial", method=method, free=["Intercept"], diagnose=False
        )
        drift = np.average(ours.rare, weights=found.weights) / np.average(ours.rare, weights=ours.w) - 1
        with warnings.catch_warnings(record=True, action="always") as raised:
            found.margins("group", **options)
        return any(f"raised the outcome's overall level by {drift:.0%}" in str(each.message) for each in raised)

    assert (warned("external"), warned("external", contrast="ratio"), warned("pooled")) == (True, False, False)


@pytest.mark.parametrize(
    ("design", "domain", "cause"),
    [
        ({"psu": "two"}, "two >= 0", "only 1 degree of freedom.* 2 PSUs and no strata. .* give 'strata' too"),
        ({"psu": "two", "strata": "group"}, "two >= 0", "only 3 degrees.* 6 PSUs in 3 strata"),
        ({"psu": "many"}, "many < 5", "only 4 degrees.* in only 5 of the 30 PSUs"),
    ],
)
def test_few_degrees_of_freedom_are_put_down_to_their_cause_in_models_and_tables(design, domain, cause):
    sample = Survey(FRAME.assign(two=ROW % 2, many=ROW % 30), **design).where(domain)
    for analyse in (lambda: regress("gaussian ~ x", sample), lambda: describe(sample, "x")):
        with pytest.warns(WorkbenchWarning, match=cause):
            analyse()


def borrow(formula="gaussian ~ age + x", ours=FRAME, theirs=LARGE, stand_in="z", **options):
    options = {"family": "gaussian"} | options
    return calibrate(formula, survey(ours), survey(theirs.drop(columns="x")), {"x": stand_in}, **options)


def first(count, value, others):
    """A column with `value` in its first rows."""
    return np.where(count > ROW, value, others)


def recipe(text, **files):
    for name, frame in files.items():
        frame.to_csv(f"{name}.csv", index=False)
    Path("recipe.toml").write_text(text)
    return "recipe.toml"


def from_file(variables, frame=None, **keys):
    if frame is not None:
        frame.to_csv("data.csv", index=False)
    return load(".", variables, **{"adapter": "file", "path": "data.csv"} | keys)


def direct(formula, sample, family="gaussian", **options):
    text = f'model = {{ formula = "{formula}", family = "{family}" }}\n'
    text += f'analyses.a = {{ method = "direct", internal = "s" }}\n[samples.s]\n{sample}\n'
    return run_recipe(recipe(text), **options)


# Values and rows

cases(
    refusal_code=lambda bad: fit("gaussian ~ days", days=first(3, 99 if bad else 31, ROW % 31)),
    extreme_value=lambda bad: fit(x=first(1, 12345.6 if bad else 12.3, FRAME.x)),
    similar_levels=lambda bad: fit("gaussian ~ group", group=first(40, "A" if bad else "d", FRAME.group)),
    dominant_weight=lambda bad: fit(w=first(1, 15000 if bad else 1500, FRAME.w)),
    total_row=lambda bad: fit("gaussian ~ span", span=first(1, FRAME.span[1:].sum() * (1 if bad else 0.9), FRAME.span)),
    duplicate_rows=lambda bad: regress("gaussian ~ x", survey(pd.concat([FRAME, FRAME[: 30 if bad else 1]]))),
    stacked_copies=lambda bad: regress(
        "gaussian ~ x",
        survey(pd.concat([FRAME.assign(_mi_m=m) for m in (1, 2)]), imputation=None if bad else "_mi_m"),
    ),
    dates_as_text=lambda bad: fit(
        "gaussian ~ day" if bad else "gaussian ~ C(day)", day=[f"2020-01-0{1 + row % 4}" for row in ROW]
    ),
    level_in_one_psu=lambda bad: fit("gaussian ~ group", group=first(1 if bad else 5, "d", FRAME.group)),
    many_unknown=lambda bad: fit(x=first(66 if bad else 54, np.nan, FRAME.x)),
    spline_straightened=lambda bad: fit("gaussian ~ x + rcs(age, 4)", g=FRAME.age > 0.6 if bad else ROW % 2).exposures(
        "x", subgroups="g"
    ),
    constant_left_out=lambda bad: regress(
        "gaussian ~ x + flag", survey(FRAME.assign(flag=(ROW % 2) * ((FRAME.group != "a") | (not bad)))), by="group"
    ),
    few_degrees_of_freedom=lambda bad: regress("gaussian ~ x", Survey(FRAME.assign(k=ROW % (9 - bad)), psu="k")),
    uneven_groups=lambda bad: fit("gaussian ~ qcut(k, 2)", k=first(410 if bad else 390, 0, ROW)),
    few_events=lambda bad: fit("rare ~ x + age", "binomial", rare=first(19 if bad else 20, 1, 0)),
)

# Formulas and levels

cases(
    power_dropped=lambda bad: fit("gaussian ~ age^2" if bad else "gaussian ~ (age + x)^2"),
    missing_not_false=lambda bad: fit("gaussian ~ I(poisson %in% c(0, 1))", poisson=first(bad, np.nan, FRAME.poisson)),
    reference_level_absent=lambda bad: regress(
        "gaussian ~ group", survey(FRAME), levels={"group": list("dabc" if bad else "abcd")}
    ),
    unused_levels=lambda bad: regress(
        "gaussian ~ group", survey(FRAME), levels={"Group" if bad else "group": list("cba")}
    ),
    order_assumed=lambda bad: fit(
        "grade ~ x", "ordinal", grade=pd.Categorical.from_codes(FRAME.ordinal - 1, list("wmha"), ordered=not bad)
    ),
    not_a_ratio=lambda bad: fit("gamma ~ x" if bad else "log(gamma) ~ x").tidy(exponentiate=True),
)

# Designs


def jackknifed(frame=FRAME):
    """Six PSUs in one stratum, with their replicate weights."""
    replicates = {f"rep{psu}": frame.w * (psu != ROW % 6) * 6 / 5 for psu in range(6)}
    return frame.assign(**replicates)


def supplied(**options):
    return Survey(jackknifed(), "w", replicates={"columns": "rep*", "type": "jk1"} | options)


cases(
    census=lambda bad: fit(design={"fpc": "share"}, share=np.where(bad | (FRAME.stratum > 0), 1, 0.5)),
    weights_like_probabilities=lambda bad: fit(w=1 / FRAME.w if bad else FRAME.w / FRAME.w.sum()),
    strata_and_psu_swapped=lambda bad: fit(design={"strata": "psu", "psu": "stratum"} if bad else {}),
    design_labels_alike=lambda bad: fit(psu=FRAME.psu.map({1: "a", 2: "A" if bad else "b", 3: "c", 4: "d", 5: "e"})),
    psu_stages=lambda bad: fit(design={"psu": ["psu", "home"], "psu_columns": None if bad else "stages"}, home=ROW % 9),
    later_stages_ignored=lambda bad: fit(
        design={"psu": ["psu", "home"], "psu_columns": "stages", "fpc": "all"}, home=ROW % 9, all=20 if bad else 200
    ),
    tilde_read_as_not=lambda bad: fit(design={"weights": "~kept" if bad else "~w"}, kept=ROW % 7 == 0),
    repeated_id=lambda bad: fit(design={"id": "id"}, id=FRAME.groupby(["stratum", "psu"]).cumcount() if bad else ROW),
    replicates_left_out=lambda bad: regress("gaussian ~ x", supplied(columns="rep[0-4]" if bad else "rep[0-5]")),
    replicate_scale=lambda bad: regress("gaussian ~ x", supplied(scale=0.05 if bad else 5 / 6)),
    engine_options_unused=lambda bad: regress(
        "gaussian ~ x", supplied(), variance={"name": "bootstrap"} | ({"replicates": 99} if bad else {})
    ),
)


@case
def failed_replicates(bad):
    in_one_psu = (FRAME.stratum == 4) & ((FRAME.psu == 1) | (not bad))
    describe(survey(FRAME.assign(part=in_one_psu)), "x", "part", variance="jackknife")


@case
def shared_people(bad):
    sources = () if bad else ["study"]
    ours = survey(LARGE.assign(z=LARGE.z + 0.01), sources=sources).where(np.arange(len(LARGE)) % 3 == 0)
    return calibrate("gaussian ~ age + x", ours, survey(LARGE, sources=sources), {"x": "z"}, "gaussian")


@case
def shared_psus(bad):
    whole, chosen = survey(LARGE, sources=() if bad else ["study"]), np.arange(len(LARGE)) % 3 == 0
    other = survey(LARGE, sources=() if bad else ["study"])
    return calibrate("gaussian ~ age + x", whole.where(chosen), other.where(~chosen), {"x": "z"}, "gaussian")


# Borrowing

SWAPPED = {"a": "c", "b": "b", "c": "a"}
cases(
    unit_mismatch=lambda bad: borrow("gaussian ~ span + x", theirs=LARGE.assign(span=LARGE.span * (2 if bad else 1.2))),
    swapped_labels=lambda bad: borrow(
        "gaussian ~ group + x", theirs=LARGE.assign(group=LARGE.group.map(SWAPPED)) if bad else LARGE
    ),
    level_mismatch=lambda bad: borrow("gaussian ~ binomial + x", theirs=LARGE.assign(binomial=LARGE.binomial + bad)),
    type_mismatch=lambda bad: screen(
        {"a": survey(FRAME), "b": survey(LARGE.astype({"binomial": str if bad else int}))}, ["binomial"]
    )[1],
    samples_differ=lambda bad: borrow(theirs=LARGE.assign(age=LARGE.age + (0.5 if bad else 0.02))),
    weight_totals_differ=lambda bad: borrow(theirs=LARGE.assign(w=LARGE.w * (1.6 if bad else 1.4))),
    partly_free=lambda bad: borrow(free=["age"] if bad else ["Intercept", "age"]),
    pooled_variance_approximate=lambda bad: borrow(
        "gaussian ~ x",
        theirs=LARGE.assign(w=LARGE.w * (0.7 if bad else 1)),
        variance={"name": "linearization", "pooled_information": False},
    ),
    free_unused=lambda bad: borrow(free=["span" if bad else "age"]),
    stand_in_missing=lambda bad: borrow(ours=FRAME.assign(z=first(18 if bad else 6, np.nan, FRAME.z))),
    weak_predictor=lambda bad: borrow(stand_in="span" if bad else "z"),
    redundant_surrogate=lambda bad: borrow(stand_in={"predictor": "linear", "from": ["age"] if bad else ["age", "z"]}),
    proxy_on_another_scale=lambda bad: borrow(
        "gaussian ~ I(x > 0)", *(each.assign(z=each.z - 2.5 * bad) for each in (FRAME, LARGE))
    ),
    negative_weights=lambda bad: borrow(
        theirs=LARGE.assign(gaussian=LARGE.gaussian + 1), method="external", distance="greg" if bad else "raking"
    ),
    efficiency_loss=lambda bad: borrow(theirs=people(2, 150 if bad else 2400), method="external"),
    poor_overlap=lambda bad: borrow(theirs=LARGE.assign(age=LARGE.age - (1.8 if bad else 0.5)), align="age"),
    internal_unweighted=lambda bad: calibrate(
        "gaussian ~ x", Survey(FRAME, None if bad else 1), survey(LARGE), {"x": "z"}
    ),
    cells_as_strata=lambda bad: calibrate(
        "gaussian ~ x",
        Survey(LARGE, strata="group").where((LARGE.index % 3 == 0) | (bad & (LARGE.group == "c"))),
        Survey(LARGE, strata="group"),
        {"x": "z"},
    ),
    raked_far=lambda bad: regress(
        "gaussian ~ x", survey(FRAME).rake(totals={"Intercept": 10_000, "binomial": 30 if bad else 3000})
    ),
    control_incomplete=lambda bad: regress(
        "gaussian ~ x",
        survey(FRAME).rake("z", to=survey(LARGE.assign(z=LARGE.z.mask(LARGE.index % (10 if bad else 100) == 0)))),
    ),
    not_compared=lambda bad: borrow(
        "binomial ~ flag + x",
        FRAME.assign(flag=ROW % 2),
        LARGE.assign(flag=LARGE.binomial * (LARGE.age > 0) if bad else LARGE.index % 2),
        family="binomial",
    ),
    conflict_in_table=lambda bad: exposure_table(
        borrow(
            "gaussian ~ x + age",
            theirs=LARGE.assign(age=LARGE.age + bad * LARGE.z, gaussian=LARGE.gaussian + 0.3 * bad * LARGE.z),
        ),
        "x",
        "1",
        groups=2,
    ),
    estimates_shifted=lambda bad: borrow(theirs=LARGE.assign(gaussian=LARGE.gaussian + bad)).margins("x", [0]),
)


@case
def borrowed_correlations(bad):
    theirs = regress("gaussian ~ z", survey(LARGE), "gaussian")
    theirs.cov_params().to_csv("covariance.csv")
    pd.DataFrame({"Estimate": theirs.params, "Std. Error": theirs.bse}).to_csv("table.csv")
    text = f"""
        model = {{ formula = "gaussian ~ x", family = "gaussian" }}
        surrogates.x = {{ predictor = "proxy", from = ["z"] }}
        analyses.a = {{ method = "external", internal = "ours", external = ["theirs"] }}
        samples.ours = {{ adapter = "file", path = "ours.csv", weights = "w" }}
        [samples.theirs]
        adapter = "summary"
        path = "table.csv"
        family = "gaussian"
        df = 50
        {"borrow_correlations = true" if bad else 'covariance = "covariance.csv"'}"""
    return run_recipe(recipe(text, ours=FRAME))


# Tables

AGES = FRAME.assign(years=20 + ROW % 45)
cases(
    empty_group=lambda bad: describe(
        survey(FRAME.assign(x=FRAME.x.mask((FRAME.group == "c") & (bad | (ROW > 50))))), "x", "group"
    ),
    no_interval=lambda bad: describe(survey(FRAME), "x", quantiles=[0.9999 if bad else 0.9]),
    not_tested=lambda bad: regress(
        "gaussian ~ group", survey(FRAME).where("binomial == 1 or group != 'a'" if bad else "w > 0"), by="binomial"
    ),
    total_of_scaled_weights=lambda bad: describe(
        survey(FRAME.assign(w=FRAME.w / FRAME.w.mean() * (1 if bad else 5))), "binomial", statistic="total"
    ),
    total_over_periods=lambda bad: describe(
        demo("nhanes", ["age", "sex", "cycle"], cycles="2003..2006", weights="WTINT2YR / 2").survey,
        "age",
        "cycle" if bad else "sex",
        statistic="total",
    ),
    some_periods_only=lambda bad: regress(
        "age ~ asked",
        demo("nhanes", ["age", "sex", "cycle"], cycles="2003..2006").survey.assign(
            asked="if_else(cycle == '2003-2004', age > 40, missing())" if bad else "age > 40"
        ),
    ),
    mean_of_codes=lambda bad: describe(survey(FRAME.assign(sex=FRAME.binomial + bad)), "sex"),
    standard_ages_differ=lambda bad: describe(
        survey(AGES),
        "x",
        standardize={"variable": "years", "cuts": [20, 40], "to": "us2000", "below": None if bad else 65},
    ),
)

# Margins, curves and hazards

cases(
    extrapolation=lambda bad: fit("gaussian ~ span").margins("span", [3.5 if bad else 2.5]),
    derived_covariate=lambda bad: fit(
        "gaussian ~ age + square" if bad else "gaussian ~ age + I(age ** 2)", square=FRAME.age**2
    ).margins("age", [0, 1]),
    impossible_combination=lambda bad: fit(
        "gaussian ~ sex + pregnant", sex=np.where(ROW % 2, "f", "m"), pregnant=1 * (ROW % (4 if bad else 3) == 1)
    ).margins("sex"),
    margin_group_not_modelled=lambda bad: fit("gaussian ~ x" if bad else "gaussian ~ x + group").margins(by="group"),
    margin_group_missing=lambda bad: fit(group=FRAME.group.mask(5 * bad > ROW)).margins(by="group"),
    curve_at_median=lambda bad: fit("gaussian ~ x * age").curve("x", fixed=None if bad else {"age": 0}),
    curve_not_tested=lambda bad: regress("gaussian ~ rcs(x, 5)", survey(people(1, 300, 1 if bad else 4))).curve("x"),
)


def cox(frame):
    frame.to_csv("data.csv")
    return direct("Surv(time, event) ~ flag", 'adapter = "file"\npath = "data.csv"', "cox")


@case
def nonproportional_hazards(bad):
    shape = np.where(ROW % 2, 3 if bad else 1, 1)
    return cox(pd.DataFrame({"flag": ROW % 2, "time": np.random.default_rng(0).weibull(shape), "event": 1}))


@case
def hazards_unchecked(bad):
    # The check solves for no more than the fit did, so only a fault in it can stop it.
    def refuse(*_):
        raise ModelError("The information is singular.")

    with pytest.MonkeyPatch.context() as patch:
        if bad:
            patch.setattr("workbench.results.kinds.hazards.check_proportional_hazards", refuse)
        return cox(FRAME.assign(flag=FRAME.binomial))


# Files and maps


def labelled(name, values, labels):
    pyreadstat.write_dta(pd.DataFrame({"x": values}), f"{name}.dta", variable_value_labels={"x": labels})
    return f"{name}.dta"


cases(
    partly_labelled=lambda bad: from_file(["x"], path=labelled("data", ROW % 20, {19: "Never" if bad else "19+"})),
    labelled_numbers=lambda bad: from_file(
        ["x"], path=labelled("data", ROW % 3, dict(enumerate(["10", "20", "30"] if bad else ["low", "mid", "high"])))
    ),
    amounts_as_text=lambda bad: from_file(["x"], pd.DataFrame({"x": [f"{'$' * bad}{row}.50" for row in ROW], "y": 1})),
    merged_labels=lambda bad: from_file(
        ["y"], pd.DataFrame({"x": ["1.1", "1.10" if bad else "1.2"] * 9, "y": 1}), psu="x"
    ),
    new_level=lambda bad: from_file(
        ["group"], FRAME.assign(group=FRAME.group.mask(ROW < 9)), fill={"group": "aa" if bad else "a"}
    ),
)


@case
def dates_not_in_days(bad):
    dates = pd.DataFrame({"exam": pd.date_range("2020-01-01", periods=3).date})
    pyreadstat.write_sav(dates, "data.sav")
    pyreadstat.write_dta(dates, "data.dta")
    return from_file(["exam"], path="data.sav" if bad else "data.dta")


@case
def catalog_not_read(bad):
    pyreadstat.write_xport(FRAME[["x"]], "data.xpt")
    Path("formats.sas7bcat").write_text("Not a catalog.")
    return from_file(["x"], path="data.xpt", labels=bad)


@case
def unmatched_rows(bad):
    pd.DataFrame({"id": ROW + 300 * bad, "more": 1}).to_csv("more.csv", index=False)
    return from_file(["x", "more"], FRAME.assign(id=ROW), join=[{"path": "more.csv", "on": "id"}])


@case
def codes_disagree(bad):
    for name, frame, labels in (("ours", FRAME, "abc"), ("theirs", LARGE, "bac" if bad else "abc")):
        coded = frame.assign(group=frame.group.map(labels.index))
        pyreadstat.write_dta(coded, f"{name}.dta", variable_value_labels={"group": dict(enumerate(labels))})
    text = """
        model = { formula = "gaussian ~ x", family = "gaussian" }
        surrogates.x.from = ["z"]
        analyses.a = { method = "pooled", internal = "ours", external = ["theirs"], where = "group == 0" }
        samples.ours = { adapter = "file", path = "ours.dta" }
        samples.theirs = { adapter = "file", path = "theirs.dta" }"""
    return run_recipe(recipe(text))


def mapped(ours, theirs, values=20 + ROW % 70, others=20 + LARGE.index % 70):
    """Borrow between two files, whose maps of age have these further keys."""
    text = 'model = { formula = "gaussian ~ age + x", family = "gaussian" }\nsurrogates.x.from = ["z"]\n'
    text += 'analyses.a = { method = "pooled", internal = "ours", external = ["theirs"] }\n'
    for name, keys in (("ours", ours), ("theirs", theirs)):
        text += f'[samples.{name}]\nadapter = "file"\npath = "{name}.csv"\n'
        text += f'variables.age.sources = [{{ column = "years", {keys} }}]\n'
    return run_recipe(recipe(text, ours=FRAME.assign(years=values), theirs=LARGE.assign(years=others)))


cases(
    top_code=lambda bad: mapped("top_code = 89", "top_code = 99", others=20 + LARGE.index % (75 if bad else 70)),
    bottom_code=lambda bad: mapped("bottom_code = 20", "bottom_code = 0", others=20 - bad + LARGE.index % 70),
    ages_differ=lambda bad: mapped("ages = [20, 150]", "ages = [18, 150]", others=20 - bad + LARGE.index % 70),
    instrument_differs=lambda bad: mapped('instrument = "asked"', f'instrument = "{"guessed" if bad else "asked"}"'),
)


@case
def outcome_as_codes(bad):
    labels = {1: "Yes", 2 if bad else 0: "No"}
    frame = FRAME.assign(y=FRAME.binomial.replace(0, 2 if bad else 0))
    pyreadstat.write_dta(frame, "data.dta", variable_value_labels={"y": labels})
    return direct("y ~ x", 'adapter = "file"\npath = "data.dta"', "poisson")


@case
def broken_plugin(bad):
    folder = Path("site", "other-1.0.dist-info").absolute()
    folder.mkdir(parents=True)
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: other\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text(f"[workbench]\nother = {'no_such_module' if bad else 'json'}\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder.parent)
        return Registry([]).problems


# The publishers' surveys


def demo(adapter, variables, /, **keys):
    return load(None, variables, adapter=adapter, **keys)


cases(
    survey_redesigned=lambda bad: demo("nhis", ["age"], years=[2018, 2019 if bad else 2017]),
    pandemic_gap=lambda bad: demo("nhanes", ["age"], cycles=["2005-2006", "2021-2023" if bad else "2017-2018"]),
    horizon_past_follow_up=lambda bad: demo("nhanes", ["died_10y"], cycles=["2017-2018" if bad else "2005-2006"]),
    withheld_level=lambda bad: demo(
        "nhanes", [], cycles=["2017-2018" if bad else "2005-2006"], derive={"x": "cause_of_death == 'stroke'"}
    ),
    level_left_missing=lambda bad: demo(
        "nhanes",
        ["x"],
        cycles=["2005-2006"],
        derive={"x": "is_missing(cause_of_death)" if bad else "cause_of_death == 'alive'"},
    ),
    mixed_definitions=lambda bad: demo(
        "nhanes",
        ["egfr"],
        cycles=["2005-2006"],
        variables={"creatinine": {"unit": "umol/L" if bad else "mg/dL", "sources": [{"expression": "1 + 0 * age"}]}},
    ),
)


def nhanes(variable, cycles, catalogue=True, **keys):
    """A mirror of 1999-2002, whose table SSQQ has only a four-year weight and whose ONSET has a code for an answer."""
    tables = {}
    for index, (cycle, suffix) in enumerate([("1999-2000", ""), ("2001-2002", "_B")]):
        ids, weights = {"SEQN": ROW + 1000 * index}, dict.fromkeys(["WTINT2YR", "WTINT4YR", "WTMEC2YR", "WTMEC4YR"], 9)
        write_table(Path(), f"{cycle}/DEMO{suffix}.xpt", **ids, **weights, SDMVSTRA=ROW % 5, SDMVPSU=ROW % 2)
        write_table(Path(), f"{cycle}/XQ{suffix}.xpt", **ids, ONSET=first(3, 666, ROW % 47), YEARS=ROW % 53)
        write_table(Path(), f"{cycle}/SSCYST{suffix or '_A'}.xpt", **ids, SSCYPC=FRAME.span, WTSCY4YR=9)
        years = int(cycle[:4]), int(cycle[5:])
        codes = {"0 to 52": "Range of Values", 666: "Less than 1 year"}
        tables[f"XQ{suffix}", *years] = {"ONSET": ("Onset", codes), "YEARS": ("Years", codes)}
        tables[f"SSCYST{suffix or '_A'}", *years] = {"SSCYPC": ("Cystatin", {}), "WTSCY4YR": ("Weight", {})}
    with pytest.MonkeyPatch.context() as patch:
        if catalogue:
            write_catalogue(Path(), patch, tables)
        patch.setenv("WORKBENCH_CACHE", str(Path("cache").absolute()))
        sample = f'adapter = "nhanes"\ncycles = "{cycles}"\n' + "".join(f"{k} = {v}" for k, v in keys.items())
        return direct(f"{variable} ~ 1", sample, mirror=".")


def nhis(years, adults=2):
    for year in years:
        Path(f"nhis/{year}").mkdir(parents=True)
        rows = pd.DataFrame({"HHX": range(adults), "PSTRAT": 100, "PPSU": np.arange(adults) % 2, "WTFA_A": 5})
        options = {"method": "zip", "archive_name": "adult.csv"}
        rows.to_csv(f"nhis/{year}/adult{year % 100}csv.zip", index=False, compression=options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WORKBENCH_CACHE", str(Path("cache").absolute()))
        return load(".", [], adapter="nhis", years=years)


def ipums(names, rows=None, **keys):
    """An extract whose variables have one digit each. SEX has a code for a refusal."""
    refused = "".join(
        f"<catgry><catValu>{code}</catValu><labl>{text}</labl></catgry>"
        for code, text in ((1, "Male"), (2, "Female"), (7, "Unknown-refused"))
    )
    entries = "".join(
        f'<var name="{name}"><location StartPos="{at}" EndPos="{at}"/>{refused * (name == "SEX")}</var>'
        for at, name in enumerate(names, 1)
    )
    Path("x.xml").write_text(f'<codeBook><serName abbr="nhis"/><dataDscr>{entries}</dataDscr></codeBook>')
    Path("x.dat").write_text("\n".join(rows or [digit * len(names) for digit in "127"]) + "\n")
    return load(".", ["SEX"], adapter="ipums", path="x.xml", **keys)


cases(
    synthetic_data=lambda bad: (
        direct("age ~ 1", 'adapter = "nhanes"\ncycles = "2005-2006"', demo=True)
        if bad
        else nhanes("YEARS", "2001-2002")
    ),
    special_code=lambda bad: nhanes("ONSET" if bad else "YEARS", "2001-2002"),
    no_catalogue=lambda bad: nhanes("YEARS", "2001-2002", catalogue=not bad, tables=["XQ"]),
    partial_weight=lambda bad: nhanes("SSCYPC", "2001-2002" if bad else "1999..2002"),
    control_totals=lambda bad: nhis([2025], adults=24_215 - bad),
    people_counted_twice=lambda bad: nhis([2019, 2020] if bad else [2020, 2021]),
    no_answer_codes=lambda bad: ipums(["SEX"], no_answer=None if bad else "missing"),
    year_without_weights=lambda bad: ipums(["YEAR", "SEX", "SAMPWEIGHT"], ["111", "220" if bad else "221"]),
    design_not_stated=lambda bad: ipums(["SEX", "SAMPWEIGHT", *([] if bad else ["STRATA", "PSU"])]),
)

# Simulations


def study(design='psu = "cluster"', draw="n = 200, psus = 20", analysis="", frame=LARGE, family="gaussian", count=2):
    text = f"""
        model = {{ formula = "{family} ~ group + x", family = "{family}" }}
        samples.everyone = {{ adapter = "file", path = "everyone.csv", {design} }}
        analyses.a = {{ method = "direct", internal = "small" }}
        analyses.b = {{ method = "direct", internal = "small" {analysis} }}
        simulation = {{ population = "everyone", samples.small = {{ {draw} }} }}"""
    return simulate(recipe(text, everyone=frame.assign(cluster=frame.index // 20)), replicates=count, jobs=1)


COPIES = pd.concat([LARGE.assign(copy=copy) for copy in (1, 2)])
cases(
    failed_samples=lambda bad: study(draw=f"n = {20 if bad else 400}, psus = 20", family="binomial", count=12),
    small_clusters=lambda bad: study(draw=f"n = {500 if bad else 400}, psus = 20"),
    strata_unused=lambda bad: study('strata = "stratum"', "n = 200, psus = 20" if bad else "n = 200"),
    not_simulated=lambda bad: study(analysis=', by = "binomial"' if bad else ', where = "binomial == 1"'),
    first_copy=lambda bad: study('imputation = "copy"' if bad else 'where = "copy == 1"', frame=COPIES),
    engine_replaced=lambda bad: study(analysis=f', variance = "{"replicate_weights" if bad else "jackknife"}"'),
)


@case
def drawn_apart(bad):
    text = f"""
        model = {{ formula = "gaussian ~ x", family = "gaussian" }}
        surrogates.x.from = ["z"]
        all_samples = {{ adapter = "file", path = "all.csv", strata = "stratum", psu = "psu", sources = "study" }}
        samples.small.where = "span < 1.5"
        samples.large = {{}}
        analyses.a = {{ method = "pooled", internal = "small", external = ["large"] }}
        simulation.samples.small = {{ {"" if bad else 'within = "large"'} }}"""
    return simulate(recipe(text, all=LARGE), replicates=2, jobs=1)


def raised(code, bad):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WorkbenchWarning)
        result = CASES[code](bad)
    notices = result if isinstance(result, list) else getattr(result, "warnings", getattr(result, "notices", ()))
    in_python = [str(each.message) for each in caught if each.category is WorkbenchWarning]
    return {notice.code for notice in notices} | {text.partition(":")[0] for text in in_python}


def test_every_code_has_a_case():
    assert CASES.keys() == CODES.keys()


@pytest.mark.parametrize("bad", [True, False], ids=["raised", "near miss"])
@pytest.mark.parametrize("code", CASES)
def test_a_code_is_raised_by_its_case_and_not_by_a_near_miss(code, bad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = raised(code, bad)
    assert (code in found) == bad
    assert found <= CODES.keys()
