import pytest
from synthetic import people, survey

from workbench import exposure_table, regress
from workbench.errors import ModelError


def test_a_table_whose_fits_the_memory_cannot_hold_is_refused(monkeypatch):
    fit = regress("binomial ~ x + z", survey(people(1)), "binomial")
    monkeypatch.setattr("workbench.results.exposures.fits.room_for_data", lambda: 200_000)
    assert set(exposure_table(fit, "x").table["model"]) == {1}
    with pytest.raises(ModelError, match=r"(?s)GB of memory.*fewer models, groups or subgroups"):
        exposure_table(fit, "x", models="1", subgroups="group")
