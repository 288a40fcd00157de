"""How much memory there is for data."""

import re
import sys
from contextlib import suppress
from math import inf
from pathlib import Path

PROGRAM_BYTES = 300_000_000
"""The memory that Python and its libraries use before any data are read."""
PROGRAM_ADDRESSES = 1_600_000_000
"""The address space that they reserve, which is what `ulimit -v` caps. pyarrow alone reserves 1 GB."""


def room_for_data() -> float:
    """The bytes that the program leaves of its cap, its container's memory or the machine's, with any swap.

    It is known only on Linux, and is infinite elsewhere.
    """
    limits = [inf]
    if sys.platform == "linux":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(cap - PROGRAM_ADDRESSES)
        with suppress(OSError, ValueError):
            totals = re.findall(r"(?:Mem|Swap)Total: *(\d+) kB", Path("/proc/meminfo").read_text("ascii"))
            memory, swap = (1024 * int(total) for total in totals)
            limits.append(memory + swap - PROGRAM_BYTES)
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text("ascii")) + swap - PROGRAM_BYTES)
    return max(min(limits), 0)
