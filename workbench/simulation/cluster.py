"""Runs batches of replicates on a Dask cluster."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from uuid import uuid4

from distributed import Client, WorkerPlugin, as_completed, get_worker

from ..errors import SimulationError
from .batches import Batch, pack, run_batch, unpack
from .study import Study

CONNECT_SECONDS = 10
WORKER_SECONDS = 300


class _Holder(WorkerPlugin):
    """Dask sends a plugin once to each worker, also to those that join later."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    @cached_property
    def study(self) -> Study:
        return unpack(self._packed)


def on_cluster(study: Study, batches: Sequence[Sequence[int]], address: str) -> Iterator[Batch]:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        hint = "Give its address, such as tcp://127.0.0.1:8786."
        raise SimulationError(f"No Dask scheduler answers at {address}: {error}", hint) from None
    name = f"workbench-{uuid4().hex}"
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            message = f"No worker joined {address} in {WORKER_SECONDS} seconds."
            raise SimulationError(message, f"Start one with: dask worker {address}") from None
        client.register_plugin(_Holder(pack(study)), name=name)
        try:
            futures = [client.submit(_run, name, list(numbers), pure=False) for numbers in batches]
            yield from (future.result() for future in as_completed(futures, loop=client.loop))
        finally:
            with suppress(OSError):
                client.unregister_worker_plugin(name)


def _run(name: str, numbers: Sequence[int]) -> Batch:
    holder = get_worker().plugins[name]
    assert isinstance(holder, _Holder)
    return run_batch(holder.study, numbers)
