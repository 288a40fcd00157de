"""Progress bars on standard error, shown only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

QUIET_SECONDS = 0.5
_hidden = ContextVar("hidden", default=False)


@contextmanager
def no_progress() -> Iterator[None]:
    """Hide the bars of the enclosed work, as when an outer bar already counts that work."""
    token = _hidden.set(True)
    try:
        yield
    finally:
        _hidden.reset(token)


@contextmanager
def progress(
    description: str, total: float | None, *, done: float = 0, in_bytes: bool = False
) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar. Work that ends within half a second shows none."""
    started = monotonic()
    bar: Any = None

    def advance(amount: float) -> None:
        nonlocal bar, done
        done += amount
        if bar is None and monotonic() - started > QUIET_SECONDS and not _hidden.get() and sys.stderr.isatty():
            bar = _start(description, total, done, in_bytes)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()


def _start(description: str, total: float | None, done: float, in_bytes: bool) -> Any:
    from rich import progress as columns
    from rich.console import Console

    bar = columns.Progress(
        columns.TextColumn("{task.description}", markup=False),
        columns.BarColumn(),
        columns.DownloadColumn() if in_bytes else columns.MofNCompleteColumn(),
        columns.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    bar.add_task(description, total=total, completed=int(done))
    bar.start()
    return bar
