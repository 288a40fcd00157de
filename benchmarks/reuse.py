"""Times a first and a later calibration of the same two surveys, with and without stated sources."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from inputs import DESIGN, answer, formula, frames
from timing import Row, difference, in_python

from workbench import Survey, calibrate

COPIES, REPEATS = 10, 3


def measure() -> Iterator[Row]:
    small, large = frames()
    # The ages differ slightly, so that the stacked rows are not copies of each other.
    large = pd.concat([large.assign(age=large.age + copy / 100) for copy in range(COPIES)], ignore_index=True)
    for sources, names in {"Not stated": [(), ()], "Stated": ["nhanes", "nhis"]}.items():
        runs = []
        for _ in range(REPEATS):
            pair = [Survey(frame, *DESIGN, sources=name) for frame, name in zip((small, large), names, strict=True)]
            work = in_python(partial(_pooled, *pair))
            runs.append((work(), work()))
        first, later = (min(each, key=lambda run: run.seconds) for each in zip(*runs, strict=True))
        yield {
            "Sources": sources,
            "First fit": f"{first.seconds:.2f} s",
            "Later fit": f"{later.seconds:.2f} s",
            "Answers differ by": difference("A later fit", later.answer, first.answer),
        }


def _pooled(small: Survey, large: Survey) -> np.ndarray:
    return answer(calibrate(formula("total_fat"), small, large, {"total_fat": "bmi_self"}, "binomial"))
