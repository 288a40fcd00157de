from contextlib import suppress
from io import BytesIO

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loading import load

from workbench.data.harmonize import Harmonizer
from workbench.data.maps import variables_for
from workbench.errors import DataError, RecipeError
from workbench.registry import installed
from workbench_adapters.cdc import NHANES_CYCLES, NHIS_YEARS
from workbench_adapters.demo.xport import xport

MAPS = {adapter: variables_for(adapter, installed().maps()) for adapter in ("nhanes", "nhis")}
pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")


def covered(adapter, **waves):
    names, source = [], installed().create("adapter", {"name": adapter, **waves})
    for name in MAPS[adapter]:
        with suppress(RecipeError):
            Harmonizer(source, source.waves()[0], MAPS[adapter], [name])
            names.append(name)
    return names


def everything(adapter, wave):
    waves = {"cycles": [wave], "weight": "examination"} if adapter == "nhanes" else {"years": [wave]}
    names = covered(adapter, **waves)
    return load(None, names, adapter=adapter, **waves).survey, names


@pytest.mark.parametrize(
    ("adapter", "wave"), [*(("nhanes", cycle) for cycle in NHANES_CYCLES), *(("nhis", year) for year in NHIS_YEARS)]
)
def test_every_built_in_variable_is_there_wherever_its_map_covers_it(adapter, wave, empty_cache, monkeypatch):
    # The files' size is not the point, and there are over forty waves.
    monkeypatch.setattr("workbench_adapters.demo.nhanes.SIZE", 600)
    monkeypatch.setattr("workbench_adapters.demo.nhis.SIZE", 2000)
    survey, names = everything(adapter, wave)
    assert len(names) > 25
    assert [name for name in names if survey.frame[name].count() < 0.25 * len(survey.frame)] == []


@pytest.mark.parametrize(("cycle", "year"), [("1999-2000", 1998), ("2013-2014", 2014), ("2021-2023", 2022)])
def test_the_two_surveys_describe_one_population(cycle, year):
    (small, ours), (large, theirs) = everything("nhanes", cycle), everything("nhis", year)
    # Follow-up runs from different dates.
    for name in sorted(name for name in set(ours) & set(theirs) if not name.startswith(("died", "cause"))):
        means = []
        for survey in (small, large):
            known = survey.frame[name].notna()
            values = pd.get_dummies(survey.frame.loc[known, [name]]).astype(float)
            means.append(np.average(values, axis=0, weights=survey.weights[known]))
        assert (abs(means[0] - means[1]) <= 0.08 * values.std()).all(), name


@pytest.mark.parametrize("cycles", [["1999-2000", "2001-2002"], ["2015-2016", "2017-2020"], ["2021-2023"]])
@pytest.mark.parametrize("name", ["fasting_glucose", "energy", "hba1c"])
def test_subsamples_have_weights_that_stand_for_the_population(cycles, name):
    assert load(None, [name], adapter="nhanes", cycles=cycles).survey.weights.sum() == pytest.approx(215e6, rel=0.06)


def test_a_year_that_is_not_published_has_no_synthetic_files():
    with pytest.raises(DataError, match="covers NHIS 1997 to 2025"):
        load(None, [], adapter="nhis", years=[2040])


@given(st.lists(st.sampled_from([0, np.nan]) | st.floats(1e-9, 1e12) | st.floats(-1e12, -1e-9), min_size=1))
def test_a_transport_file_is_read_back_exactly(values):
    frame = pd.DataFrame({"SEQN": np.arange(len(values)) + 1.0, "X": np.array(values, float), "UNIT": "W"})
    pd.testing.assert_frame_equal(pyreadstat.read_xport(BytesIO(xport("TABLE", frame)))[0], frame, check_exact=True)
