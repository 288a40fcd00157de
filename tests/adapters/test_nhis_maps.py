"""Holds the NHIS maps against CDC's layout programs, its codebooks and its published estimates."""

import gzip
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from loading import load
from sas_formats import value_labels

from workbench import regress
from workbench.data.maps import variables_for
from workbench.errors import RecipeError
from workbench.expressions.expression import Expression
from workbench.registry import installed
from workbench_adapters.linkage import FIELDS
from workbench_adapters.sas_layout import parse_layout

MAPS = variables_for("nhis", installed().maps())
NO_ANSWER = re.compile(r"refused|not ascertained|don't know|unknown|not available|undefin", re.IGNORECASE)


def raw_columns(year):
    """Each raw column that the maps read from the survey in this year, with its variable's name and source."""
    for name, variable in MAPS.items():
        with suppress(RecipeError):
            source = variable.source_for(name, str(year))
            for column in [source.column] if source.column else Expression(source.expression).variables:
                if column.isupper() and column not in FIELDS["nhis"] and source.table != "family":
                    yield name, source, column


def genuine_programs(real_data, year):
    folders = [real_data / f"mirror/nhis/{year}", real_data / f"nhis_formats/{year}"]
    files = [file for folder in folders for part in ("PERSONSX", "SAMADULT") for file in folder.glob(f"{part}.sas.gz")]
    return [gzip.decompress(file.read_bytes()).decode("latin-1") for file in files]


@pytest.mark.parametrize("year", [2000, 2001, *range(2006, 2016)])
def test_every_source_is_in_its_years_adult_or_person_file(real_data, year):
    present = {name for program in genuine_programs(real_data, year) for name in parse_layout(program).fields}
    assert {column for _, _, column in raw_columns(year)} - present == set()


@pytest.mark.parametrize("year", [*range(1997, 2004), *range(2005, 2016)])
def test_every_code_of_the_formats_has_a_rule_and_no_refusal_is_a_value(real_data, year):
    formats = {name: codes for text in genuine_programs(real_data, year) for name, codes in value_labels(text).items()}
    checked = 0
    for name, source, column in raw_columns(year):
        # Only the column whose values an expression passes on meets the source's rules.
        if source.column or source.expression.startswith(f"coalesce({column},"):
            for (first, last), text in formats.get(column, {}).items():
                if column == "AGE_P" and first < 18:
                    continue
                recoded = source.recode(pd.Series([first, last]), f"{column} in {year}")
                # These know that the person is Hispanic, or married, but not the detail.
                is_partly_known = name == "hispanic" or "spouse" in text.lower()
                if NO_ANSWER.search(text) and not is_partly_known:
                    assert recoded.isna().all(), (column, text)
                checked += 1
    assert checked > 50


def test_2017_reads_whole_and_its_skips_leave_few_unknown(real_data):
    names = {name for name, _, _ in raw_columns(2017)} | {"race", "education", "drinking", "activity", "bmi_self"}
    frame = load(real_data / "mirror", sorted(names), adapter="nhis", years=2017).survey.frame
    for_some = {name for name in names if name.endswith(("_minutes", "_count"))}
    for_some |= {"smokes_now", "drinking_days", "drinks_per_occasion", "height_inches", "weight_pounds"}
    assert frame[sorted(names - for_some)].isna().mean().max() < 0.04


def test_cdcs_bmi_fills_in_for_withheld_heights_and_weights(real_data):
    survey = load(real_data / "mirror", ["bmi_self", "height_inches"], adapter="nhis", years=[2017]).survey

    def severely_obese(rows):
        return round(100 * np.average(survey.frame.bmi_self[rows] >= 40, weights=survey.weights[rows]), 1)

    known = survey.frame.bmi_self.notna()
    assert (severely_obese(known), severely_obese(known & survey.frame.height_inches.notna())) == (5.0, 2.8)


def test_2019_has_the_counts_of_cdcs_codebook(real_data):
    frame = load(real_data / "mirror", ["smoking", "race", "sex", "age"], adapter="nhis", years=[2019]).survey.frame
    assert list(frame.smoking.value_counts(sort=False)) == [18_931, 7_973, 3_368 + 928]
    assert list(frame.race.value_counts(sort=False)) == [21_915, 3_483, 4_152, 1_648 + 212 + 248 + 339]
    assert list(frame.sex.value_counts(sort=False)) == [14_733, 17_261]
    assert ((frame.age == 85).sum(), frame.age.isna().sum()) == (1_203, 73 + 8)


@pytest.mark.parametrize(
    ("year", "measure", "where"),
    [
        (2017, "current smoking", []),
        (2019, "current smoking", []),
        (2019, "current smoking, women", "sex == 'female'"),
        (2019, "current smoking, men", "sex == 'male'"),
    ],
)
def test_built_in_variables_give_nchs_published_estimates(real_data, year, measure, where):
    published = pd.read_csv(real_data / "nchs/nhis.csv").set_index(["year", "measure"]).loc[year, measure]
    derive = {"smokes": "smoking == 'current'"}
    survey = load(real_data / "mirror", [], adapter="nhis", years=year, where=where, derive=derive).survey
    fit = regress("smokes ~ 1", survey, family="binomial")
    percent = 100 / (1 + np.exp(-np.r_[fit.params.iloc[0], fit.conf_int().iloc[0]]))
    assert round(percent[0], 1) == published.published_pct
    if isinstance(published.published_ci, str):
        # NCHS's intervals are Korn and Graubard's, which differ a little from these on the logit scale.
        assert percent[1:] == pytest.approx([float(end) for end in published.published_ci.split("-")], abs=0.07)
