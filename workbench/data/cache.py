"""The folder of downloaded files, and the record of where each one came from."""

from __future__ import annotations

import os
import shutil
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from platformdirs import user_cache_path

from ..errors import DataError, DownloadError
from ..system import fingerprint
from ..system.credentials import hide_credentials
from .download import RetriesSpentError, UnreachableError, download
from .gzipped import unpack, unpack_in_place, unpacked_sha256
from .origins import Input, recorded, requested_address, store
from .remote import RemoteFile, sha256_of

if TYPE_CHECKING:
    from .readers import ReadOptions, Table

MARKER = ".workbench-cache"
DEMO = ".demo"
PARSED = ".parsed"
UNPACKED = ".unpacked"
MOST_BYTES_CHECKED = 500_000_000
HOURS_BEFORE_RETRY = 24
"""How long runs go on without an optional file that the network did not give, before one asks for it again."""


def default_root() -> Path:
    if chosen := os.environ.get("WORKBENCH_CACHE"):
        return Path(chosen).expanduser()
    return Path("cache") if Path("cache", MARKER).exists() else user_cache_path("survey-workbench")


class Cache:
    """Finds a file in the cache, or else fetches it from the mirror or the publisher."""

    def __init__(
        self, root: Path | None = None, *, mirror: str | Path | None = None, offline: bool = False, demo: bool = False
    ) -> None:
        self.root, self.offline, self.demo = (root or default_root()).resolve(), offline, demo
        self.mirror = None if demo else str(mirror or os.environ.get("WORKBENCH_MIRROR") or "").rstrip("/") or None
        self._served = self.mirror is not None and self.mirror.lower().startswith(("http://", "https://"))
        if self.mirror and not self._served:
            folder = _mirror_folder(self.mirror)
            if not folder.is_dir():
                raise DownloadError(
                    f"The mirror {hide_credentials(self.mirror)} is neither a folder nor an http address.",
                    "Give a folder that exists, or an address that starts with http:// or https://.",
                )
            self.mirror = str(folder)
        self.unreachable: set[str] | None = None
        """Set it to gather the hosts that did not answer, and not wait for them again."""
        self._demo_folders: dict[Path, None] = {}
        self._used: dict[object, tuple[Path, Input]] = {}
        self._stamps: dict[Path, tuple[int, ...]] = {}
        self._lacking: dict[object, DownloadError] = {}
        self._tables: dict[tuple[Path, str], Table] = {}
        self._trace: list[RemoteFile | Path] | None = None

    @property
    def inputs(self) -> list[Input]:
        return list(dict.fromkeys(used for _, used in self._used.values()))

    def fetch(self, remote: RemoteFile) -> Path:
        """The path of the file's plain content, even if the mirror or the cache holds it gzipped."""
        if self._trace is not None:
            self._trace.append(remote)
        return self._fetched(remote)[0]

    def fetch_reference(self, remote: RemoteFile, *, optional: bool = False) -> Path:
        """As `fetch`, for a file that describes data and has a stated hash, such as a catalogue.

        Parsed copies do not depend on it, and a run asks for it only once. If the run can do without it, say that it
        is `optional`: then a failure of the network is noted, and later runs do not wait for it again that day.
        """
        key = _key(remote)
        if key in self._lacking:
            raise self._lacking[key]
        uses_network = not self.offline and (self._served or self.mirror is None)
        note = self.root / PARSED / f"lacking-{fingerprint.digest(key, hide_credentials(self.mirror or ''))[:32]}"
        if optional and uses_network and _is_recent(note) and not self._cached(remote):
            raise DownloadError(f"{remote.name} could not be fetched earlier, and is asked for only once a day.")
        try:
            return self._fetched(remote)[0]
        except DownloadError as error:
            self._lacking[key] = error
            if uses_network:
                with suppress(OSError):
                    note.parent.mkdir(exist_ok=True)
                    note.touch()
            raise

    def table(self, path: Path, options: ReadOptions | None = None) -> Table:
        """A fetched or local file, opened once for the run. Each of its columns is parsed once."""
        from .readers import open_table

        if (key := (path, repr(options))) not in self._tables:
            self._tables[key] = open_table(path, options)
        return self._tables[key]

    @contextmanager
    def tracing(self) -> Iterator[list[RemoteFile | Path]]:
        """Yield a list that gathers the files asked for."""
        self._trace = []
        try:
            yield self._trace
        finally:
            self._trace = None

    def describe(self, trace: list[RemoteFile | Path]) -> dict[str, Any] | None:
        """What `still_holds` needs. None if a file is the user's own, whose content must not enter a cache."""
        remotes = [each for each in trace if isinstance(each, RemoteFile) and each.check is None]
        # A reading that went on without one of its files must be done again, since that file may have come.
        remotes = [each for each in remotes if _key(each) in self._used]
        files = {}
        for remote in remotes:
            path, used = self._fetched(remote)
            if _stamp(path) != self._stamps[path]:
                raise DataError(f"{path} changed while it was being read.", "Run the command again.")
            urls = list(remote.urls)
            files[path] = [asdict(remote) | {"urls": urls if hide_credentials(urls) == urls else []}, used.sha256]
        demo = [folder.name for folder in self._demo_folders if any(path.is_relative_to(folder) for path in files)]
        return {"demo": demo, "files": list(files.values())} if files and len(remotes) == len(trace) else None

    def still_holds(self, described: dict[str, Any]) -> bool:
        """Whether fetching these files now gives the same content. It records them as inputs, as reading would."""
        for folder in (self.root / DEMO / name for name in described["demo"]):
            if not folder.is_dir():
                return False
            self._demo_folders[folder] = None
        for fields, sha256 in described["files"]:
            remote = RemoteFile(**fields)
            # Addresses with credentials are not kept, so only the adapter can fetch such a file again.
            if not (remote.urls or self.demo or self._cached(remote)) or self._fetched(remote)[1].sha256 != sha256:
                return False
        return True

    def local(self, path: Path) -> Path:
        """Record one of the user's own files as an input."""
        shown = hide_credentials(str(path))
        if self.demo:
            raise DataError(f"--demo has no synthetic form of {shown}, and never mixes in real files.", "Drop --demo.")
        if not path.is_file():
            if not shown.isprintable():
                # Within double quotes, TOML reads the backslash of data\new.csv as the start of an escape.
                raise DataError(f"There is no file {shown!r}.", "Use / in paths, on Windows too.")
            raise DataError(f"There is no file {shown}.", "A recipe's paths are relative to the recipe.")
        if self._trace is not None:
            self._trace.append(path)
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

    def _fetched(self, remote: RemoteFile) -> tuple[Path, Input]:
        key = _key(remote)
        if key not in self._used:
            self._used[key] = self._synthetic(remote) if self.demo else self._cached(remote) or self._acquire(remote)
            self._stamps[self._used[key][0]] = _stamp(self._used[key][0])
        return self._used[key]

    def _synthetic(self, remote: RemoteFile) -> tuple[Path, Input]:
        for folder in self._demo_folders:
            for path, _ in _copies(folder, remote):
                return path, Input(f"{remote.folder}/{path.name}", "synthetic", "", sha256_of(path))
        raise DataError(f"--demo has no synthetic form of {remote.folder}/{remote.name}.", "Drop --demo.")

    def _cached(self, remote: RemoteFile) -> tuple[Path, Input] | None:
        copies, damaged = _copies(self.root, remote), []
        for path, name in copies:
            try:
                plain = path if path.name == name else self._unpacked(path, name)
                digest = remote.verify(plain, name)
                if len(copies) > 1:
                    _check_members(plain, name)
            except DataError as error:
                damaged.append(f"The cached file {path} cannot be used: {error.message}.")
                continue
            # A fetched file keeps its origin if it is gzipped later.
            used = recorded(path.with_name(name))
            if used is None or used.sha256 != digest:
                return plain, Input(f"{remote.folder}/{name}", "by hand", str(path), digest)
            if used.origin != "mirror" or self._accepts_mirrored(remote, used, path.with_name(name)):
                return plain, used
        if damaged:
            raise DataError(damaged[0], "Delete it to have it fetched again.")
        return None

    def _unpacked(self, packed: Path, name: str) -> Path:
        """A plain copy of a gzipped file in the cache, kept apart so that the user's file stays as it is."""
        digest = unpacked_sha256(packed)
        plain = self.root / UNPACKED / digest[:16] / name
        if not (plain.is_file() and sha256_of(plain) == digest):
            with self._staging(plain) as staged:
                if not (plain.is_file() and sha256_of(plain) == digest):
                    unpack(packed, staged)
                    staged.replace(plain)
        return plain

    def _accepts_mirrored(self, remote: RemoteFile, used: Input, cached: Path) -> bool:
        """A mirror's file serves a run with that mirror, or an offline one; never a run that asks the publisher."""
        if self.mirror is None:
            return self.offline
        if self._served:
            folder = hide_credentials(self.mirror).partition("?")[0].rstrip("/")
            return (requested_address(cached) or used.address).startswith(f"{folder}/{quote(remote.folder)}/")
        for path, name in _copies(Path(self.mirror), remote):
            if str(path) == used.address:
                with suppress(DataError):
                    return used.sha256 == (sha256_of(path) if path.name == name else unpacked_sha256(path))
        return False

    def _acquire(self, remote: RemoteFile) -> tuple[Path, Input]:
        home = self.root / remote.folder
        failures: dict[str, str] = {}
        unreachable = set() if self.unreachable is None else self.unreachable
        given_up: set[str] = set()
        with self._staging(home / remote.name) as staged:
            # Another run may have fetched it while this one waited for the lock.
            if found := self._cached(remote):
                return found
            for address, name in self._sources(remote):
                shown = hide_credentials(address)
                if _host(address) in unreachable:
                    if not failures:
                        failures[shown] = "not tried, since its host did not answer"
                    continue
                if name.lower() in given_up:
                    continue
                try:
                    final_address = self._transfer(address, staged, name, remote.sha256)
                    digest = remote.verify(staged, name)
                    _check_members(staged, name)
                except (DownloadError, DataError) as error:
                    # A served mirror is asked for many spellings, and one line says enough about them all.
                    if not (self._served and error.message in failures.values()):
                        failures[shown] = error.message
                    if isinstance(error, UnreachableError):
                        unreachable.add(_host(address))
                    elif isinstance(error, RetriesSpentError) and self._served:
                        given_up.add(name.lower())
                else:
                    origin = "mirror" if self.mirror else "publisher"
                    used = Input(f"{remote.folder}/{name}", origin, final_address, digest)
                    return store(staged, home / name, used, shown), used
        if not failures:
            failures = (
                {self.mirror: f"it is not there as {remote.folder}/{remote.name}"}
                if self.mirror and not self._served
                else {"--offline": "it is not in the cache"}
            )
        source = f" from {remote.urls[0]}" if remote.urls else ""
        if hide_credentials(remote.urls[:1]) != remote.urls[:1]:
            source = " from the address that you gave (its login and query are hidden here)"
        # A file with a stated hash is one particular real file, and so has no synthetic form.
        demo = "" if remote.sha256 else "\nOr try synthetic data with --demo."
        reasons = [f"{place}: {why}." for place, why in failures.items()]
        raise DownloadError(
            "\n".join([f"Could not get {remote.name}.", *reasons]),
            f"Fetch it by hand{source} and put it in {home} as {remote.name}{demo}",
            file=remote.name,
            reasons=reasons,
        )

    def _transfer(self, address: str, staged: Path, name: str, sha256: str | None) -> str:
        """Put the plain content of the file called `name` in `staged`. Returns the address that gave it."""
        path = address.partition("?")[0] if self._served else address
        gzipped = self.mirror is not None and path.lower().endswith(".gz") and not name.lower().endswith(".gz")
        if self.mirror and not self._served:
            try:
                Path(address).open("rb").close()
            except OSError as error:
                raise DownloadError(f"it cannot be read ({error.strerror})") from None
            shutil.copyfile(address, staged)
        elif gzipped:
            address = download(address, staged, f"{name}.gz")
        else:
            address = download(address, staged, name, sha256)
        if gzipped:
            unpack_in_place(staged)
        return address

    def _sources(self, remote: RemoteFile) -> list[tuple[str, str]]:
        """Each address to try, with the name that its file keeps."""
        if self.mirror and not self._served:
            return [(str(path), name) for path, name in _copies(Path(self.mirror), remote)]
        if self.offline:
            return []
        if self.mirror:
            names = dict.fromkeys(spelling for name in remote.names for spelling in _spellings(name))
            # A token in the mirror's query string goes with every request. A ? before the @ is part of a password.
            has_query = "?" in hide_credentials(self.mirror)
            place, mark, query = self.mirror.partition("?") if has_query else (self.mirror, "", "")
            folder = f"{place.rstrip('/')}/{quote(remote.folder)}"
            return [(f"{folder}/{quote(held)}{mark}{query}", name) for name in names for held in _held_as(name)]
        known = {name.lower(): name for name in remote.names}
        last_parts = [unquote(url.partition("?")[0].rpartition("/")[2]).lower() for url in remote.urls]
        return [(url, known.get(last, remote.name)) for url, last in zip(remote.urls, last_parts, strict=True)]

    @contextmanager
    def _staging(self, target: Path) -> Iterator[Path]:
        """A path beside `target` that only this run may write. What a killed run left there is cleared first."""
        from filelock import FileLock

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


