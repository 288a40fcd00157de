"""Puts a run's files in their folder: all of them or none, and never over a file that is someone else's.

One of the files is the *record*, a JSON file that lists the others under `outputs`.
"""

import ctypes
import hashlib
import json
import math
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import OutputError
from .files import write_synced

PROGRAM = "survey-workbench"
MOST_LINKED = 1000
"""A folder with more entries than this is updated where it stands, with no stand-in."""
MEANT_FOR_EDITING = ("report.docx", "tables.xlsx")
"""An author works in these files, so one that has changed is no longer ours."""
SUBFOLDERS = ("figures", "tables", "replicate_weights")
_JOURNAL = "journal.json"
_OUTPUT = re.compile(r"(\w+/)?[\w-]+(\.[\w-]+)*\.\w+")
"""A file's name, after any one folder. No other name is ever removed, whatever a record lists."""


def check_destination(folder: Path, record: str, names: Collection[str] = ()) -> None:
    """Refuse, before any work, to replace a file that is not ours. Mends what a killed run left."""
    if folder.exists():
        with _exclusively(folder) as place:
            _replaceable(place, record, names)


def publish(
    folder: Path,
    record: str,
    facts: Mapping[str, Any],
    files: Mapping[str, bytes | Iterable[bytes]],
    subfolders: Collection[str] = (),
) -> None:
    """Write `files`, and the record: `facts` and the files' hashes. An earlier run's other files are removed.

    They are removed only from the folder itself, from the `SUBFOLDERS` and from any further `subfolders`.
    """
    names = [*files, record]
    with _exclusively(folder) as place:
        old = [name for name in _replaceable(place, record, names) if _lies_in(name, [*SUBFOLDERS, *subfolders])]
        scratch = _make_scratch(place)
        try:
            hashes = {name: write_synced(scratch / "new" / name, content) for name, content in files.items()}
            text = json.dumps(_finite({**facts, "program": PROGRAM, "outputs": hashes}), indent=1, default=str)
            write_synced(scratch / "new" / record, f"{text}\n".encode())
            if place.exists():
                _update(place, scratch, old, names)
            else:
                (scratch / "new").rename(place)
        finally:
            _recover(place, scratch)


def _lies_in(name: str, subfolders: Collection[str]) -> bool:
    subfolder, _, _ = name.rpartition("/")
    return not subfolder or subfolder in subfolders


def _replaceable(folder: Path, record: str, names: Collection[str]) -> list[str]:
    """The files that an earlier run wrote here, its record first."""
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{folder} is a file, not a folder.", "Choose another --out.")
    try:
        facts = json.loads((folder / record).read_bytes())
        ours = [record, *facts["outputs"]] if facts["program"] == PROGRAM else []
        hashes = {name: facts["outputs"][name] for name in ours if name in MEANT_FOR_EDITING}
    except (OSError, ValueError, KeyError, TypeError):
        ours, hashes = [], {}
    for name, written in hashes.items():
        if (folder / name).is_file() and hashlib.sha256((folder / name).read_bytes()).hexdigest() != written:
            raise OutputError(
                f"{folder / name} has been edited since it was written, so it is not replaced.",
                "Rename it or move it, or choose another --out.",
            )
    if taken := [name for name in [record, *names] if name not in ours and (folder / name).exists()]:
        raise OutputError(
            f"{folder / taken[0]} is not from an earlier run, so it is not replaced.", "Choose another --out."
        )
    for parent in {(folder / name).parent for name in names}:
        if parent.exists() and not parent.is_dir():
            raise OutputError(f"{parent} is a file, and results need a folder of that name.", "Choose another --out.")
    return [name for name in ours if _OUTPUT.fullmatch(name) and (folder / name).exists()]


@contextmanager
def _exclusively(folder: Path) -> Iterator[Path]:
    """The folder's real place, with no other run at work on it and nothing half done."""
    place = folder.resolve()
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as held:
            _lock(place, held)
            for scratch in _scratch_places(place):
                _recover(place, scratch)
            yield place
    except OSError as error:
        raise OutputError(
            f"Could not write to {folder}: {error.strerror or error}. Earlier results are unchanged.",
            "Free some space, close any program that has these files open, or choose another --out.",
        ) from error


