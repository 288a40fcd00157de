"""Fetches one address into one file, with time-outs, retries and resumption."""

from __future__ import annotations

import gzip
import re
import sys
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, unquote_to_bytes, urlsplit

from ..errors import DownloadError
from ..system.credentials import hide_credentials
from ..system.progress import progress
from .gzipped import GZIP_START, unpack_in_place
from .remote import sha256_of

if TYPE_CHECKING:
    from requests import Response

    from .network_errors import Failure

TIMEOUTS = (5, 60)
"""Seconds to wait for a connection, and then for any data."""
PAUSES: tuple[float, ...] = (0.5, 1, 2)
"""Seconds before each retry. They start again whenever a transfer that can be resumed has gained ground."""
MOST_ATTEMPTS = 50
LONGEST_WAIT = 60
"""The longest Retry-After, in seconds, that is waited for."""


class UnreachableError(DownloadError):
    """The host cannot be used now, so its other addresses are not worth trying."""


class RetriesSpentError(DownloadError):
    """The host answers, but every attempt at this file failed."""


def download(url: str, target: Path, name: str, sha256: str | None = None) -> str:
    """Fetch the file called `name`. Returns the address that gave it, after any redirects and without credentials."""
    transfer = _Transfer(url, target, name, sha256)
    started, pauses, furthest = time.monotonic(), list(PAUSES), 0
    for _ in range(MOST_ATTEMPTS):
        if (failure := transfer.attempt()) is None:
            transfer.undo_compression()
            return hide_credentials(transfer.address)
        if failure.kind == "address":
            raise DownloadError(failure.reason)
        if failure.kind == "host":
            raise UnreachableError(failure.reason)
        if failure.retry_after > LONGEST_WAIT:
            raise UnreachableError(
                f"{failure.reason}, and asks for a wait of {failure.retry_after:,.0f} seconds. The longest that is "
                f"waited for is {LONGEST_WAIT}; try again later"
            )
        if not transfer.answered:
            waited_long = time.monotonic() - started >= TIMEOUTS[0]
            if failure.kind == "no network" or (failure.kind == "no connection" and waited_long):
                break
        if transfer.kept > furthest:
            pauses, furthest = list(PAUSES), transfer.kept
        if not pauses:
            break
        if failure.retry_after and sys.stderr.isatty():
            print(f"The server is busy; waiting {failure.retry_after:.0f} seconds, as it asks.", file=sys.stderr)
        time.sleep(max(pauses.pop(0), failure.retry_after))
    assert failure is not None
    raise (RetriesSpentError if transfer.answered else UnreachableError)(failure.reason)


class _Transfer:
    """One file's download, with what must be remembered between attempts to resume it."""

    def __init__(self, url: str, target: Path, name: str, sha256: str | None) -> None:
        self.url, self.target, self.name, self.sha256 = url, target, name, sha256
        self.is_gzip_file = name.lower().endswith((".gz", ".tgz"))
        self.address = url
        self.answered = False
        self.kept = 0
        """Bytes in `target` that the next attempt need not ask for."""
        self._length: int | None = None
        self._version: dict[str, str] = {}
        self._encoding = ""

    def attempt(self) -> Failure | None:
        import requests
        from urllib3.exceptions import HTTPError

        from .network_errors import CUT_OFF, Failure, explain_error, explain_status

        try:
            response = requests.get(
                self.url, headers=self._headers(), auth=self._login(), stream=True, timeout=TIMEOUTS
            )
        except (OSError, ValueError, HTTPError) as error:
            return explain_error(error, self.url)
        with response:
            self.answered = True
            if response.status_code in (206, 416):
                if not self._continues(response):
                    self.kept = 0
                    return Failure("the server sent a part of the file that does not fit the rest", "passing")
            elif response.ok:
                self._start(response)
            else:
                return explain_status(response)
            try:
                self._receive(response)
            except HTTPError:
                return Failure(CUT_OFF, "passing")
        if self._length is not None and self.target.stat().st_size != self._length:
            return Failure(CUT_OFF, "passing")
        return None

    def undo_compression(self) -> None:
        """Content-Encoding: gzip marks either a gzip file sent as it is, or any file compressed on the way."""
        if self._encoding not in ("gzip", "x-gzip") or _first_bytes(self.target) != GZIP_START:
            return
        if self.sha256 and sha256_of(self.target) == self.sha256.lower():
            return
        if not self.is_gzip_file or _is_gzipped_twice(self.target):
            unpack_in_place(self.target)

    def _headers(self) -> dict[str, str]:
        # Some stores unpack a gzip file for a client that does not accept gzip.
        headers = {"Accept-Encoding": "gzip" if self.is_gzip_file else "identity"}
        if self.kept:
            headers["Range"] = f"bytes={self.kept}-"
            if validator := self._validator():
                headers["If-Range"] = validator
        return headers

    def _login(self) -> tuple[str, str] | None:
        """The address's own login, which requests would otherwise let one in .netrc override."""
        parts = urlsplit(self.url)
        if parts.username is None:
            return None
        # requests sends a login as Latin-1, so one with other letters is given as its UTF-8 bytes.
        is_latin = all(ord(letter) < 256 for letter in unquote(parts.netloc))
        encoding = "utf-8" if is_latin else "latin-1"
        return unquote_to_bytes(parts.username).decode(encoding), unquote_to_bytes(parts.password or "").decode(
            encoding
        )

    def _validator(self) -> str | None:
        """What tells the server which version of the file we hold a part of. A weak ETag cannot."""
        tag = self._version.get("ETag")
        return tag if tag and not tag.startswith("W/") else self._version.get("Last-Modified")

    def _start(self, response: Response) -> None:
        length = response.headers.get("Content-Length", "")
        self.address, self.kept, self._encoding = response.url, 0, _encoding(response)
        self._length = int(length) if length.isdecimal() and not self._encoding else None
        self._version = {key: response.headers[key] for key in ("ETag", "Last-Modified") if key in response.headers}

    def _continues(self, response: Response) -> bool:
        """Whether this is the rest of the same file. Some servers honour Range and ignore If-Range."""
        part = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        if part is None or int(part[1]) != self.kept or self._length not in (None, int(part[2])):
            return False
        if _encoding(response) or any(response.headers.get(key, old) != old for key, old in self._version.items()):
            return False
        self._length = int(part[2])
        return True

    def _receive(self, response: Response) -> None:
        # Compression on the way need not give the same bytes twice. A stated hash vouches for joined parts.
        resumable = not self._encoding and bool(self._validator() or self.sha256)
        decode = self._encoding not in ("", "gzip", "x-gzip")
        with (
            self.target.open("ab" if self.kept else "wb") as file,
            progress(self.name, self._length, done=self.kept, in_bytes=True) as advance,
        ):
            for chunk in response.raw.stream(1 << 16, decode_content=decode):
                advance(file.write(chunk))
                if resumable:
                    self.kept += len(chunk)


def _encoding(response: Response) -> str:
    encoding = response.headers.get("Content-Encoding", "").strip().lower()
    return "" if encoding == "identity" else encoding


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(GZIP_START))


def _is_gzipped_twice(path: Path) -> bool:
    with suppress(gzip.BadGzipFile, EOFError, zlib.error), gzip.open(path) as file:
        return file.read(len(GZIP_START)) == GZIP_START
    return False
