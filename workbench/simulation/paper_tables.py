"""The paper's two tables and its figure, beside the published values."""

from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from ..system.files import read_toml
from .measures import Cell
from .paper import TABULATED

TERMS = ["x1", "x2", "x3", "x1:x3"]


def paper_tables(cells: Sequence[Cell], parts: Collection[str]) -> dict[str, pd.DataFrame]:
    tabulated, tables = [cell for cell in cells if cell.scenario == TABULATED], {}
    if "table1" in parts:
        tables["table1"] = pd.concat(_labelled(cell, cell.table()) for cell in tabulated)
    if "table2" in parts:
        tables["table2"] = pd.concat(
            _labelled(
                cell,
                cell.tabulate(
                    bias_pct=cell.bias_pct(theta), relative_variance=cell.relative_variance(theta, "estimate")
                ),
                theta=theta,
            )
            for cell in tabulated
            for theta in ("oracle", "plug_in")
        )
    if "figure3" in parts:
        tables["figure3"] = pd.concat(_labelled(cell, cell.table(), n2=int(cell.scenario)) for cell in cells)
    published = read_toml(Path(__file__).with_name("published.toml"))
    return {
        part: table.merge(pd.DataFrame(published[part]["rows"], columns=published[part]["columns"]), how="left")
        for part, table in tables.items()
    }


def _labelled(cell: Cell, table: pd.DataFrame, **more: object) -> pd.DataFrame:
    surrogate, method = cell.analysis.split()
    keys = {"surrogate": surrogate, "method": method, **more}
    return table.assign(**keys)[[*keys, *table.columns]][table["term"].isin(TERMS)]
