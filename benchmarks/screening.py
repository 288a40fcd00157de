"""Screening's false alarms and finds on genuine NHANES tables, and its cost beside a fit.

It needs WORKBENCH_TEST_DATA. docs/screening.md gives the definitions.
"""

import argparse
import gzip
import re
import time
import timeit
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from inputs import CATEGORIES, NUMBERS, REAL, formula, frames, survey

from workbench import Survey, calibrate, regress
from workbench.data.readers import read_table
from workbench.design.memo import Memo
from workbench.errors import WorkbenchWarning
from workbench.screening.refusals import refusal_codes
from workbench.screening.screen import screen_inputs

TUNING_CYCLES = ("1999-2000", "2003-2004", "2007-2008", "2011-2012", "2015-2016")
"""The rules were adjusted on these cycles alone."""
RATES = {"one person": 0, "0.1%": 0.001, "1%": 0.01, "5%": 0.05}
LEAST_PEOPLE = 30
NSDUH_ENDINGS = (81, 83, 85, 89, 91, 93, 94, 97, 98, 99)
NOT_MEASURED = re.compile(r"SEQN|WT.*|SD[MJ].*")
REFUSAL = re.compile(r"refused|don.?t know", re.IGNORECASE)
REPEATED_DIGIT = re.compile(r"([5-9])\1+")


@dataclass(frozen=True)
class Variable:
    """One column of one table, without its missing values."""

    name: str
    cycle: str
    measured: bool
    values: np.ndarray
    refusals: list[float]
    """The documented codes for a refusal or "don't know" that somebody has."""
    other_codes: list[float]
    """Documented codes that are not amounts, such as 666 for "less than a month"."""

    @property
    def clean(self) -> np.ndarray:
        return self.values[~np.isin(self.values, self.refusals + self.other_codes)]


def read_tables(scratch: Path) -> tuple[dict[tuple[str, str], pd.DataFrame], pd.DataFrame]:
    """The genuine tables by cycle and name, and CDC's codebook. They are parsed once and kept in `scratch`."""
    kept = scratch / "nhanes_tables.pkl"
    if not kept.exists():
        manifest = pd.read_csv(REAL / "manifest.csv").query("kind == 'genuine'")
        tables = {}
        for path in map(REAL.joinpath, manifest.path[manifest.path.str.match(r"mirror/nhanes/.*\.xpt")]):
            content = path.read_bytes()
            (scratch / "table.xpt").write_bytes(gzip.decompress(content) if path.suffix == ".gz" else content)
            tables[path.parent.name, path.name.split(".")[0]] = read_table(scratch / "table.xpt")
        pd.to_pickle((tables, read_table(REAL / "mirror/nhanes/catalogue/codebookDF.rds")), kept)
    return pd.read_pickle(kept)


def read_variables(scratch: Path) -> Iterator[Variable]:
    tables, codebook = read_tables(scratch)
    cycles = {name: cycle for cycle, name in tables}
    for (table, name), entries in codebook[codebook.TableName.isin(cycles)].groupby(["TableName", "Variable"]):
        frame = tables[cycles[table], table]
        if name not in frame or NOT_MEASURED.fullmatch(name) or frame[name].dtype.kind not in "if":
            continue
        values = frame[name].dropna().to_numpy(float)
        meanings = dict(zip(entries.CodeOrValue.astype(str), entries.ValueDescription.astype(str), strict=True))
        measured = "Range of Values" in meanings.values()
        held = {code: text for code, text in meanings.items() if code.isdigit() and (values == int(code)).any()}
        refusals = [float(code) for code, text in held.items() if REFUSAL.match(text)]
        others = [float(code) for code in held if REPEATED_DIGIT.fullmatch(code) and float(code) not in refusals]
        variable = Variable(f"{table}.{name}", cycles[table], measured, values, refusals, others)
        # A box that can only be ticked has one value, and cannot enter a model.
        if len(variable.clean) >= LEAST_PEOPLE and (measured or np.ptp(variable.clean) > 0):
            yield variable


def is_flagged(values: np.ndarray) -> bool:
    """Whether the whole step raises any warning for an analysis of this one variable."""
    return bool(screen_inputs({"sample": Survey(pd.DataFrame({"x": values}))}, {"sample": ["x"]}))


def conventions(values: np.ndarray) -> dict[str, list[list[float]]]:
    """The usual sets of codes in the narrowest field whose codes all lie above the real values, by whose they are."""
    width = next(width for width in range(1, 20) if int("7" * width) > values.max() + 1)
    if width == 1 and (values % 1 != 0).any():
        width = 2
    sevens, eights, nines = (int(digit * width) for digit in "789")
    common = [[nines], [sevens, nines], [eights, nines], [nines - 2, nines - 1, nines]]
    if (values % 1 != 0).any():
        common.append([nines + 0.9])
    if values.min() >= 0:
        common += [[-9], [-1], [-7, -8, -9]]
    # NSDUH's codes have at least two digits, and BRFSS has 88 or 888 for "none" and 555 for "never".
    start = 10 ** max(width, 2) - 100
    nsduh = [[start + end for end in ends] for ends in ([85, 94, 97, 98], [91, 93], NSDUH_ENDINGS)]
    brfss = [[sevens, nines], [sevens, eights, nines]]
    if width == 3 and values.max() < 554:
        brfss.append([555, 777, 888, 999])
    return {"common": common, "NSDUH's": nsduh, "BRFSS's": brfss}