def _lock(folder: Path, held: ExitStack) -> None:
    if sys.platform == "win32":
        from filelock import FileLock

        held.enter_context(FileLock(folder.with_name(f".{folder.name}.lock")))
        return
    import fcntl

    # Locking the parent leaves no file behind. Some network file systems cannot, and are used unlocked.
    with suppress(OSError):
        parent = os.open(folder.parent, os.O_RDONLY)
        held.callback(os.close, parent)
        fcntl.flock(parent, fcntl.LOCK_EX)


def _scratch_places(folder: Path) -> tuple[Path, Path]:
    return folder.parent / f".{folder.name}.writing", folder / ".writing"


def _make_scratch(folder: Path) -> Path:
    """Beside the folder, unless that is read-only or another file system."""
    beside, within = _scratch_places(folder)
    if folder.exists() and (os.path.ismount(folder) or not os.access(folder.parent, os.W_OK)):
        within.mkdir()
        return within
    beside.mkdir()
    return beside


def _update(folder: Path, scratch: Path, old: list[str], new: list[str]) -> None:
    """Several files cannot be replaced in one step, but two folders can trade places in one.

    So a stand-in made of hard links takes the folder's place while its files are replaced. Where that cannot be
    done, the old files all leave before a new one comes, and the journal lets the next run put them back.
    """
    write_synced(scratch / "journal.part", json.dumps({"old": old, "new": new}).encode())
    (scratch / "journal.part").replace(scratch / _JOURNAL)
    aside = scratch / "aside"
    # A relative link to the figures' real folder would lead nowhere from aside.
    linked = any((folder / name).parent.is_symlink() for name in old + new)
    place = aside if not linked and _stand_in(folder, aside) else folder
    try:
        for name in old:
            _move(place / name, scratch / "old" / name)
        for name in new:
            _move(scratch / "new" / name, place / name)
    except BaseException:
        _roll_back(place, scratch, old, new)
        raise
    finally:
        if place is aside and not _exchange(folder, aside):
            raise OSError(f"the folder could not be put back from {aside}")
    if place is folder:
        (scratch / _JOURNAL).unlink()


def _stand_in(folder: Path, aside: Path) -> bool:
    """Put a linked copy in the folder's place, and the folder at `aside`, if that can be done here."""
    if sys.platform != "linux":
        return False
    if aside.is_relative_to(folder) or len(list(islice(folder.rglob("*"), MOST_LINKED + 1))) > MOST_LINKED:
        return False
    with suppress(OSError):
        shutil.copytree(folder, aside, symlinks=True, copy_function=os.link)
        if _exchange(folder, aside):
            return True
    _remove(aside)
    return False


def _exchange(one: Path, other: Path) -> bool:
    if sys.platform != "linux" or not hasattr(library := ctypes.CDLL(None), "renameat2"):
        return False
    at_working_folder, rename_exchange = -100, 2
    return bool(library.renameat2(at_working_folder, bytes(one), at_working_folder, bytes(other), rename_exchange) == 0)


def _recover(folder: Path, scratch: Path) -> None:
    """Clear the scratch folder, from whatever point the writing reached."""
    journal, aside = scratch / _JOURNAL, scratch / "aside"
    if journal.exists():
        names = json.loads(journal.read_bytes())
        if not aside.exists():
            _roll_back(folder, scratch, names["old"], names["new"])
        # Another program may have saved a file into whichever of the two folders is now aside.
        for path in [path for path in aside.rglob("*") if path.is_file()]:
            name = path.relative_to(aside).as_posix()
            unseen = not (folder / name).exists() or path.stat().st_mtime > (folder / name).stat().st_mtime
            if unseen and name not in names["old"] + names["new"]:
                _move(path, folder / name)
        journal.unlink()
    with suppress(OSError):
        _remove(scratch)


def _remove(scratch: Path) -> None:
    # A stand-in has copies of any read-only folders. Its files are links to the real ones, and keep their modes.
    for folder, _, _ in os.walk(scratch):
        Path(folder).chmod(0o700)
    if scratch.exists():
        shutil.rmtree(scratch)


def _roll_back(folder: Path, scratch: Path, old: list[str], new: list[str]) -> None:
    for name in reversed(new):
        if not (scratch / "new" / name).exists() and (folder / name).exists():
            _move(folder / name, scratch / "new" / name)
    for name in reversed(old):
        if (scratch / "old" / name).exists():
            _move(scratch / "old" / name, folder / name)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN; null stands for both, as in the df of normal intervals."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
