"""Keeps the linear-algebra library to one thread while an analysis runs.

On tall, thin matrices its threads gain nothing, stall badly on a busy machine, and would let the last digits
depend on the number of cores. `jobs` is the way to use more.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock, _limit, _holders = Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit belongs to the whole process, so it is lifted only when the last of its holders ends."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
