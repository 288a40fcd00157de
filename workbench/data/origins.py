"""The record, kept beside each cached file, of where it came from."""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..system.credentials import hide_credentials
from ..system.files import replacing, write_synced
from .remote import sha256_of

RECORD = ".origin.json"


@dataclass(frozen=True)
class Input:
    """A file that a run used. `origin` is publisher, mirror, by hand, local or synthetic."""

    name: str
    origin: str
    address: str
    sha256: str


def record_path(path: Path) -> Path:
    return path.with_name(f".{path.name}{RECORD}")


def recorded(path: Path) -> Input | None:
    """What was noted when the file was fetched, if it was."""
    try:
        return Input(**_read(path)["input"])
    except (TypeError, KeyError):
        return None


def requested_address(path: Path) -> str | None:
    """The address that was asked for. The input's own is the one that answered, after any redirects."""
    return _read(path).get("requested")


def store(staged: Path, target: Path, used: Input, requested: str) -> Path:
    """Move a checked download into its place, with its record."""
    with staged.open("r+b") as file:
        os.fsync(file.fileno())
    note = record_path(staged)
    try:
        write_synced(note, json.dumps({"format_version": 1, "input": asdict(used), "requested": requested}).encode())
        # In this order no interruption leaves a file with another's record, or with none.
        if target.exists() and sha256_of(target) != used.sha256:
            target.unlink()
        note.replace(record_path(target))
    finally:
        note.unlink(missing_ok=True)
    if not target.exists():
        staged.replace(target)
    return target


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(record_path(path).read_bytes())
    except (OSError, ValueError):
        return {}
    record = hide_credentials(stored)
    if record != stored:
        # Version 0.1 wrote addresses with their passwords.
        with suppress(OSError), replacing(record_path(path)) as staged:
            staged.write_text(json.dumps(record), "utf-8")
    return record if isinstance(record, dict) else {}
