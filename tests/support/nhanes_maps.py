"""The built-in NHANES variables, cycle by cycle."""

from functools import cache

from workbench.data.harmonize import Harmonizer
from workbench.data.maps import variables_for
from workbench.errors import RecipeError
from workbench.registry import installed

SUFFIXES = {"1999-2000": "{}"} | {
    f"{year}-{year + 1}": f"{{}}_{letter}" for year, letter in zip(range(2001, 2018, 2), "BCDEFGHIJ", strict=True)
}
SUFFIXES |= {"2017-2020": "P_{}", "2021-2023": "{}_L"}
CYCLES = list(SUFFIXES)
MAPS = variables_for("nhanes", installed().maps())


@cache
def sources_of(name, cycle):
    """The sources of a variable and of all that it is made from; none if the cycle lacks it."""
    adapter = installed().create("adapter", {"name": "nhanes", "cycles": [cycle]})
    try:
        return Harmonizer(adapter, cycle, MAPS, [name]).sources
    except RecipeError:
        return {}


def table_file(real_data, table, cycle):
    """The mirror's copy of a table, or None."""
    return next((real_data / "mirror/nhanes" / cycle).glob(f"{SUFFIXES[cycle].format(table)}.xpt*"), None)


def mirrored(real_data, name, cycle):
    sources = sources_of(name, cycle).values()
    return bool(sources) and all(table_file(real_data, each.table, cycle) for each in sources if each.table)
