"""Times the fits and the commands. Every time is a median."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import peers
from inputs import REAL, formula, frames, survey

from workbench import calibrate, regress

Row = dict[str, str]
AGREEMENT = 1e-3
"""In standard errors. The peers are timed at their default convergence, and svy centres replicates on their mean."""
BARE_APP = """
import typer
app = typer.Typer()
@app.command()
def one(name: str = "x"): print(name)
@app.command()
def two(): pass
app()
"""


def timed(works: list[Callable[[], object]], repeats: int) -> list[tuple[float, object]]:
    """Each one's time and answer. They take turns, so that a busy moment falls on all alike."""
    seconds, answers = [[] for _ in works], [None] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            started = time.perf_counter()
            answers[index] = work()
            seconds[index].append(time.perf_counter() - started)
    return list(zip(map(median, seconds), answers, strict=True))


def fits() -> Iterator[Row]:
    nhanes, nhis = frames()
    svy = f"svy {version('svy')}"

    def direct(variance: str) -> peers.Answer:
        fit = regress(formula("bmi_self"), survey(nhis), "binomial", variance=variance)
        return fit.params.to_numpy(), fit.bse.to_numpy()

    def pooled(jobs: int) -> peers.Answer:
        samples = survey(nhanes), survey(nhis)
        options = {"family": "binomial", "variance": "jackknife", "jobs": jobs}
        fit = calibrate(formula("total_fat"), *samples, {"total_fat": "bmi_self"}, **options)
        return fit.params.to_numpy(), fit.bse.to_numpy()

    for variance, repeats, targets in (("linearization", 41, (15, 1)), ("jackknife", 3, (None, 10))):
        with peers.in_r(nhis, variance) as in_r:
            ours, *theirs = timed([partial(direct, variance), in_r, peers.in_svy(nhis, variance)], repeats)
        for peer, found, target in zip(("R survey", svy), theirs, targets, strict=True):
            yield _against(f"Logistic fit, {variance}", ours, peer, found, target)
    loops = [partial(peers.pooled_jackknife, nhanes, nhis, warm=warm) for warm in (False, True)]
    one, two, plain, warm = timed([partial(pooled, 1), partial(pooled, 2), *loops], 7)
    yield _against("Pooled jackknife, `jobs=1`", one, "A plain numpy loop", plain, 10)
    yield _against("Pooled jackknife, `jobs=2`", two, "A plain numpy loop", plain, 10)
    yield _against("Pooled jackknife, `jobs=2`", two, "That loop with warm starts", warm, None)


def _against(work: str, ours: tuple, peer: str, theirs: tuple, target: float | None) -> Row:
    gap = np.max(np.abs(np.subtract(ours[1], theirs[1])) / ours[1][1])
    if not gap < AGREEMENT:
        sys.exit(f"{work}: {peer} differs from the workbench by {gap:.2g} standard errors.")
    ratio = theirs[0] / ours[0]
    return {
        "Work": work,
        "Workbench": f"{ours[0]:.3g} s",
        "Peer": f"{peer}, {theirs[0]:.3g} s",
        "Times faster": f"{ratio:.1f}",
        "Target": "" if target is None else f"{target}: {_verdict(ratio >= target)}",
        "Answers differ by": f"{gap:.0e} SE",
    }


def commands() -> Iterator[Row]:
    workbench = [str(Path(sys.executable).with_name("workbench"))]
    recipe = [
        *workbench,
        "recipe",
        "run",
        "nhanes_nhis_fat",
        *(["--mirror", str(REAL / "mirror")] if REAL else ["--demo"]),
    ]
    imports = [sys.executable, "-c", "import formulaic, pandas, pydantic.main, scipy.special, typer"]
    bare = [sys.executable, "-c", BARE_APP]
    # Each command with its peer, and its limit in seconds or as a multiple of the peer's time.
    works = {
        "`--help`": ([*workbench, "--help"], "A bare typer app", [*bare, "--help"], 2, "times"),
        "`recipe list`": ([*workbench, "recipe", "list"], "A bare typer app", [*bare, "one"], 2, "times"),
        "`nhanes_nhis_fat --no-report`": ([*recipe, "--no-report"], "Importing its libraries", imports, 3, "s"),
        "`nhanes_nhis_fat`": (recipe, "Importing its libraries", imports, 6, "s"),
    }
    with TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        for name, (command, peer, theirs, limit, unit) in works.items():
            ((first, _),) = timed([partial(run, command)], 1)
            (ours, _), (base, _) = timed([partial(run, command), partial(run, theirs)], 7)
            yield {
                "Command": name,
                "First run": f"{first:.2f} s",
                "Later runs": f"{ours:.2f} s",
                "Peer": f"{peer}, {base:.2f} s",
                "Times as long": f"{ours / base:.1f}",
                "Target": f"{limit} {unit}: {_verdict(ours < limit * (base if unit == 'times' else 1))}",
            }


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"
