"""Scores the intervals, tests and gains that the workbench prints, by simulation and on genuine files.

A run resumes from what is stored, unless the code has changed since. It exits with 1 if a target is clearly missed.
"""

import argparse
import os
import sys
import warnings
from fnmatch import fnmatchcase
from pathlib import Path
from time import process_time

from joblib import Parallel, delayed

from workbench.errors import WorkbenchError, WorkbenchWarning

from . import genuine, page, scores
from .case import Case
from .cases import all_cases, sample_count
from .running import Stored, code_fingerprint, load, run, save

GENUINE = "genuine"


def arguments() -> argparse.Namespace:
    data = os.environ.get("WORKBENCH_TEST_DATA")
    parser = argparse.ArgumentParser(prog="python -m benchmarks.audit", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Cases, patterns such as 'cox-*', or '{GENUINE}'. By default, all.")
    parser.add_argument("--list", action="store_true", help="Name the cases, and run nothing.")
    parser.add_argument("--samples", type=int, help="Bring each case up to this many, to settle a doubt.")
    parser.add_argument("--stored", action="store_true", help="Run nothing: score what is stored, from any code.")
    parser.add_argument("--page", action="store_true", help="Write the tables into docs/validation.md.")
    parser.add_argument("--jobs", type=int, default=1, help="Processes. The results do not depend on it.")
    parser.add_argument("--store", type=Path, default=page.PAGE.parents[1] / "results" / "audit")
    parser.add_argument("--mirror", default=data and f"{data}/mirror", help="For CDC's files, in place of CDC.")
    return parser.parse_args()


def run_genuine(mirror: str | None, folder: Path) -> None:
    stored, start = load(folder, GENUINE), process_time()
    if stored is None or stored.code != code_fingerprint():
        with warnings.catch_warnings(action="ignore", category=WorkbenchWarning):
            readings = genuine.readings(mirror)
        save(folder, GENUINE, Stored(code_fingerprint(), 1, process_time() - start, readings))


def extent(cases: list[Case], stored: dict[str, Stored]) -> str:
    """How much of a whole run the tables rest on, so that an unfinished one does not pass for it."""
    done = [stored[case.name] for case in cases if case.name in stored]
    samples, minutes = sum(each.samples for each in done), sum(each.seconds for each in done) / 60
    return (
        f"The tables rest on {len(done)} of the {len(cases)} cases and {samples:,} samples, which took {minutes:.0f} "
        f"minutes of processor time. A whole run has {sum(map(sample_count, cases)):,} samples."
    )


def main() -> int | str:
    options, cases = arguments(), {case.name: case for case in all_cases()}
    names = [*cases, GENUINE]
    if unknown := [each for each in options.names if not any(fnmatchcase(name, each) for name in names)]:
        return f"No case is named {unknown[0]}. --list names them."
    if options.names and options.page:
        return "--page takes every case. Run the named cases first, and then use --stored --page."
    names = [name for name in names if any(fnmatchcase(name, each) for each in options.names or ["*"])]
    if options.list:
        print("\n".join(names))
        return 0
    chosen = [cases[name] for name in names if name != GENUINE]
    if not options.stored:
        work = (delayed(run)(case, options.samples or sample_count(case), options.store) for case in chosen)
        for case, done in zip(chosen, Parallel(options.jobs, return_as="generator")(work), strict=True):
            print(f"{case.name}: {done.samples} samples in {done.seconds:.0f} s", file=sys.stderr, flush=True)
        if GENUINE in names:
            try:
                run_genuine(options.mirror, options.store)
            except WorkbenchError as error:
                print(f"The study on genuine files was not run. {error}", file=sys.stderr)

    stored = {name: found for name in names if (found := load(options.store, name))}
    tables, missed = {}, False
    if GENUINE in stored:
        tables |= page.genuine(genuine.scores(stored[GENUINE].readings))
    if readings := {case: stored[case.name].readings for case in chosen if case.name in stored}:
        table = scores.gather(readings)
        tables |= page.simulated(table) | {"extent": extent(chosen, stored)}
        each = scores.by_estimate(table)
        each.to_csv(options.store / "scores.csv", index=False)
        missed = scores.judged(each)["clearly"].any()
    print("\n\n".join(f"{name.capitalize()}\n\n{text}" for name, text in tables.items()))
    if options.page:
        page.PAGE.write_text(page.filled(page.PAGE.read_text("utf-8"), tables), "utf-8")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
