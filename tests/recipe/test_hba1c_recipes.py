"""The bundled recipes on HbA1c: with synthetic data, on CDC's files, and against R."""

import gzip
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from in_r import agree, run_in_r

import workbench_recipes
from workbench import run_recipe

MORTALITY = Path(workbench_recipes.__file__).with_name("nhanes_nhis_hba1c_mortality.toml")
BY_HAND = """
read_cycle <- function(first, letter) {
  table <- function(name) haven::read_xpt(file.path(d$folder[1], sprintf("%s_%s.xpt", name, letter)))
  wanted <- list(WHQ = c("WHD010", "WHD020"),
                 SMQ = c("SMQ020", "SMQ040"), BPQ = "BPQ020", MCQ = "MCQ160C", GHB = "LBXGH")
  x <- table("DEMO")[c("SEQN", "RIDAGEYR", "RIAGENDR", "RIDRETH1", "DMDEDUC2", "SDMVSTRA", "SDMVPSU", "WTMEC2YR")]
  for (name in names(wanted)) x <- merge(x, table(name)[c("SEQN", wanted[[name]])], all.x = TRUE)
  lines <- readLines(file.path(d$folder[1], sprintf("NHANES_%d_%d_MORT_2019_PUBLIC.dat", first, first + 1)))
  field <- function(from, to) as.numeric(substr(lines, from, to))
  merge(x, data.frame(SEQN = field(1, 6), eligible = field(15, 15), died = field(16, 16), months = field(46, 48)))
}
x <- do.call(rbind, Map(read_cycle, seq(2007, 2017, 2), LETTERS[5:10]))
x <- within(x, {
  sex <- factor(RIAGENDR)
  race <- factor(c(3, 3, 1, 2, 4)[RIDRETH1])
  education <- factor(c(1, 1, 2, 3, 4)[DMDEDUC2])
  smoking <- factor(ifelse(SMQ020 == 2, 1, ifelse(SMQ020 == 1, c(3, 3, 2)[SMQ040], NA)))
  bmi <- ifelse(WHD010 < 7777 & WHD020 < 7777, WHD020 * 0.45359237 / (WHD010 * 0.0254)^2, NA)
  hypertension <- c(1, 0)[BPQ020]
  coronary <- c(1, 0)[MCQ160C]
})
whole <- svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~I(WTMEC2YR / 6), data = x, nest = TRUE)
cohort <- subset(whole, WTMEC2YR > 0 & RIDAGEYR >= 20 & RIDAGEYR <= 79 & eligible == 1)
fit <- svycoxph(
  Surv(months / 12, died) ~ LBXGH + RIDAGEYR + sex + race + education + smoking + bmi + hypertension + coronary, cohort
)
"""


def test_the_mortality_recipe_is_short_and_needs_no_map():
    text = MORTALITY.read_text()
    assert len(text.splitlines()) <= 20
    assert tomllib.loads(text)["model"]["formula"].count("+") == 8
    assert not any(word in text for word in ("variables", "maps", "derive"))


def test_the_mortality_recipe_runs_on_synthetic_data_with_no_other_warning():
    run = run_recipe(MORTALITY.stem, demo=True)
    alone, borrowing = run.fits["nhanes_alone"], run.fits["borrowing"]
    assert borrowing.sensitivity("hba1c", [0]).std_error.item() < 0.8 * alone.bse["hba1c"]
    assert borrowing.plan.tolerance == {"nhis": 0.05}
    # The synthetic population's log hazard rises by 0.09 a year.
    assert borrowing.params["age"] == pytest.approx(0.09, abs=0.01)
    assert [each.code for each in run.warnings] == ["synthetic_data"]


@pytest.mark.r
def test_the_mortality_recipes_nhanes_half_equals_r_survey_on_the_raw_files(real_data, tmp_path):
    mirror = real_data / "mirror"
    tables = [f"nhanes/20*/{name}_[E-J].xpt*" for name in ("DEMO", "WHQ", "SMQ", "BPQ", "MCQ", "GHB")]
    for file in (file for pattern in [*tables, "mortality/NHANES*"] for file in mirror.glob(pattern)):
        content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        (tmp_path / file.name.removesuffix(".gz")).write_bytes(content)
    theirs = run_in_r(pd.DataFrame({"folder": [tmp_path]}), BY_HAND, fit="both(fit)", n="fit$n")
    half = tmp_path / "half.toml"
    half.write_text(f'extends = "{MORTALITY.stem}"\ndrop = ["borrowing"]\n')
    fit = run_recipe(half, mirror=mirror, offline=True).fits["nhanes_alone"]
    assert [fit.nobs] == theirs["n"]
    agree(fit, theirs["fit"], 1e-6)


def test_the_hypertension_recipe_warns_on_cdcs_files_only_that_external_cannot_borrow_less(real_data):
    (notice,) = run_recipe("nhanes_nhis_hba1c", mirror=real_data / "mirror", offline=True).warnings
    assert notice.places == ("nhis_external",)
    assert "a tolerance only widens the intervals" in notice.message
