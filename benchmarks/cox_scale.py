"""Time and memory of a pooled Cox model with free terms and alignment, each size in a process of its own."""

import multiprocessing
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from inputs import cox_formula, frames, pooled, with_follow_up
from timing import Row, in_python, peak_gigabytes

SIZES = [(3_000, 35_000), (30_000, 350_000), (300_000, 3_500_000)]
OPTIONS = {"free": ["race"], "align": "age + sex + race"}


def measure() -> Iterator[Row]:
    samples = frames()
    for internal, external in SIZES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(_run, *samples, internal, external).result()
        yield {
            "People": f"{internal:,} with {external:,}",
            "Time": f"{seconds:.3g} s",
            "Microseconds a person": f"{1e6 * seconds / (internal + external):.1f}",
            "Peak memory of the process": f"{peak:.2f} GB",
        }


def _run(nhanes: pd.DataFrame, nhis: pd.DataFrame, internal: int, external: int) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    model = cox_formula("total_fat")
    # A first fit loads the libraries.
    pooled(model, with_follow_up(nhanes), with_follow_up(nhis), "cox", **OPTIONS)
    work = in_python(pooled, model, _grown(nhanes, internal), _grown(nhis, external), "cox", **OPTIONS)
    return work().seconds, peak_gigabytes()


def _grown(frame: pd.DataFrame, size: int) -> pd.DataFrame:
    """The sample repeated to this size, with each repeat in strata of its own and with new dates of death."""
    repeat, row = np.divmod(np.arange(size), len(frame))
    large = frame.take(row).reset_index(drop=True)
    # A last repeat that is not whole joins the one before it, so that no stratum is left with one PSU.
    repeat = np.minimum(repeat, max(size // len(frame) - 1, 0))
    weight, stratum = large["weight"] * len(frame) / size, large["stratum"] + 10_000 * repeat
    return with_follow_up(large.assign(weight=weight, stratum=stratum))