def planted(variable: Variable, rng: np.random.Generator) -> Iterator[tuple[str, str, bool]]:
    """For each kind of convention and each rate, whether every code of a set drawn at random was found."""
    clean = variable.clean
    for kind, choices in conventions(clean).items():
        for rate, share in RATES.items():
            values = clean.copy()
            rows = rng.choice(len(values), max(1, round(share * len(values))), replace=False)
            values[rows] = rng.choice(choices[rng.integers(len(choices))], len(rows))
            yield kind, rate, set(values[rows]) <= set(refusal_codes(values))


def trials(variables: list[Variable]) -> pd.DataFrame:
    rows = []
    for index, variable in enumerate(variables):
        kind, found = "measured" if variable.measured else "coded", refusal_codes(variable.values)
        results = [(f"False alarms, {kind} variables", is_flagged(variable.clean))]
        for whose, rate, hit in planted(variable, np.random.default_rng(index)):
            parts = ["all", f"{kind} variables", f"{whose} conventions", f"in {rate}"]
            results += [(f"Planted codes found, {part}", hit) for part in parts]
        results += [(f"CDC's own codes found, {kind} variables", code in found) for code in variable.refusals]
        rows += [(variable.name, variable.cycle, *result) for result in results]
    return pd.DataFrame(rows, columns=["variable", "cycle", "measure", "hit"])


def print_accuracy(scratch: Path) -> None:
    table = trials(list(read_variables(scratch)))
    print("| | Tuning cycles | Other cycles | All |\n|---|---|---|---|")
    for measure, rows in table.groupby("measure"):
        tuning = rows.cycle.isin(TUNING_CYCLES)
        parts = rows.hit[tuning], rows.hit[~tuning], rows.hit
        print(f"| {measure} | {' | '.join(f'{hits.mean():.1%} ({hits.sum():,} of {len(hits):,})' for hits in parts)} |")


def forget(surveys: dict[str, Survey]) -> None:
    """A survey is screened only once, so each timed run must start without the last one's answers."""
    for each in surveys.values():
        each.memo = Memo()


def print_cost() -> None:
    small, large = frames()
    shared = ["died_10y", *CATEGORIES, *NUMBERS, "bmi_self"]
    as_categories = large.astype(dict.fromkeys(CATEGORIES, "category"))
    # The ages differ slightly, so that the stacked rows are not copies of each other.
    stacked = pd.concat([large.assign(age=large.age + copy / 100) for copy in range(40)], ignore_index=True)
    cases = {}
    for name, frame in {"text": large, "pandas categories": as_categories, "text, 40 times the rows": stacked}.items():
        sample = survey(frame)
        fit = partial(regress, formula("bmi_self"), sample, "binomial")
        cases[f"Direct, {len(frame):,} rows, {name}"] = {"large": sample}, fit
    pair = {"small": survey(small), "large": survey(large)}
    fit = partial(calibrate, formula("total_fat"), *pair.values(), {"total_fat": "bmi_self"}, "binomial")
    cases[f"Calibrated, {len(small):,} and {len(large):,} rows, text"] = pair, fit
    print("| Analysis | Screening | Whole fit | Ratio |\n|---|---|---|---|")
    for name, (surveys, fit) in cases.items():
        step = partial(screen_inputs, surveys, {"small": [*shared, "total_fat"], "large": shared})
        repeats = 30 if sum(each.n for each in surveys.values()) < 100_000 else 3
        screening, whole = (
            min(timeit.repeat(each, partial(forget, surveys), timer=time.process_time, number=1, repeat=repeats))
            for each in (step, fit)
        )
        print(f"| {name} | {1000 * screening:,.1f} ms | {1000 * whole:,.0f} ms | {screening / whole:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "cost"])
    parser.add_argument("--scratch", type=Path, help="A folder in which to keep the parsed tables for the next run.")
    arguments = parser.parse_args()
    if not REAL:
        parser.error("set WORKBENCH_TEST_DATA to the real test files")
    warnings.simplefilter("ignore", WorkbenchWarning)
    if arguments.only != "cost":
        with TemporaryDirectory() as temporary:
            print_accuracy(arguments.scratch or Path(temporary))
    if arguments.only != "accuracy":
        print_cost()


if __name__ == "__main__":
    main()
