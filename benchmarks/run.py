"""Measures speed against the peers, and growth with size. Exits with 1 if a peer's answer differs from ours.

It needs R's survey package and `pip install ".[benchmarks]"`. With WORKBENCH_TEST_DATA it uses the authors' NHIS
and NHANES files, and otherwise the demo's synthetic ones.
"""

import argparse
import os
import platform
import warnings
from importlib.metadata import version
from tempfile import TemporaryDirectory

import descriptives
import scale
import speed
from inputs import REAL

from workbench.errors import WorkbenchWarning

PARTS = {"fits": speed.fits, "commands": speed.commands, "tables": descriptives.measure, "scale": scale.measure}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parts = parser.parse_args().only or PARTS
    warnings.simplefilter("ignore", WorkbenchWarning)
    data = "Real" if REAL else "Synthetic"
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", "typer"))
    print(f"{data} data; {os.cpu_count()} cores; Python {platform.python_version()}, {packages}")
    with TemporaryDirectory() as cache:
        os.environ["WORKBENCH_CACHE"] = cache
        for part in parts:
            print()
            for number, row in enumerate(PARTS[part]()):
                if number == 0:
                    print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
                print(f"| {' | '.join(row.values())} |", flush=True)


if __name__ == "__main__":
    main()
