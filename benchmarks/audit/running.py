"""Runs a case's samples, and keeps what was read from them so that a run can resume."""

import hashlib
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import workbench
import workbench_plugins
from workbench.errors import WorkbenchError, WorkbenchWarning

from .case import Case
from .measures import MEASURES
from .samples import Trial

SAVED_EVERY = 50


@dataclass
class Stored:
    """A case's readings so far."""

    code: str
    samples: int = 0
    seconds: float = 0.0
    readings: pd.DataFrame = field(default_factory=pd.DataFrame)


@cache
def code_fingerprint() -> str:
    """Changes with the workbench, its plugins, and the parts of the audit that make readings."""
    folders = [Path(package.__file__).parent for package in (workbench, workbench_plugins)]
    own = [
        Path(__file__).with_stem(name)
        for name in ("population", "cohorts", "samples", "measures", "exposures", "genuine")
    ]
    files = [*own, *(file for folder in folders for file in sorted(folder.rglob("*.py")))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def load(folder: Path, name: str) -> Stored | None:
    path = folder / f"{name}.pickle"
    return Stored(**pd.read_pickle(path)) if path.exists() else None


def save(folder: Path, name: str, stored: Stored) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pd.to_pickle(vars(stored), partial := folder / f"{name}.partial")
    partial.replace(folder / f"{name}.pickle")


def read_sample(case: Case, number: int) -> Iterator[dict[str, Any]]:
    """Every reading of one sample, whose seed is its case's name and its number. A refusal is a reading too."""
    trial = Trial.draw(case, np.random.default_rng([zlib.crc32(case.name.encode()), number]))
    for kind, measure in MEASURES.items():
        if measure.applies(case) and case.exposures == (kind == "exposure_tables") and number < measure.most_samples:
            try:
                readings = list(measure.read(trial))
            except WorkbenchError as error:
                readings = [{"what": "refused", "refusal": str(error)}]
            yield from ({"sample": number, "kind": kind} | reading for reading in readings)
            if kind == "coefficients" and ("refusal" in readings[0] or case.small_study):
                return


def run(case: Case, samples: int, folder: Path) -> Stored:
    """Bring a case up to this many samples. Those that other code drew are drawn again."""
    stored = load(folder, case.name)
    if stored is None or stored.code != code_fingerprint():
        stored = Stored(code_fingerprint())
    with warnings.catch_warnings(action="ignore", category=WorkbenchWarning), threadpool_limits(1):
        while stored.samples < samples:
            start, numbers = process_time(), range(stored.samples, min(stored.samples + SAVED_EVERY, samples))
            new = pd.DataFrame([reading for number in numbers for reading in read_sample(case, number)])
            readings = pd.concat([stored.readings, new], ignore_index=True)
            stored = Stored(stored.code, numbers.stop, stored.seconds + process_time() - start, readings)
            save(folder, case.name, stored)
    return stored
