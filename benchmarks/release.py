"""Times this checkout against release 0.1, which is installed from the repository's history."""

import multiprocessing
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import Row, Timed, Work, difference, in_python, in_turns, peak_gigabytes, whole_command

REPOSITORY = Path(__file__).parents[1]
RELEASES = {"This checkout": None, "Release 0.1": "2642e54"}
AGREEMENT = 1e-6
"""In standard errors."""
REPLICATES_AGREEMENT = 0.2
"""How far replicated standard errors may lie from the linearized ones. 500 random replicates leave an error of 3%."""
COPIES = 50
"""This many copies of the NHIS file hold 1.2 million rows."""


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        # Both are installed alike, so that each has its bytecode and neither is found through an editable install.
        ours, theirs = (_installed(commit, Path(folder, str(commit))) for commit in RELEASES.values())
        yield from _fits(ours, theirs)
        yield _main_job(ours, theirs)


def _installed(commit: str | None, folder: Path) -> Path:
    """Install a commit, or else the working tree's tracked files, without their dependencies."""
    git, source = partial(subprocess.check_output, cwd=REPOSITORY), folder / "source"
    source.mkdir(parents=True)
    tree = commit or git(["git", "stash", "create"], text=True).strip() or "HEAD"
    subprocess.run(["tar", "-x", "-C", source], input=git(["git", "archive", tree]), check=True)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder / "installed", source]
    subprocess.run(install, check=True, capture_output=True)
    return folder / "installed"


def _fits(ours: Path, theirs: Path) -> Iterator[Row]:
    # The workers import this module before they choose their release, so it cannot import the workbench at its top.
    from inputs import OUTCOMES, cox_formula, direct, formula, frames, with_follow_up

    nhanes, nhis = frames()
    logistic, costly, followed = formula("bmi_self"), formula("total_fat"), with_follow_up(nhis)
    jackknife = ("direct", logistic, nhis, "binomial", "jackknife")
    shared = {
        "Logistic, linearization": (("direct", logistic, nhis, "binomial"), 40),
        "Pooled calibration": (("pooled", costly, nhanes, nhis, "binomial"), 20),
        "Pooled calibration, 1.2 million rows": (("pooled_with_copies", costly, nhanes, nhis, COPIES), 4),
        "Logistic jackknife": (jackknife, 7),
    }
    for name, (call, repeats) in shared.items():
        (new, new_peak), (old, old_peak) = _in_turns([(ours, call), (theirs, call)], repeats)
        # Release 0.1's pooled standard errors were an approximation, so only its estimates can be compared.
        expected = [old.answer[0], new.answer[1]] if "Pooled" in name else old.answer
        yield _row(name, new, old, (new_peak, old_peak), difference(name, new.answer, expected, AGREEMENT))

    heavier = {"Logistic bootstrap of 500": (logistic, nhis, "binomial", "bootstrap")}
    for outcome in OUTCOMES:
        heavier[f"Cox jackknife, {outcome}"] = (cox_formula("bmi_self", outcome), followed, "cox", "jackknife")
    for name, arguments in heavier.items():
        (new, new_peak), (old, old_peak) = _in_turns([(ours, ("direct", *arguments)), (theirs, jackknife)], 5)
        gap = difference(name, direct(*arguments[:3]), new.answer, REPLICATES_AGREEMENT)
        yield _row(f"{name}, against the logistic jackknife", new, old, (new_peak, old_peak), f"{gap}, linearized")


def _in_turns(calls: list[tuple[Path, tuple]], repeats: int) -> list[tuple[Timed, float]]:
    """The best time and the peak memory of each call, in a process of its own that imports the given release."""
    with ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        workers = [stack.enter_context(ProcessPoolExecutor(1, context, _prepare, each)) for each in calls]

        def in_worker(worker: ProcessPoolExecutor, function: Callable) -> Work:
            return lambda: worker.submit(function).result()

        times = in_turns([in_worker(worker, _run_prepared) for worker in workers], repeats)
        return [(timed, in_worker(worker, peak_gigabytes)()) for timed, worker in zip(times, workers, strict=True)]


_prepared: list[Work] = []


def _prepare(release: Path, call: tuple) -> None:
    sys.path.insert(0, str(release))
    warnings.simplefilter("ignore")
    import inputs

    import workbench

    assert Path(workbench.__file__).is_relative_to(release)
    name, *arguments = call
    if name == "pooled_with_copies":
        model, internal, external, copies = arguments
        name, arguments = "pooled", [model, internal, inputs.copies_of(external, copies), "binomial"]
    _prepared.append(in_python(getattr(inputs, name), *arguments))


def _run_prepared() -> Timed:
    return _prepared[0]()


def _main_job(ours: Path, theirs: Path) -> Row:
    """Each release runs its own bundled recipe, with all its outputs. A first run fills the cache, and is not timed."""
    from inputs import MAIN_JOB

    works = []
    for release in (ours, theirs):
        variables = {"PYTHONPATH": str(release), "WORKBENCH_CACHE": str(release.with_name("cache"))}
        works.append(partial(whole_command, [sys.executable, "-m", "workbench", *MAIN_JOB], release.parent, variables))
        works[-1]()
    new, old = in_turns(works, 5)
    return _row("The main job, with all its outputs", new, old, (new.answer, old.answer), "")


def _row(work: str, new: Timed, old: Timed, peaks: tuple[float, float], gap: str) -> Row:
    columns = {
        name: f"{timed.seconds:.3g} s, {peak:.2f} GB"
        for name, timed, peak in zip(RELEASES, (new, old), peaks, strict=True)
    }
    return {"Work": work, **columns, "Times as long": f"{new.seconds / old.seconds:.2f}", "Answers differ by": gap}
