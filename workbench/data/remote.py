"""A publisher's file: where it is, what it is called, and whether a copy is whole."""

import hashlib
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import DataError, RecipeError

_XPT_HEADER = re.compile(rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD")
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--|meta|script)", re.IGNORECASE)


@dataclass(frozen=True)
class RemoteFile:
    """`urls` are tried in order. `other_names` are what its fall-backs are called. `check` raises `DataError`."""

    folder: str
    name: str
    urls: Sequence[str]
    sha256: str | None = None
    other_names: Sequence[str] = ()
    check: Callable[[Path], None] | None = None

    def __post_init__(self) -> None:
        for part in [*self.folder.split("/"), *self.names]:
            if not re.fullmatch(r"[^./\\:\x00][^/\\:\x00]*", part):
                raise RecipeError(f"'{self.folder}/{self.name}' is not a plain folder and name within the cache.")

    @property
    def names(self) -> list[str]:
        return [self.name, *self.other_names]

    def verify(self, path: Path, name: str) -> str:
        """Check a copy that is, or will be, called `name`. Returns its hash."""
        digest = check_content(path, name)
        if self.sha256 and digest != self.sha256.lower():
            raise DataError(f"its sha256 is {digest}, not {self.sha256}")
        if self.check:
            self.check(path)
        return digest


def check_content(path: Path, name: str) -> str:
    with path.open("rb") as file:
        start, suffix = file.read(512), Path(name).suffix.lower()
    check_start(start)
    if suffix == ".xpt" and not (_XPT_HEADER.match(start) and path.stat().st_size % 80 == 0):
        raise DataError("it is not a whole SAS transport file")
    if suffix in (".zip", ".exe") and not zipfile.is_zipfile(path):
        raise DataError("it is not a whole zip archive")
    return sha256_of(path)


def check_start(start: bytes) -> None:
    """Refuse a file whose first bytes show that it holds no data."""
    if not start:
        raise DataError("it is empty")
    if _WEB_PAGE.match(start):
        raise DataError("it is a web page, not data")
    if start.startswith(b"version https://git-lfs."):
        raise DataError("it is a Git LFS pointer, not data (git lfs pull fetches the file)")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
