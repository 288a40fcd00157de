"""Writes one synthetic cycle of NHANES."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import cdc, linkage
from .files import died, place, write_mortality, yes_no
from .people import draw_adults, generators, with_answers, with_measurements
from .xport import xport

SIZE = 4800
_DRINKING_DAYS = [3, 7, 12, 20, 40, 80, 140, 230, 330]
"""Where the categories of ALQ121 meet."""


def write_cycle(folder: Path, cycle: str) -> None:
    writer = _Cycle(folder, cycle)
    # The order matters, since these draw from one stream of random numbers.
    writer.demographics()
    writer.body()
    writer.smoking_and_drinking()
    writer.conditions()
    writer.laboratory()
    writer.activity_and_diet()
    writer.body_fat()
    if linkage.covers(cycle):
        writer.mortality()


class _Cycle:
    """A cycle's people. Each method writes the tables of one topic."""

    def __init__(self, folder: Path, cycle: str) -> None:
        self.folder, self.cycle, self.year = folder, cycle, int(cycle[:4])
        self.number = list(cdc.NHANES_CYCLES).index(cycle)
        self.fixed, self.rng = generators("nhanes", self.year)
        adults = draw_adults(self.fixed, SIZE, strata=15, oversampling=2.4)
        self.people = with_measurements(self.rng, with_answers(self.rng, adults))
        self.seqn = adults.index.to_numpy() + 1 + 10_000 * self.number
        self.examined = self.fixed.random(SIZE) < 0.95
        # The manual's results rest on the diagnoses and the HbA1c of 2017-2018 alone.
        self.for_health = self.fixed if cycle == "2017-2018" else self.rng

    def demographics(self) -> None:
        people = self.people
        marital = "DMDMARTZ" if self._since("2017-2020") else "DMDMARTL"
        pregnant = self.rng.random(SIZE) < 0.02
        top_code = 85 if self.year <= 2005 or self.cycle == "2017-2018" else 80
        columns = {
            "RIDAGEYR": people.age.clip(upper=top_code),
            "RIAGENDR": 1 + people.female,
            "RIDRETH1": np.array([3, 4, 1, 5])[people.race],
            "RIDEXPRG": yes_no(pregnant, asked=people.female & (people.age < 50) & self.examined),
            "DMDEDUC2": people.education + 2,
            marital: np.array([1, 2, 3] if marital == "DMDMARTZ" else [1, 3, 5])[people.marital_status],
            self._named({1999: "DMDBORN", 2007: "DMDBORN2", 2011: "DMDBORN4"}): yes_no(people.born_in_us),
            "INDFMPIR": people.poverty_ratio.clip(upper=5),
            "SDMVSTRA": people.stratum + 15 * self.number,
            "SDMVPSU": people.psu,
            **self._weights("WTINT", people.weight),
            **self._weights("WTMEC", people.weight * self.examined / 0.95),
        }
        if self.year >= 2011:
            columns["RIDRETH3"] = np.where(people.race == 3, 6 + self.seqn % 2, columns["RIDRETH1"])
        self._write("DEMO", columns)
        self._write("HIQ", {self._named({1999: "HID010", 2005: "HIQ011"}): yes_no(people.insured)})

    def body(self) -> None:
        people = self.people
        sizes = {"BMXBMI": people.bmi, "BMXHT": people.height, "BMXWT": people.body_weight, "BMXWAIST": people.waist}
        self._write("BMX", sizes, self.examined)
        inches = _refused(self.fixed, people.inches, 9999)
        pounds = _refused(self.fixed, people.pounds, 99999 if self.year == 1999 else 9999)
        self._write("WHQ", {"WHD010": inches, "WHD020": pounds})
        table = "BPXO" if self._since("2017-2020") else "BPX"
        readings: dict[str, Any] = {} if table == "BPXO" else {"BPXSY4": np.nan, "BPXDI4": np.nan}
        for number, change in ((1, 2), (2, 0), (3, -2)):
            readings[f"{table}SY{number}"] = people.systolic + change
            readings[f"{table}DI{number}"] = people.diastolic + change
        self._write(table, readings, self.examined)

    def smoking_and_drinking(self) -> None:
        people = self.people
        ever = _refused(self.fixed, yes_no(people.smoking > 0), 9)
        self._write("SMQ", {"SMQ020": ever, "SMQ040": np.array([np.nan, 3, 1])[people.smoking]})
        drinker, days = people.drinking_days > 0, _refused(self.fixed, people.drinking_days, 999)
        if self.year >= 2017:
            category = np.where(drinker, 10 - np.digitize(people.drinking_days, _DRINKING_DAYS), 0)
            alcohol: dict[str, Any] = {"ALQ111": 1, "ALQ121": category}
        else:
            alcohol = {"ALQ110": np.nan, "ALQ120Q": days, "ALQ120U": np.where(drinker, 3, np.nan)}
            alcohol[self._named({1999: "ALQ100", 2001: "ALD100", 2003: "ALQ101"})] = 1
        self._write("ALQ", {**alcohol, "ALQ130": people.drinks.where(drinker)}, self.examined)

    def conditions(self) -> None:
        people = self.people
        pressure = {
            "BPQ020": _refused(self.for_health, yes_no(people.hypertension), 9),
            "BPQ080": yes_no(people.high_cholesterol),
        }
        if self.year >= 2021:
            pressure["BPQ150"] = yes_no(people.pressure_pills, asked=people.hypertension)
            pressure["BPQ101D"] = yes_no(people.cholesterol_pills)
        else:
            pressure |= {
                "BPQ040A": yes_no(people.pressure_pills, asked=people.hypertension),
                "BPQ050A": yes_no(True, asked=people.pressure_pills),
                "BPQ060": np.ones(SIZE),
                "BPQ090D": yes_no(people.cholesterol_pills),
                "BPQ100D": yes_no(True, asked=people.cholesterol_pills),
            }
        if self.year <= 2003:
            pressure["BPQ010"] = np.ones(SIZE)
        self._write("BPQ", pressure)
        pills = self._named({1999: "DIQ070", 2005: "DID070", 2009: "DIQ070"})
        diabetes = {
            "DIQ010": _refused(self.for_health, yes_no(people.diabetes), 9),
            "DIQ050": yes_no(people.insulin),
            pills: yes_no(people.diabetes_pills, asked=people.diabetes),
        }
        self._write("DIQ", diabetes)
        diagnoses = {
            "MCQ010": people.asthma,
            "MCQ160A": people.arthritis,
            "MCQ160B": people.heart_failure,
            "MCQ160C": people.coronary_disease,
            "MCQ160D": people.angina,
            "MCQ160E": people.heart_attack,
            "MCQ160F": people.stroke,
            "MCQ160L": people.liver_disease,
            "MCQ220": people.cancer,
        }
        if self._since("2017-2020"):
            diagnoses["MCQ160P"] = people.emphysema | people.bronchitis
        else:
            diagnoses |= {"MCQ160G": people.emphysema, "MCQ160K": people.bronchitis}
            if self.year >= 2013:
                diagnoses["MCQ160O"] = people.emphysema
        self._write("MCQ", {name: yes_no(told) for name, told in diagnoses.items()})
        self._write("HUQ", {"HUQ010": people.health})
        if self.year >= 2005:
            low_mood = self.rng.beta(0.7, 5.5, SIZE)
            self._write("DPQ", {f"DPQ0{n}0": self.rng.binomial(3, low_mood) for n in range(1, 10)}, self.examined)

    def laboratory(self) -> None:
        people, examined = self.people, self.examined
        hba1c = people.hba1c.where(self.for_health.random(SIZE) < 0.96)
        # In 2021-2023 each table of blood results has the phlebotomy weight.
        blood = {"WTPH2YR": people.weight / 0.95} if self.year >= 2021 else {}
        self._write(self._named({1999: "LAB10", 2001: "L10", 2005: "GHB"}), {**blood, "LBXGH": hba1c}, examined)
        hdl = {self._named({1999: "LBDHDL", 2003: "LBXHDD", 2005: "LBDHDD"}): people.hdl}
        if self.year >= 2005:
            self._write("TCHOL", {**blood, "LBXTC": people.total_cholesterol}, examined)
            self._write("HDL", blood | hdl, examined)
        else:
            self._write(self._named({1999: "LAB13", 2001: "L13"}), {"LBXTC": people.total_cholesterol, **hdl}, examined)
        # These two cycles are written as CDC reported them, so that the maps' corrections undo the difference.
        creatinine = {1999: (people.creatinine - 0.147) / 1.013, 2005: (people.creatinine + 0.016) / 0.978}
        chemistry = {"LBDSCR" if self.year == 2001 else "LBXSCR": creatinine.get(self.year, people.creatinine).round(2)}
        self._write(self._named({1999: "LAB18", 2001: "L40", 2005: "BIOPRO"}), blood | chemistry, examined)
        urine = {"URXUMA": people.urine_albumin, "URXUCR": people.urine_creatinine}
        self._write(self._named({1999: "LAB16", 2001: "L16", 2005: "ALB_CR"}), urine, examined)
        if self.year <= 2009:
            self._write(self._named({1999: "LAB11", 2001: "L11", 2005: "CRP"}), {"LBXCRP": people.crp}, examined)
        elif self.year >= 2015:
            self._write("HSCRP", {**blood, "LBXHSCRP": (10 * people.crp).round(1)}, examined)

        fasted = examined & (self.rng.random(SIZE) < 0.45)
        fasting = self._weights("WTSAF", people.weight / (0.95 * 0.45))
        glucose = {**fasting, "LBXGLU": people.glucose}
        self._write(self._named({1999: "LAB10AM", 2001: "L10AM", 2005: "GLU"}), glucose, fasted)
        lipids = {
            **fasting,
            self._named({1999: "LBXTR", 2021: "LBXTLG"}): people.triglycerides,
            "LBDLDL": people.ldl.where(people.triglycerides <= 400),
        }
        self._write(self._named({1999: "LAB13AM", 2001: "L13AM", 2005: "TRIGLY"}), lipids, fasted)

    def activity_and_diet(self) -> None:
        people = self.people
        if self.year <= 2005:
            self._listed_activities()
        else:
            columns = {"PAD680": people.sitting_minutes}
            for effort, (does, days, minutes), (count, unit, length) in (
                ("moderate", ("PAQ665", "PAQ670", "PAD675"), ("PAD790Q", "PAD790U", "PAD800")),
                ("vigorous", ("PAQ650", "PAQ655", "PAD660"), ("PAD810Q", "PAD810U", "PAD820")),
            ):
                times = people[f"{effort}_times"]
                duration = people[f"{effort}_minutes"].where(times > 0)
                if self.year >= 2021:
                    columns |= {count: times, unit: np.where(times > 0, "W", ""), length: duration}
                else:
                    columns |= {does: yes_no(times > 0), days: times.where(times > 0), minutes: duration}
            self._write("PAQ", columns)
        if self.year >= 2005:
            self._write("SLQ", {self._named({2005: "SLD010H", 2015: "SLD012"}): people.sleep_hours})
        weight = people.weight / 0.95
        diet = {"WTDRD1PP" if self.cycle == "2017-2020" else "WTDRD1": weight}
        if self.year <= 2001:
            self._write("DRXTOT", {**diet, "WTDR4YR": weight / 2, "DRXTKCAL": people.energy}, self.examined)
        else:
            self._write("DR1TOT", {**diet, "DR1TKCAL": people.energy}, self.examined)

    def _listed_activities(self) -> None:
        people, mets = self.people, {"moderate": 4, "vigorous": 8}
        self._write("PAQ", {"PAD200": yes_no(people.vigorous_times > 0), "PAD320": yes_no(people.moderate_times > 0)})
        times = np.concatenate([np.round(people[f"{effort}_times"] * 30 / 7) for effort in mets])
        activities = {
            "SEQN": np.tile(self.seqn, 2),
            "PADTIMES": times,
            "PADMETS": np.repeat(list(mets.values()), SIZE),
            "PADDURAT": np.concatenate([people[f"{effort}_minutes"] for effort in mets]),
        }
        self._write("PAQIAF", activities, times > 0)

    def body_fat(self) -> None:
        people, rng = self.people, self.fixed
        status = np.select([people.pounds >= 300, people.inches >= 77, rng.random(SIZE) < 0.06], [4, 5, 6], 1)
        imputed = np.repeat((status != 1) | (rng.random(SIZE) < 0.12), 5)
        noise = np.where(imputed, rng.lognormal(0, 0.06, 5 * SIZE), 1)
        if self.year <= 2005:
            scans = {
                "SEQN": np.repeat(self.seqn, 5),
                "_MULT_": np.tile(np.arange(1, 6), SIZE),
                "DXAEXSTS": np.repeat(status, 5),
                "DXDTOFAT": (np.repeat(people.total_fat.to_numpy(), 5) * noise).round(1),
                "DXDTOPF": (np.repeat(people.percent_fat.to_numpy(), 5) * noise).round(1),
            }
            flags = ["DXITOTST", "DXITOTBN"] if self.year == 2005 else ["DXITOT"]
            self._write("DXX", scans | dict.fromkeys(flags, imputed), np.repeat(self.examined, 5))
        elif self.year >= 2011 and not self._since("2017-2020"):
            fat = {"DXDTOFAT": people.total_fat.where(status == 1), "DXDTOPF": people.percent_fat.where(status == 1)}
            self._write("DXX", {"DXAEXSTS": status, **fat}, self.examined)

    def mortality(self) -> None:
        people = self.people
        followed = linkage.LAST_YEAR + 1 - self.year - 2 * self.fixed.random(SIZE)
        months = np.ceil(12 * np.minimum(people.years_to_death, followed)).where(people.eligible)
        fields = {"SEQN": self.seqn, "PERMTH_INT": months, "PERMTH_EXM": months.where(self.examined)}
        write_mortality(self.folder, "nhanes", self.cycle, people, died(people, followed), **fields)

    def _since(self, cycle: str) -> bool:
        return self.cycle >= cycle

    def _named(self, names: Mapping[int, str]) -> str:
        """This cycle's name for a table or a variable, from the names by the year in which each was first used."""
        return names[max(year for year in names if year <= self.year)]

    def _weights(self, stem: str, values: pd.Series) -> dict[str, pd.Series]:
        if self.cycle == "2017-2020":
            return {f"{stem}PRP": values}
        return {f"{stem}2YR": values, f"{stem}4YR": values / 2} if self.year <= 2001 else {f"{stem}2YR": values}

    def _write(self, table: str, columns: Mapping[str, Any], rows: Any = slice(None)) -> None:
        frame = pd.DataFrame({"SEQN": self.seqn, **columns}).loc[rows]
        path = place(self.folder, cdc.nhanes_table(self.cycle, table))
        path.write_bytes(xport(path.stem, frame))


def _refused(rng: np.random.Generator, values: Any, code: int) -> np.ndarray:
    return np.where(rng.random(SIZE) < 0.005, code, values)
