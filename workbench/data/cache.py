"""The folder of downloaded files, and the record of where each one came from."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from filelock import FileLock
from platformdirs import user_cache_path

from ..errors import DataError, DownloadError
from .download import UnreachableError, download
from .remote import RemoteFile, sha256_of

MARKER = ".workbench-cache"
DEMO = ".demo"
RECORD = ".origin.json"


@dataclass(frozen=True)
class Input:
    """A file that a run used. `origin` is publisher, mirror, by hand, local or synthetic."""

    name: str
    origin: str
    address: str
    sha256: str


def default_root() -> Path:
    if chosen := os.environ.get("WORKBENCH_CACHE"):
        return Path(chosen).expanduser()
    return Path("cache") if Path("cache", MARKER).exists() else user_cache_path("survey-workbench")


def record_path(path: Path) -> Path:
    return path.with_name(f".{path.name}{RECORD}")


def recorded(path: Path) -> Input | None:
    """What was noted when the file was fetched, if it was."""
    try:
        return Input(**json.loads(record_path(path).read_bytes())["input"])
    except (OSError, ValueError, TypeError, KeyError):
        return None


class Cache:
    """Finds a file in the cache, or else fetches it from the mirror or the publisher."""

    def __init__(
        self, root: Path | None = None, *, mirror: str | None = None, offline: bool = False, demo: bool = False
    ) -> None:
        self.root, self.offline, self.demo = (root or default_root()).resolve(), offline, demo
        self.mirror = None if demo else (mirror or os.environ.get("WORKBENCH_MIRROR") or "").rstrip("/") or None
        self._served = self.mirror is not None and self.mirror.startswith(("http://", "https://"))
        if self.mirror and not self._served:
            self.mirror = str(Path(self.mirror).expanduser().resolve())
            if not Path(self.mirror).is_dir():
                raise DownloadError(f"The mirror {self.mirror} is neither a folder nor an http address.")
        self._demo_folders: dict[Path, None] = {}
        self._used: dict[object, tuple[Path, Input]] = {}

    @property
    def inputs(self) -> list[Input]:
        return list(dict.fromkeys(used for _, used in self._used.values()))

    def fetch(self, remote: RemoteFile) -> Path:
        key = (remote.folder, remote.name, remote.sha256, tuple(remote.urls))
        if key not in self._used:
            self._used[key] = self._synthetic(remote) if self.demo else self._cached(remote) or self._acquire(remote)
        return self._used[key][0]

    def local(self, path: Path) -> Path:
        """Record one of the user's own files as an input."""
        if self.demo:
            raise DataError(f"--demo has no synthetic form of {path}, and never mixes in real files.", "Drop --demo.")
        if not path.is_file():
            raise DataError(f"There is no file {path}.", "A recipe's paths are relative to the recipe.")
        if path not in self._used:
            self._used[path] = path, Input(path.name, "local", str(path.resolve()), sha256_of(path))
        return path

    def demo_folder(self, key: str, write: Callable[[Path], None]) -> None:
        """Have `write` fill a folder, laid out like a cache, once for each `key`. Under demo, `fetch` looks there."""
        folder = self.root / DEMO / key
        if not folder.is_dir():
            with self._staging(folder) as staged:
                if not folder.is_dir():
                    staged.mkdir()
                    write(staged)
                    staged.rename(folder)
        self._demo_folders[folder] = None

    def _synthetic(self, remote: RemoteFile) -> tuple[Path, Input]:
        for folder in self._demo_folders:
            for path in _copies(folder, remote):
                return path, Input(f"{remote.folder}/{path.name}", "synthetic", "", sha256_of(path))
        raise DataError(f"--demo has no synthetic form of {remote.folder}/{remote.name}.", "Drop --demo.")

    def _cached(self, remote: RemoteFile) -> tuple[Path, Input] | None:
        for path in _copies(self.root, remote):
            try:
                digest = remote.verify(path, path.name)
            except DataError as error:
                hint = "Delete it to have it fetched again."
                raise DataError(f"The cached file {path} cannot be used: {error.message}.", hint) from None
            used = recorded(path)
            if used is None or used.sha256 != digest:
                return path, Input(f"{remote.folder}/{path.name}", "by hand", str(path), digest)
            if used.origin != "mirror" or self._accepts_mirrored(remote, used):
                return path, used
        return None

    def _accepts_mirrored(self, remote: RemoteFile, used: Input) -> bool:
        """A mirror's file serves a run with that mirror, or an offline one; never a run that asks the publisher."""
        if self.mirror is None:
            return self.offline
        if self._served:
            return used.address.startswith(f"{self.mirror}/")
        return any(
            str(path) == used.address and sha256_of(path) == used.sha256 for path in _copies(Path(self.mirror), remote)
        )

    def _acquire(self, remote: RemoteFile) -> tuple[Path, Input]:
        home, failures = self.root / remote.folder, {}
        with self._staging(home / remote.name) as staged:
            # Another run may have fetched it while this one waited for the lock.
            if found := self._cached(remote):
                return found
            for address, name in self._sources(remote):
                try:
                    if self.mirror and not self._served:
                        shutil.copyfile(address, staged)
                    else:
                        download(address, staged)
                    digest = remote.verify(staged, name)
                except (DownloadError, DataError) as error:
                    failures[address] = error.message
                    if isinstance(error, UnreachableError):
                        break
                else:
                    used = Input(f"{remote.folder}/{name}", "mirror" if self.mirror else "publisher", address, digest)
                    return _store(staged, home / name, used), used
        if not failures:
            failures = (
                {self.mirror: "it is not there"}
                if self.mirror and not self._served
                else {"--offline": "it is not in the cache"}
            )
        raise DownloadError(
            "\n".join([f"Could not get {remote.name}.", *(f"{place}: {why}." for place, why in failures.items())]),
            f"Fetch it by hand from {remote.urls[0]} and put it in {home}\nOr try synthetic data with --demo.",
        )

    def _sources(self, remote: RemoteFile) -> list[tuple[str, str]]:
        """Each address to try, with the name that its file keeps."""
        if self.mirror and not self._served:
            return [(str(path), path.name) for path in _copies(Path(self.mirror), remote)]
        if self.offline:
            return []
        if self.mirror:
            names = dict.fromkeys(spelling for name in remote.names for spelling in _spellings(name))
            return [(f"{self.mirror}/{quote(remote.folder)}/{quote(name)}", name) for name in names]
        known = {name.lower(): name for name in remote.names}
        return [(url, known.get(unquote(url.rpartition("/")[2]).lower(), remote.name)) for url in remote.urls]

    @contextmanager
    def _staging(self, target: Path) -> Iterator[Path]:
        """A path beside `target` that only this run may write. What a killed run left there is cleared first."""
        staged = target.with_name(f".{target.name}.part")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(target.with_name(f".{target.name}.lock")):
                _remove(staged)
                try:
                    yield staged
                finally:
                    _remove(staged)
        except OSError as error:
            raise DownloadError(
                f"Could not write {target}: {error.strerror or error}.",
                "Free some space, or set WORKBENCH_CACHE to another folder.",
            ) from error


def _store(staged: Path, target: Path, used: Input) -> Path:
    # The record goes first and holds the hash, so that no interruption can give a file another's origin.
    with staged.open("r+b") as file:
        os.fsync(file.fileno())
    record_path(target).write_text(json.dumps({"format_version": 1, "input": asdict(used)}))
    return staged.replace(target)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def _copies(root: Path, remote: RemoteFile) -> list[Path]:
    """The file's copies under a folder, whatever their letter case."""

    def inside(folders: list[Path], name: str) -> list[Path]:
        return [
            p
            for folder in folders
            if folder.is_dir()
            for p in sorted(folder.iterdir())
            if p.name.lower() == name.lower()
        ]

    folders = [root]
    for part in remote.folder.split("/"):
        folders = inside(folders, part)
    return [path for name in remote.names for path in inside(folders, name) if path.is_file()]


def _spellings(name: str) -> list[str]:
    """A server minds letter case, so the usual spellings are tried."""
    stem, suffix = Path(name).stem, Path(name).suffix
    return [name, name.lower(), name.upper(), stem.upper() + suffix.lower()]