def _mirror_folder(mirror: str) -> Path:
    if mirror.lower().startswith("file:///"):
        from urllib.request import url2pathname

        mirror = url2pathname(mirror[len("file://") :])
    return Path(mirror).expanduser().resolve()


def _key(remote: RemoteFile) -> object:
    return remote.folder, remote.name, remote.sha256, tuple(remote.urls)


def _is_recent(path: Path) -> bool:
    return path.exists() and 0 <= time.time() - path.stat().st_mtime < HOURS_BEFORE_RETRY * 3600


def _check_members(path: Path, name: str) -> None:
    """Refuse a zip archive whose index is whole but whose content is not, while a fall-back can still be tried."""
    if Path(name).suffix.lower() in (".zip", ".exe"):
        try:
            with zipfile.ZipFile(path) as archive:
                # A very large archive is left to its reader, which has a limit on size.
                small = sum(member.file_size for member in archive.infolist()) <= MOST_BYTES_CHECKED
                whole = not small or archive.testzip() is None
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError):
            whole = False
        except RuntimeError:  # A password or an unknown compression, which the reader explains.
            return
        if not whole:
            raise DataError("it is a damaged zip archive")


def _host(address: str) -> str:
    return hide_credentials(address).partition("://")[2].partition("/")[0]


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def _copies(root: Path, remote: RemoteFile) -> list[tuple[Path, str]]:
    """The file's copies under a folder, plain or gzipped and in any letter case, each with its plain name."""

    def inside(folders: list[Path], name: str) -> list[Path]:
        # Names are compared before any is made a path, which matters with hundreds of files to a run.
        name = name.lower()
        listed = [(folder, sorted(os.listdir(folder))) for folder in folders if folder.is_dir()]  # noqa: PTH208
        return [folder / entry for folder, entries in listed for entry in entries if entry.lower() == name]

    folders = [root]
    for part in remote.folder.split("/"):
        folders = inside(folders, part)
    return [
        (path, path.name[: len(name)])
        for name in remote.names
        for held in _held_as(name)
        for path in inside(folders, held)
        if path.is_file()
    ]


def _held_as(name: str) -> list[str]:
    """The names under which a mirror or the cache may hold a file."""
    return [name] if name.lower().endswith(".gz") else [name, f"{name}.gz"]


def _spellings(name: str) -> list[str]:
    """A server minds letter case, so the usual spellings are tried."""
    stem, suffix = Path(name).stem, Path(name).suffix
    return [name, name.lower(), name.upper(), stem.upper() + suffix.lower()]
