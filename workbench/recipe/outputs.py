"""Puts a run's files in their folder: all of them or none, and never over a file that is someone else's."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ..errors import OutputError
from .record import PROGRAM, contents

if TYPE_CHECKING:
    from .runner import Run

NAMES = ("results.json", "estimates.csv", "weights.csv")


def check_destination(folder: Path, names: Iterable[str] = NAMES) -> list[str]:
    """Refuse to replace a file that is not ours. Returns those that an earlier run wrote here."""
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{folder} is a file, not a folder.", "Choose another --out.")
    try:
        record = json.loads((folder / "results.json").read_bytes())
        ours = ["results.json", *record["outputs"]] if record["program"] == PROGRAM else []
    except (OSError, ValueError, KeyError, TypeError):
        ours = []
    if taken := [name for name in names if name not in ours and (folder / name).exists()]:
        raise OutputError(
            f"{folder / taken[0]} is not from an earlier run, so it is not replaced.", "Choose another --out."
        )
    return [name for name in ours if re.fullmatch(r"(figures/)?\w+\.\w+", name)]


def write_outputs(run: Run, folder: Path, report: bool) -> None:
    files, existed = contents(run, report), folder.exists()
    names = list(dict.fromkeys([*files, *check_destination(folder, files)]))
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".writing-", dir=folder if existed else folder.parent) as scratch:
            staged = Path(scratch, "new")
            for name, data in files.items():
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                with (staged / name).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            if folder.exists():
                _swap(names, staged, folder, Path(scratch, "old"))
            else:
                staged.rename(folder)
    except OSError as error:
        raise OutputError(
            f"Could not write to {folder}: {error.strerror or error}. Earlier results are unchanged.",
            "Free some space, close any program that has these files open, or choose another --out.",
        ) from error


def _swap(names: list[str], staged: Path, folder: Path, scratch: Path) -> None:
    """Replace the files by renames alone, and put the old ones back if one fails."""
    moves: list[tuple[Path, Path]] = []
    try:
        for name in names:
            for source, target in ((folder / name, scratch / name), (staged / name, folder / name)):
                if source.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    source.replace(target)
                    moves.append((source, target))
    except BaseException:
        for source, target in reversed(moves):
            target.replace(source)
        raise
