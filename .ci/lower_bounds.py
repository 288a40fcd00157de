"""Prints each dependency of the product and its tests, pinned to the lower bound that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["dask"], *extras["parquet"], *extras["test"]]:
    if requirement.startswith(project["name"]):
        continue
    if not (bound := re.match(r"([^<>=;]+)>=([\d.]+)", requirement)):
        raise SystemExit(f"{requirement} has no lower bound. Write it as NAME>=VERSION.")
    print(f"{bound[1]}=={bound[2]}")
