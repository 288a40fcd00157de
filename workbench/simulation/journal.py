"""Keeps finished replicates on disk, so that an interrupted study resumes."""

import json
from collections.abc import Iterator
from pathlib import Path

from ..errors import OutputError
from .batches import Batch
from .study import Replicate


class Journal:
    """One line of JSON a replicate, in a file named for the study's identity. With no folder it keeps nothing."""

    def __init__(self, folder: Path | None, identity: str) -> None:
        self._file = None if folder is None else folder / f".unfinished-{identity[:20]}.jsonl"
        self._highest = -1

    def read(self) -> Iterator[tuple[int, Replicate]]:
        if self._file is None or not self._file.exists():
            return
        with self._file.open("rb") as lines:
            for line in lines:
                try:
                    number, replicate = json.loads(line)
                except (ValueError, TypeError):
                    continue  # A kill or a full disk can cut a line short.
                self._highest = max(self._highest, number)
                yield number, replicate

    def has_strangers(self) -> bool:
        """Whether the folder holds another study's unfinished work."""
        return bool(self._file and set(self._file.parent.glob(".unfinished-*.jsonl")) - {self._file})

    def add(self, batch: Batch) -> None:
        if self._file is None:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("ab") as file:
                file.write("".join(f"\n{json.dumps(each)}" for each in batch).encode())
        except OSError as error:
            raise OutputError(
                f"Could not write to {self._file.parent}: {error.strerror}.",
                "Free some space. The same command will then go on from here.",
            ) from error

    def finish(self, count: int) -> None:
        """Remove it, unless it holds more than these replicates: a longer study may yet go on."""
        if self._file is not None and self._highest < count:
            self._file.unlink(missing_ok=True)
