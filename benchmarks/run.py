"""Measures speed against the peers, and growth with size. Exits with 1 if a peer's answer differs from ours.

It needs R's survey package and `pip install ".[benchmarks]"`. With WORKBENCH_TEST_DATA it uses the authors' NHIS
and NHANES files, and otherwise the demo's synthetic ones.
"""

import argparse
import os
import platform
import warnings
from importlib import import_module
from importlib.metadata import version
from tempfile import TemporaryDirectory

PARTS = ["fits", "replicates", "tables", "commands", "release", "scale", "cox_scale", "reuse", "shortcuts"]
"""Each is a module here, whose `measure` yields the rows of one table."""
THREAD_LIMITS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS", "RAYON_NUM_THREADS"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parts = parser.parse_args().only or PARTS
    # The libraries read these when they load, so the parts are imported afterwards.
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    warnings.simplefilter("ignore")
    data = "Real" if os.environ.get("WORKBENCH_TEST_DATA") else "Synthetic"
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", "svy", "typer"))
    print(f"{data} data; CPU time on one thread; Python {platform.python_version()}, {packages}")
    with TemporaryDirectory() as cache:
        os.environ["WORKBENCH_CACHE"] = cache
        for part in parts:
            print()
            for number, row in enumerate(import_module(part).measure()):
                if number == 0:
                    print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
                print(f"| {' | '.join(row.values())} |", flush=True)


if __name__ == "__main__":
    main()
