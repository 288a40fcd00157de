"""Times whole commands, from the start of Python to its exit."""

import compileall
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from inputs import MAIN_JOB
from timing import Row, in_turns, whole_command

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
    recipe = [program, *MAIN_JOB]
    imports = [sys.executable, "-c", "import formulaic, pandas, pydantic.main, scipy.special, typer"]
    bare = [sys.executable, "-c", BARE_APP]
    works = {
        "`--help`": ([program, "--help"], "A bare typer app", [*bare, "--help"]),
        "`recipe list`": ([program, "recipe", "list"], "A bare typer app", [*bare, "one"]),
        "`nhanes_nhis_fat --no-report`": ([*recipe, "--no-report"], "Importing its libraries", imports),
        "`nhanes_nhis_fat`": (recipe, "Importing its libraries", imports),
    }
    with TemporaryDirectory() as folder:
        for name, (command, peer, theirs) in works.items():
            first = whole_command(command, folder).seconds
            (ours, _), (base, _) = in_turns([partial(whole_command, each, folder) for each in (command, theirs)], 3)
            yield {
                "Command": name,
                "First run": f"{first:.2f} s",
                "Later runs": f"{ours:.2f} s",
                "Peer": f"{peer}, {base:.2f} s",
                "Times as long": f"{ours / base:.1f}",
            }
