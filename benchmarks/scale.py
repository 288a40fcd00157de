"""Time and memory at 1, 10 and 100 times the size of the NHIS file, each in a process of its own."""

import multiprocessing
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from inputs import copies_of, formula, frames, survey
from timing import Row, peak_gigabytes

from workbench import Survey, calibrate, regress

# The work, and the numbers of copies of the file. Each copy has strata of its own, unless the PSUs are kept.
WORKS = {
    "Linearization": (1, 10, 100),
    "Pooled calibration, with diagnostics": (1, 10, 100),
    "Jackknife, PSUs kept": (1, 10, 100),
    "No clusters, linearization": (4.152,),
    "No clusters, jackknife": (4.152,),
    "No clusters, bootstrap": (4.152,),
}


def measure() -> Iterator[Row]:
    samples = frames()
    for work, sizes in WORKS.items():
        first = None
        for copies in sizes:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows, seconds, peak = pool.submit(_run, work, copies, *samples).result()
            first = first or seconds / rows
            yield {
                "Work": work,
                "Rows": f"{rows:,}",
                "Time": f"{seconds:.3g} s",
                "Time a row, relative": f"{seconds / rows / first:.2f}" if len(sizes) > 1 else "",
                "Peak memory of the process": f"{peak:.2f} GB",
            }


def _run(work: str, copies: float, nhanes: pd.DataFrame, nhis: pd.DataFrame) -> tuple[int, float, float]:
    warnings.simplefilter("ignore")
    large = copies_of(nhis, copies, new_strata="kept" not in work)
    variance = next((name for name in ("jackknife", "bootstrap") if name in work.lower()), "linearization")

    def fit(frame: pd.DataFrame) -> pd.Series:
        if "Pooled" in work:
            return calibrate(
                formula("total_fat"), survey(nhanes), survey(frame), {"total_fat": "bmi_self"}, "binomial"
            ).bse
        design = Survey(frame, "weight") if "No clusters" in work else survey(frame)
        return regress(formula("bmi_self"), design, "binomial", variance=variance).bse

    small = fit(nhis)
    started = time.process_time()
    errors = fit(large)
    seconds = time.process_time() - started
    # Copies in new strata divide the variance exactly; copies within the old PSUs leave it as it is.
    if exact := {"Linearization": copies**-0.5, "Jackknife, PSUs kept": 1}.get(work):
        np.testing.assert_allclose(errors, exact * small, rtol=1e-6)
    return len(large), seconds, peak_gigabytes()
