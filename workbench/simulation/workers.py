"""Shares a study's replicates among workers: this process, local cores, or a Dask cluster."""

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

from ..errors import SimulationError
from .batches import Batch, pack, run_batch, unpack
from .study import Study

BATCH_SECONDS = 0.5


def run_replicates(study: Study, numbers: Sequence[int], jobs: int, scheduler: str | None) -> Iterator[Batch]:
    """The replicates, in batches, as they are finished."""
    if not numbers:
        return
    if scheduler is None and jobs == 1:
        yield from (run_batch(study, [number]) for number in numbers)
        return
    # The first is run here: a plugin's fault then shows plainly, and its time sets the size of a batch.
    started = time.perf_counter()
    yield run_batch(study, numbers[:1])
    size = max(1, min(int(BATCH_SECONDS / (time.perf_counter() - started)), len(numbers) // 16))
    batches = [numbers[start : start + size] for start in range(1, len(numbers), size)]
    if scheduler is None:
        yield from _on_cores(study, batches, jobs)
    else:
        try:
            from .cluster import on_cluster
        except ImportError:
            raise SimulationError("--scheduler needs Dask.", 'pip install "dask[distributed]"') from None
        yield from on_cluster(study, batches, scheduler)


def _on_cores(study: Study, batches: Sequence[Sequence[int]], jobs: int) -> Iterator[Batch]:
    from joblib import Parallel, delayed

    with TemporaryDirectory(prefix="workbench-") as folder:
        file = Path(folder, "study")
        file.write_bytes(pack(study))
        run = Parallel(jobs, return_as="generator_unordered", batch_size=1)
        yield from run(delayed(_run_local)(file, numbers, os.getpid()) for numbers in batches)


def _run_local(file: Path, numbers: Sequence[int], parent: int) -> Batch:
    if os.getpid() != parent:
        _end_with(parent, file)
    return run_batch(_load(file), numbers)


@lru_cache(maxsize=1)
def _load(file: Path) -> Study:
    return unpack(file.read_bytes())


@cache
def _end_with(parent: int, file: Path) -> None:
    """joblib's workers would outlive a killed run by minutes, and its copy of the population would stay."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        shutil.rmtree(file.parent, ignore_errors=True)
        os._exit(1)

    if os.name == "posix":
        Thread(target=watch, daemon=True).start()
