"""The contract of an adapter."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..data.adapter import Adapter, Request, Sampling
from ..data.cache import Cache
from ..errors import DataError, DownloadError, listing
from .findings import Finding, Findings, NotChecked, require

MOST_COLUMNS = 5


def check_adapter(adapter: Adapter, found: Findings, columns: Sequence[str], download: bool) -> None:
    with found.check("its waves are distinct names"):
        waves = adapter.waves()
        require(not isinstance(waves, str) and len(waves), "waves() must give a list that is not empty")
        require(all(isinstance(wave, str) for wave in waves), "a wave must be text")
        require(len(set(waves)) == len(waves), "a wave is listed twice")
    if found.having("failed"):
        return
    for wave in waves:
        request = Request(tuple(columns), Cache(demo=not download), Path.cwd(), wave)
        _check_wave(adapter, request, found)


def _check_wave(adapter: Adapter, request: Request, found: Findings) -> None:
    where = f"in {request.wave}, " if request.wave else ""
    with found.check(f"{where}read gives a frame with the wanted columns"):
        request, frame = _read(adapter, request)
        require(isinstance(frame, pd.DataFrame), f"it gives {type(frame).__name__}")
        if not request.columns and not len(frame.columns):
            raise NotChecked("it suggests no columns. Name some with --column")
        require(len(frame), "it has no rows")
        require(all(isinstance(name, str) for name in frame.columns), "a column's name is not text")
        require(frame.columns.is_unique, "two columns have one name")
        absent = [name for name in request.columns if name not in frame]
        require(not absent, f"it lacks {listing(absent)}")
    if found.items[-1].status != "passed":
        return
    frame = frame.reset_index(drop=True).copy()
    if key := adapter.id_variable:
        with found.check(f"{where}{key} identifies each row"):
            require(key in frame, "it is not in the frame")
            require(frame[key].notna().all() and frame[key].is_unique, "it has missing or repeated values")
    with found.check(f"{where}a second read gives the same frame"):
        require(adapter.read(request).reset_index(drop=True).equals(frame), "it differs")
    with found.check(f"{where}its design, if it gives one, covers every row"):
        if (design := adapter.sampling(request, frame, ())) is not None:
            _check_design(design, len(frame))
    if any(each.origin == "synthetic" for each in request.cache.inputs):
        detail = "synthetic ones stood in for them. --download uses the real ones"
        found.items.append(Finding(f"{where}it reads the publisher's files", "not checked", detail))


def _read(adapter: Adapter, request: Request) -> tuple[Request, pd.DataFrame]:
    """Read synthetic files if the adapter has them, or else the files at hand."""
    try:
        wanted = replace(request, columns=request.columns or tuple(adapter.available(request))[:MOST_COLUMNS])
        return wanted, adapter.read(wanted)
    except DataError as error:
        if not (request.cache.demo and "no synthetic form" in error.message):
            raise
    except DownloadError:
        if not request.cache.offline:
            raise
        raise NotChecked("its files are not in the cache. --download fetches them") from None
    return _read(adapter, replace(request, cache=Cache(offline=True)))


def _check_design(design: Sampling, rows: int) -> None:
    require(isinstance(design, Sampling), f"sampling gives {type(design).__name__}, not Sampling")
    for name in ("weights", "strata", "psu"):
        values = np.asarray(getattr(design, name))
        require(values.shape == (rows,), f"{name} has the shape {values.shape} for {rows:,} rows")
        require(not pd.isna(values).any(), f"{name} has missing values")
    weights = np.asarray(design.weights, float)
    require(np.isfinite(weights).all() and weights.min() >= 0, "some weights are negative or infinite")
    require(weights.any(), "every weight is zero")
    require(isinstance(design.source, str) and design.source, "source must name the draw of PSUs")
