"""What any worker does, on this computer or on a cluster: unpack a study, and run a batch of its replicates."""

import pickle
from collections.abc import Sequence

from ..errors import SimulationError
from .study import Replicate, Study

Batch = list[tuple[int, Replicate]]


def run_batch(study: Study, numbers: Sequence[int]) -> Batch:
    return [(number, study.replicate(number)) for number in numbers]


def pack(study: Study) -> bytes:
    # The registry goes first, because unpacking it loads the plugin files that the study's classes are in.
    return pickle.dumps((study.registry, study, study.code()), protocol=5)


def unpack(packed: bytes) -> Study:
    _, study, code = pickle.loads(packed)
    if study.code() != code:
        raise SimulationError(
            "A worker has another version of the workbench, of a plugin or of a numerical library.",
            "Install the same versions everywhere, and restart the workers.",
        )
    return study
