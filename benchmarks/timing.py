"""How every benchmark is timed: by CPU time, in turns with its peers, keeping the best of several runs."""

import os
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Row = dict[str, str]
"""One row of a printed table, by column."""

AGREEMENT = 1e-3
"""In standard errors. The peers are timed at their default convergence, and svy centres replicates on their mean."""
R_SCRIPT = """
suppressMessages(library(survey))
rows <- read.csv("rows.csv")
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  seconds <- system.time({
    design <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = rows)
    result <- suppressWarnings(eval(parse(text = request)))
    answer <- c(coef(result), SE(result))
  })
  cat(format(c(sum(seconds[1:2]), answer), digits = 17), "\\n")
}
"""
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
"""A process counts its parent's peak memory as its own, so a command is started from a small one."""


class Timed(NamedTuple):
    seconds: float
    answer: Any
    """For a fit, the estimates and then their standard errors."""


Work = Callable[[], Timed]


def in_python(function: Callable[..., object], *arguments: object, **options: object) -> Work:
    def work() -> Timed:
        started = time.process_time()
        answer = function(*arguments, **options)
        return Timed(time.process_time() - started, answer)

    return work


def whole_command(command: Sequence[str], folder: Path | str, variables: Mapping[str, str] = {}) -> Timed:
    """A process's time, from its start to its exit. Its answer is its peak memory in gigabytes."""
    launch = [sys.executable, "-c", LAUNCHER, *command]
    seconds, peak = map(float, subprocess.check_output(launch, cwd=folder, env=os.environ | dict(variables)).split())
    return Timed(seconds, peak * (1024 if sys.platform == "linux" else 1) / 1e9)


@contextmanager
def r_session(frame: pd.DataFrame) -> Iterator[Callable[[str], Work]]:
    """R waits with the data read, and times itself. Give it a call that uses `design`, which it builds each time."""
    with TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "rows.csv"), index=False)
        Path(folder, "serve.R").write_text(R_SCRIPT)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(["Rscript", "serve.R"], cwd=folder, text=True, **pipes) as r:

            def run(call: str) -> Timed:
                print(call, file=r.stdin, flush=True)
                if not (line := r.stdout.readline()):
                    sys.exit(f"R could not run {call}. It needs the survey package.")
                seconds, *answer = map(float, line.split())
                return Timed(seconds, np.reshape(answer, (2, -1)))

            yield lambda call: lambda: run(call)


def in_turns(works: Sequence[Work], repeats: int) -> list[Timed]:
    """Each one's quickest run. They take turns, so that a busy moment falls on all alike."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def difference(work: str, ours: Any, theirs: Any, limit: float = AGREEMENT) -> str:
    """The largest difference between two answers, in standard errors. The benchmark stops if it passes `limit`."""
    gap = np.max(np.abs(np.subtract(ours, theirs)) / ours[1])
    if not gap < limit:
        sys.exit(f"{work}: the answers differ by {gap:.2g} standard errors.")
    return f"{gap:.0e} SE"


def against(work: str, ours: Timed, peer: str, theirs: Timed) -> Row:
    ratio = theirs.seconds / ours.seconds
    return {
        "Work": work,
        "Workbench": f"{ours.seconds:.3g} s",
        "Peer": f"{peer}, {theirs.seconds:.3g} s",
        "Times as fast": f"{ratio:.1f}",
        "Answers differ by": difference(f"{work}, against {peer}", ours.answer, theirs.answer),
    }


def peak_gigabytes() -> float:
    """This process's greatest memory so far."""
    # On Linux, getrusage would also count the parent's peak.
    if sys.platform == "linux":
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()).group(1)) / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
