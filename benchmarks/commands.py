"""Times whole commands, from the start of Python to its exit."""

import compileall
import resource
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from inputs import REAL
from timing import Row, Timed, in_turns, verdict

import workbench
import workbench_adapters
import workbench_plugins

BARE_APP = """
import typer
app = typer.Typer()
@app.command()
def one(name: str = "x"): print(name)
@app.command()
def two(): pass
app()
"""


def measure() -> Iterator[Row]:
    # An installation has its bytecode. A checkout may have none, and would then be compiled in every run.
    for package in (workbench, workbench_adapters, workbench_plugins):
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    program = str(Path(sys.executable).with_name("workbench"))
    data = ["--mirror", str(REAL / "mirror")] if REAL else ["--demo"]
    recipe = [program, "recipe", "run", "nhanes_nhis_fat", *data]
    imports = [sys.executable, "-c", "import formulaic, pandas, pydantic.main, scipy.special, typer"]
    bare = [sys.executable, "-c", BARE_APP]
    # Each command with its peer, and its limit in seconds or as a multiple of the peer's time.
    works = {
        "`--help`": ([program, "--help"], "A bare typer app", [*bare, "--help"], 2, "times"),
        "`recipe list`": ([program, "recipe", "list"], "A bare typer app", [*bare, "one"], 2, "times"),
        "`nhanes_nhis_fat --no-report`": ([*recipe, "--no-report"], "Importing its libraries", imports, 3, "s"),
        "`nhanes_nhis_fat`": (recipe, "Importing its libraries", imports, 5, "s"),
    }
    with TemporaryDirectory() as folder:
        for name, (command, peer, theirs, limit, unit) in works.items():
            first = _run(command, folder).seconds
            (ours, _), (base, _) = in_turns([partial(_run, command, folder), partial(_run, theirs, folder)], 3)
            yield {
                "Command": name,
                "First run": f"{first:.2f} s",
                "Later runs": f"{ours:.2f} s",
                "Peer": f"{peer}, {base:.2f} s",
                "Times as long": f"{ours / base:.1f}",
                "Target": verdict(f"{limit} {unit}", ours < (limit * base if unit == "times" else limit)),
            }


def _run(command: list[str], folder: str) -> Timed:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return Timed(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, None)
