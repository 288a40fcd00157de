"""The built-in NHANES variables on answers whose right value is known: skips, corrections and units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from nhanes_maps import CYCLES, MAPS, sources_of

from workbench import Adapter, Request
from workbench.data import Cache
from workbench.data.harmonize import Harmonizer

NAN = np.nan


class Answers(Adapter):
    """The raw columns that it is given. Any other is blank."""

    name = "answers"
    columns: dict

    def read(self, request):
        return pd.DataFrame(self.columns).reindex(columns=list(request.columns))


@pytest.mark.parametrize(
    ("name", "cycle", "columns", "expected"),
    [
        (
            "high_cholesterol",
            "2009-2010",
            {"BPQ060": [1, 1, 1, 2, 9], "BPQ080": [1, 2, 9, NAN, NAN]},
            [1, 0, NAN, 0, NAN],
        ),
        ("hypertension", "2001-2002", {"BPQ010": [1, 5, 1], "BPQ020": [1, NAN, 7]}, [1, 0, NAN]),
        ("insulin_use", "2021-2023", {"DIQ010": [1, 1, 2, 3, 9], "DIQ050": [1, 9, NAN, NAN, NAN]}, [1, NAN, 0, 0, NAN]),
        (
            "blood_pressure_medication",
            "2021-2023",
            {"BPQ020": [1, 1, 2, 9], "BPQ150": [1, 2, NAN, NAN]},
            [1, 0, 0, NAN],
        ),
        (
            "diastolic",
            "2003-2004",
            {"BPXDI1": [70, 0, NAN], "BPXDI2": [0, 0, NAN], "BPXDI4": [80, 0, NAN]},
            [75, NAN, NAN],
        ),
        ("systolic", "2017-2020", {"BPXOSY1": [120, NAN], "BPXOSY3": [130, 110]}, [125, 110]),
        (
            "measured_hypertension",
            "2015-2016",
            {"BPXSY1": [130, 128, 128, NAN], "BPQ050A": [2, 9, 1, 1]},
            [1, 0, 1, NAN],
        ),
        ("obese", "2013-2014", {"BMXBMI": [29.94, 29.96, NAN]}, [0, 1, NAN]),
        ("creatinine", "1999-2000", {"LBXSCR": [1.0]}, [1.16]),
        ("creatinine", "2005-2006", {"LBXSCR": [1.0]}, [0.962]),
        ("fasting_glucose", "2013-2014", {"LBXGLU": [100]}, [101.7892]),
        ("fasting_glucose", "2015-2016", {"LBXGLU": [100]}, [100]),
        ("crp", "2009-2010", {"LBXCRP": [0.3]}, [0.3]),
        ("crp", "2017-2018", {"LBXHSCRP": [3.0]}, [0.3]),
        ("dxa_complete", "2017-2018", {"DXAEXSTS": [1, 1, 3, NAN], "DXDTOFAT": [2e4, NAN, NAN, NAN]}, [1, 0, 0, NAN]),
        (
            "cardiovascular_disease",
            "2011-2012",
            {f"MCQ160{x}": [2, 2, 9] for x in "BCDE"} | {"MCQ160F": [2, 9, 1]},
            [0, NAN, 1],
        ),
        ("depression_score", "2011-2012", {f"DPQ0{x}0": [3, 0] for x in range(1, 9)} | {"DPQ090": [3, 7]}, [27, NAN]),
        (
            "activity",
            "2011-2012",
            {"PAQ650": [1, 2, 9], "PAQ655": [3, NAN, NAN], "PAD660": [30, NAN, NAN], "PAQ665": [1, 2, 1]}
            | {"PAQ670": [2, NAN, 99], "PAD675": [60, NAN, 30]},
            [20, 0, NAN],
        ),
        (
            "moderate_activity",
            "2021-2023",
            {"PAD790Q": [1, 2, 0, 9999], "PAD790U": ["D", "W", "", ""], "PAD800": [30, 60, NAN, NAN]},
            [14, 8, 0, NAN],
        ),
    ],
)
def test_answers_give_their_known_values(tmp_path, name, cycle, columns, expected):
    np.testing.assert_allclose(harmonized(tmp_path, name, cycle, columns), expected)


def harmonized(folder, name, cycle, columns):
    frame, _ = Harmonizer(Answers(columns=columns), cycle, MAPS, [name]).load(Request((), Cache(), folder))
    return frame[name]


def test_egfr_follows_the_four_branches_of_the_2021_equation(tmp_path):
    columns = {"RIDAGEYR": [50, 50, 50, 50, 17], "RIAGENDR": [2, 2, 1, 1, 1], "LBXSCR": [0.6, 1, 0.6, 1, 1]}
    branches = [143.704 * (0.6 / 0.7) ** -0.241, 143.704 * (1 / 0.7) ** -1.2]
    branches += [142 * (0.6 / 0.9) ** -0.302, 142 * (1 / 0.9) ** -1.2, NAN]
    np.testing.assert_allclose(harmonized(tmp_path, "egfr", "2011-2012", columns), np.array(branches) * 0.9938**50)


def test_the_usual_covariates_cover_all_twelve_cycles():
    names = """age sex race education marital_status poverty_ratio insured smoking drinking activity energy bmi bmi_self
        waist body_weight systolic diastolic hba1c fasting_glucose total_cholesterol hdl triglycerides creatinine egfr
        self_rated_health hypertension high_cholesterol diabetes insulin_use coronary_disease heart_attack heart_failure
        stroke cancer asthma"""
    assert not [(name, cycle) for name in names.split() for cycle in CYCLES if not sources_of(name, cycle)]


def test_the_manual_lists_every_variable():
    docs = Path(__file__).parents[2] / "docs"
    manual = (docs / "nhanes-variables.md").read_text() + (docs / "mortality.md").read_text()
    assert not [name for name in MAPS if f"`{name}`" not in manual]


def test_a_changed_instrument_is_named_on_both_sides_of_the_change():
    for name, variable in MAPS.items():
        instruments = {source.instrument for source in variable.sources}
        assert instruments == {None} or None not in instruments, name
