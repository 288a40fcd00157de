"""Time and memory to load twenty variables over ten NHANES cycles from a filled cache.

    python benchmarks/loading.py --mirror FOLDER

Each load is a new process, timed from its start, so the times include Python's start and imports. The first load parses
the files; later ones read the parsed copies. It fails if a limit is passed.
"""

import argparse
import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

HARMONIZED = [
    *("age", "sex", "race", "education", "poverty_ratio", "insured", "smoking", "drinking", "bmi", "waist"),
    *("systolic", "hba1c", "total_cholesterol", "hdl", "egfr", "diabetes", "hypertension", "cancer"),
    *("died", "followup_years"),
]
# Raw variables need the catalogue too: to find their tables, and for their codes.
WITH_RAW = [*HARMONIZED[:16], "MCQ160A", "LBXWBCSI", "died", "followup_years"]
CASES = {"20 built-in variables": HARMONIZED, "18 built-in and 2 raw": WITH_RAW}
FIRST_SECONDS, LATER_SECONDS, MEGABYTES = 10, 2, 1000


def load(case: str, mirror: str | None) -> None:
    from workbench.data import Cache
    from workbench.registry import installed
    from workbench.samples.loader import SampleLoader

    table = {"adapter": "nhanes", "cycles": "1999..2018", "where": "age >= 20"}
    loader = SampleLoader("nhanes", table, CASES[case], installed(), Path())
    survey = loader.load(Cache(mirror=mirror, offline=mirror is None)).survey
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps({"rows": len(survey.frame), "cpu": usage.ru_utime + usage.ru_stime, "megabytes": megabytes}))


def measure(case: str, cache: str, *options: str) -> dict[str, float]:
    environment = {name: value for name, value in os.environ.items() if name != "WORKBENCH_MIRROR"}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, __file__, "--load", case, *options],
        env=environment | {"WORKBENCH_CACHE": cache},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout) | {"seconds": time.perf_counter() - start}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--mirror", help="Fill the cache from here.")
    parser.add_argument("--load", choices=CASES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.load:
        load(arguments.load, arguments.mirror)
        return
    if not arguments.mirror:
        parser.error("--mirror is required")
    within_limits = True
    print(f"{'Variables':24}{'Load':8}{'Rows':>9}{'Seconds':>9}{'CPU':>7}{'MB':>7}")
    with TemporaryDirectory(prefix="workbench-") as cache:
        for case in CASES:
            measure(case, cache, "--mirror", arguments.mirror)
            shutil.rmtree(Path(cache, ".parsed"))
            first, *others = (measure(case, cache) for _ in range(4))
            later = {key: statistics.median(each[key] for each in others) for key in first}
            for name, run, limit in (("first", first, FIRST_SECONDS), ("later", later, LATER_SECONDS)):
                print(f"{case:24}{name:8}{run['rows']:9,}{run['seconds']:9.2f}{run['cpu']:7.2f}{run['megabytes']:7.0f}")
                within_limits &= run["seconds"] < limit and run["megabytes"] < MEGABYTES
    if not within_limits:
        sys.exit(f"The limits are {FIRST_SECONDS} s at first, {LATER_SECONDS} s later, and {MEGABYTES:,} MB.")


if __name__ == "__main__":
    main()
