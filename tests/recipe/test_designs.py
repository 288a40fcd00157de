"""A recipe takes a design in the forms that `Survey` does."""

import numpy as np
import pytest
from synthetic import people, survey

from workbench import regress, run_recipe


@pytest.fixture
def run(tmp_path):
    frame = people(1)
    frame.assign(household=frame.index // 2).to_csv(tmp_path / "people.csv")

    def run(design):
        (tmp_path / "recipe.toml").write_text(
            'model = { formula = "gaussian ~ x", family = "gaussian" }\n'
            'analyses.a = { method = "direct", internal = "s" }\n'
            f'[samples.s]\nadapter = "file"\npath = "people.csv"\n{design}'
        )
        return run_recipe(tmp_path / "recipe.toml").fits["a"]

    return run


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ('weights = "~w"\nstrata = "~stratum"\npsu = "~psu + household"', {}),
        ('weights = "w"\nstrata = "stratum"\npsu = ["psu", "household"]\npsu_columns = "stages"', {}),
        ('weights = "[pweight=w]"\nstrata = "stratum"\npsu = 1\nlonely_psu = "fail"', {"psu": None}),
        ('weights = "w"\nstrata = "stratum"\npsu = "psu"\nfpc = 20', {"fpc": 20}),
    ],
)
def test_the_forms_of_r_and_stata_give_the_design_that_they_mean(run, design, options):
    fit = run(design)
    np.testing.assert_allclose(fit.bse, regress("gaussian ~ x", survey(people(1), **options)).bse)
    assert not fit.warnings


def test_a_list_that_could_be_stages_is_warned_of(run):
    fit = run('weights = "w"\nstrata = "stratum"\npsu = ["psu", "household"]')
    assert [notice.code for notice in fit.warnings] == ["psu_stages"]
