import numpy as np
import pandas as pd
import pytest
from synthetic import people, survey

from workbench import regress
from workbench.errors import DesignError

FRAME = people(1).assign(id=np.arange(600))


def codes(frame, **options):
    return [notice.code for notice in regress("gaussian ~ x", survey(frame, id="id", **options)).warnings]


@pytest.mark.parametrize("options", [{}, {"weights": None, "strata": None, "psu": None}])
@pytest.mark.parametrize("copied", [1, 200, 600])
def test_people_copied_by_a_merge_are_an_error(copied, options):
    merged = pd.concat([FRAME, FRAME[:copied]])
    for frame in (merged, merged.assign(drug=np.arange(len(merged)))):
        with pytest.raises(DesignError, match=rf"(?s){600 + copied:,} rows for 600 people.*keep one row"):
            codes(frame, **options)


def test_ids_repeat_across_imputed_copies_but_not_within_one():
    def stacked(frame):
        return pd.concat([frame.assign(copy=number) for number in (1, 2)])

    assert codes(stacked(FRAME), imputation="copy") == []
    with pytest.raises(DesignError, match="'imputation'"):
        codes(stacked(FRAME))
    with pytest.raises(DesignError, match="610 rows for 600 people"):
        codes(stacked(pd.concat([FRAME, FRAME[:10]])), imputation="copy")


@pytest.mark.parametrize("within", [["stratum"], ["stratum", "psu"]])
def test_ids_that_are_unique_within_a_stratum_or_psu_are_a_warning(within):
    assert codes(FRAME.assign(id=FRAME.groupby(within).cumcount())) == ["repeated_id"]


@pytest.mark.parametrize("psu", ["psu", None])
@pytest.mark.parametrize("wave", ["year", "k", None])
def test_ids_that_start_again_in_each_wave_are_a_warning(wave, psu):
    waves = [people(seed).assign(id=np.arange(600), line=np.arange(600) + 1, k=seed) for seed in (1, 2)]
    frame = pd.concat(waves).rename(columns={"k": wave}) if wave else pd.concat(waves).drop(columns="k")
    assert codes(frame, psu=psu) == ["repeated_id"]


def test_a_domain_with_one_row_for_each_person_is_accepted():
    visits = pd.concat([FRAME.assign(visit=number) for number in (1, 2)])
    fit = regress("gaussian ~ x", survey(visits, id="id").where("visit == 1"))
    assert (fit.nobs, fit.warnings) == (600, ())


def test_missing_ids_are_not_repeats():
    assert codes(FRAME.assign(id=FRAME["id"].where(FRAME["id"] > 50))) == []


def test_a_cluster_given_as_the_id_is_told_to_be_the_psu():
    with pytest.raises(DesignError, match="give it as 'psu'"):
        codes(FRAME.assign(id=FRAME["psu"]), psu=None)
