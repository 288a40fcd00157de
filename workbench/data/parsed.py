"""Keeps a parsed copy of each harmonized wave, so that a source is parsed once and not at every run.

A copy is found by a hash of the maps, the options, the readers' code and their libraries. It lists the files that it
came from, and serves only while each still has the same content. It is only a short cut: one that is damaged, or
cannot be written, is passed over.
"""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from ..errors import Notice
from ..system.files import replacing
from ..system.fingerprint import code_of, digest, versions
from .adapter import Adapter, Request, Sampling
from .cache import PARSED

Wave = tuple[pd.DataFrame, Sampling | None]

DAYS_KEPT = 30
"""A copy that has not been used for this long is removed."""
_LIBRARIES = ("numpy", "pandas", "pyreadstat", "rdata", "openpyxl", "pyarrow")
_DESIGN = ("weights", "strata", "psu", "periods", "weights_apart")


def parsed_once(adapter: Adapter, request: Request, rules: object, parse: Callable[[], Wave]) -> Wave:
    """`rules` are all that `parse` depends on besides the adapter, the request and their files."""
    # Not inherited: a subclass may read from anywhere.
    if not vars(type(adapter)).get("keep_parsed"):
        return parse()
    cache = request.cache
    asked = [request.wave, request.patterns, sorted(request.as_codes), sorted(request.identifiers), cache.demo]
    asked += [request.needs_weights, sorted(request.categories)]
    key = digest(code_of(type(adapter).__module__), versions(_LIBRARIES), adapter.settings(), asked, rules)
    path = cache.root / PARSED / f"{key[:40]}.npz"
    if stored := _read(path):
        about, wave = stored
        if cache.still_holds(about["files"]):
            request.notices.extend(Notice(**notice) for notice in about["notices"])
            with suppress(OSError):
                path.touch()
            return wave
    earlier = len(request.notices)
    with cache.tracing() as trace:
        wave = parse()
    if files := cache.describe(trace):
        with suppress(OSError):
            _write(path, {"files": files, "notices": [asdict(each) for each in request.notices[earlier:]]}, wave)
    return wave


def _read(path: Path) -> tuple[dict[str, Any], Wave] | None:
    # A cache may be someone else's, so the format is one that cannot hold code.
    with (
        suppress(OSError, ValueError, KeyError, EOFError, BadZipFile),
        path.open("rb") as file,
        np.load(file, max_header_size=10**6) as stored,
    ):
        about, table = json.loads(stored["about"].item()), stored["table"]
        columns = [_decode(table[str(index)], kind) for index, kind in enumerate(about["kinds"])]
        frame = pd.DataFrame(dict(zip(about["names"], columns, strict=False)), copy=False)
        if (design := about["sampling"]) is None:
            return about, (frame, None)
        # A part that the design lacks is stored as null, and the others follow the frame's columns.
        parts = [key for key in _DESIGN if key not in design]
        design |= dict(zip(parts, columns[len(about["names"]) :], strict=True))
        design["overlaps"] = tuple(design["overlaps"])
        return about, (frame, Sampling(**design))
    return None


def _write(path: Path, about: dict[str, Any], wave: Wave) -> None:
    frame, sampling = wave
    columns = [values for _, values in frame.items()]
    parts = [key for key in _DESIGN if getattr(sampling, key, None) is not None]
    columns += [pd.Series(np.asarray(getattr(sampling, key))) for key in parts]
    try:
        arrays, kinds = zip(*map(_encode, columns), strict=True)
        kinds = json.loads(json.dumps(kinds))
    except TypeError:
        return
    if not all(_decode(array, kind).equals(column) for array, kind, column in zip(arrays, kinds, columns, strict=True)):
        return
    design = sampling and {key: value for key, value in vars(sampling).items() if key not in parts}
    about = about | {"names": list(frame.columns), "kinds": kinds, "sampling": design}
    # One record that holds every column reads far faster than an array for each.
    table = np.array(arrays, [(str(index), array.dtype, array.shape) for index, array in enumerate(arrays)])
    with replacing(path) as staged, staged.open("wb") as file:
        np.savez(file, table=table, about=json.dumps(about))
    for other in path.parent.iterdir():
        if time.time() - other.stat().st_mtime > DAYS_KEPT * 86_400:
            other.unlink()


def _encode(values: pd.Series) -> tuple[np.ndarray, dict[str, Any]]:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            narrow = values.to_numpy().astype("float32")
        same = np.array_equal(narrow, values, equal_nan=True) and values.dtype.kind == "f"
        return narrow if same else values.to_numpy(), {"dtype": str(values.dtype)}
    coded = values.astype("category").cat
    return coded.codes.to_numpy(), {"dtype": str(values.dtype), "levels": coded.categories.tolist()}


def _decode(array: np.ndarray, kind: dict[str, Any]) -> pd.Series:
    if "levels" not in kind:
        return pd.Series(array.astype(kind["dtype"]), copy=False)
    values = pd.Series(pd.Categorical.from_codes(array, kind["levels"]))
    return values if kind["dtype"] == "category" else values.astype(kind["dtype"])
