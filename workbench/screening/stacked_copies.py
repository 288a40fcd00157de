"""Finds multiply imputed copies that are stacked in one file, and analysed as if each row were a person."""

from math import gcd

import numpy as np
import pandas as pd

from ..data.readers.base import IMPUTATION_INDEX, IMPUTATION_WORD
from ..errors import Notice
from .screened import ScreenedSample

FEWEST_COPIES = 3
"""Rows that come in twos are more often couples, or visits before and after."""
MOST_COPIES = 200
LEAST_CELLS = 20
"""If at least this many counts are all multiples of one number, chance cannot explain it."""


def numbered_copies(sample: ScreenedSample) -> Notice | None:
    """Warn of undeclared copies that a column with a usual name numbers. Declared copies never reach this check."""
    index = next((name for name in sample.frame.columns if _numbers_copies(sample.frame, name)), None)
    if index is None or len(numbers := list(sample.frame[index][sample.analysed].dropna().unique())) < 2:
        return None
    original = " First remove the rows where it is 0, which are the unimputed data." if 0 in numbers else ""
    message = (
        f"In {sample.name}, the column {index} numbers {len(numbers):,} imputed copies, but each row is analysed as a "
        f'person, so totals are too large and standard errors too small. Give the sample imputation = "{index}".'
    )
    return Notice("stacked_copies", message + original, sample=sample.name, about="rows")


def _numbers_copies(frame: pd.DataFrame, name: str) -> bool:
    """Say whether a column numbers imputed copies.

    A reserved name is enough; a merely suggestive name must also split the rows into a few equal parts.
    """
    if IMPUTATION_INDEX.fullmatch(str(name)):
        return True
    if not IMPUTATION_WORD.fullmatch(str(name)):
        return False
    sizes = frame[name].astype(str).value_counts()
    return bool(len(sizes) <= min(MOST_COPIES, sizes.min()) and sizes.min() == sizes.max())


def unnumbered_copies(sample: ScreenedSample) -> Notice | None:
    """Warn of copies that no column numbers, but that show in how the rows repeat."""
    if (found := _repeating_column(sample)) is None:
        return None
    message = (
        f"In {sample.name}, the rows come in sets of {found[1]} that agree in {found[0]}, as imputed copies do, but "
        "each is analysed as a person. If they are copies, totals are too large and standard errors too small: name "
        "the column that numbers them under 'imputation'. If they are repeated measures or matched sets, give the "
        "person or the set as 'psu'."
    )
    return Notice("stacked_copies", message, sample=sample.name, about="rows")


def _repeating_column(sample: ScreenedSample) -> tuple[str, int] | None:
    """A column whose every value, within each PSU, is held by a multiple of some number of rows; and that number."""
    design = sample.survey.whole_design()
    group = design.psu if design.clustered else design.psu_stratum[design.psu]
    sizes = np.bincount(group)
    if (common := int(np.gcd.reduce(sizes))) < FEWEST_COPIES:
        return None
    numbers = {name: values for name in sample.variables if (values := sample.numbers(name)) is not None}
    for name, values in {"their weight": sample.survey.weights, **numbers}.items():
        # A few rows settle it for most columns.
        probes = values[:: max(1, len(values) // 3)]
        if gcd(common, *(np.count_nonzero(values == value) for value in probes)) < FEWEST_COPIES:
            continue
        codes, distinct = pd.factorize(values, sort=True)
        cell = pd.factorize(group.astype(np.int64) * (len(distinct) + 1) + codes + 1)[0]
        counts = np.bincount(cell)
        copies = int(np.gcd.reduce(counts))
        if not FEWEST_COPIES <= copies <= MOST_COPIES or len(counts) < max(LEAST_CELLS, 2 * len(sizes)):
            continue
        # A balanced design repeats its factors too, but evenly.
        is_uneven = np.count_nonzero(counts != np.median(counts)) >= LEAST_CELLS / 2
        is_measured = len(distinct) >= LEAST_CELLS and len(np.unique(np.diff(distinct).round(9))) > LEAST_CELLS / 2
        # A condition may have kept one row of each set.
        analysed = np.bincount(cell[sample.analysed], minlength=len(counts))
        still_repeat = np.count_nonzero(analysed * copies > counts) > np.count_nonzero(analysed) / 2
        if (is_uneven or is_measured) and still_repeat:
            return name, copies
    return None
