"""A simulation's results in the terminal."""

import numpy as np
import pandas as pd

from ..simulation.runner import Simulation
from ..text import number
from .console import print_table, print_text

# Each measure's heading and decimals.
_MEASURES = {
    "bias_pct": ("Bias %", 1),
    "variance_ratio": ("Var. ratio", 2),
    "coverage_pct": ("Coverage %", 1),
    "relative_variance": ("Rel. var.", 2),
}
_MEANINGS = (
    "Var. ratio is the mean estimated variance over the true one. Coverage is of 95% intervals. Rel. var. is the "
    "variance over that with the internal sample alone."
)


def print_simulation(result: Simulation) -> None:
    print_text(f"{result.title} (SYNTHETIC DATA)" if result.synthetic else result.title, style="bold")
    print_text(f"{result.replicates:,} samples. Population: {result.population}.")
    if "simulation" in result.tables:
        _print_recipe(result)
    if "table1" in result.tables:
        _print_table1(result.tables["table1"])
    if "table2" in result.tables:
        _print_table2(result.tables["table2"])
    if "figure3" in result.tables:
        _print_figure3(result.tables["figure3"])


def _print_recipe(result: Simulation) -> None:
    table = result.tables["simulation"]
    print_text(f"SD is the estimates' standard deviation. {_MEANINGS}")
    print_text("Shifted is how often borrowing moved the term by more than noise; 5% is chance.")
    for scenario, draws in result.scenarios.items():
        print_text("")
        if len(result.scenarios) > 1:
            print_text(f"Scenario {scenario}", style="bold")
        print_text("\n".join(f"{name}: {draw}" for name, draw in draws.items()))
        for analysis, rows in table[table["scenario"] == scenario].groupby("analysis", sort=False):
            rows = rows.assign(in_sd=rows["bias"] / rows["std_deviation"])
            columns = [_texts(rows["in_sd"], 2), *(_column(rows, name) for name in list(_MEASURES)[1:])]
            headers = ["Term", "SD", "Bias/SD", *(heading for heading, _ in list(_MEASURES.values())[1:])]
            if rows["shifted_pct"].notna().any():
                columns, headers = [*columns, _texts(rows["shifted_pct"], 0)], [*headers, "Shifted %"]
            print_text("")
            print_table(
                [header.replace(" ", "\n") for header in headers],
                zip(rows["term"], map(number, rows["std_deviation"]), *columns, strict=True),
                title=f"{analysis}: {rows['samples'].iloc[0]:,} samples, {rows['failed'].iloc[0]:,} failed",
                right=range(1, len(headers)),
            )
    _print_errors(table[table["relative_variance"] != 1] if (table["relative_variance"] != 1).any() else table)


def _title(words: str, rows: pd.DataFrame) -> str:
    """A table's title, which explains the brackets if it has published values."""
    return f"{words} [published]" if rows["published_bias_pct"].notna().any() else words


def _print_table1(table: pd.DataFrame) -> None:
    for method, rows in table.groupby("method", sort=False):
        print_text("")
        print_table(
            ["Surrogate", "Term", *(heading for heading, _ in _MEASURES.values())],
            zip(rows["surrogate"], rows["term"], *(_column(rows, name) for name in _MEASURES), strict=True),
            title=_title(f"Table 1, {method} calibration", rows),
            right=range(2, 6),
        )
    _print_errors(table)
    gap = (table["relative_variance"] - table["published_relative_variance"]).abs()
    print_text(f"{_MEANINGS} It is within {gap.max():.3f} of the published value, and {gap.mean():.3f} on average.")


def _print_table2(table: pd.DataFrame) -> None:
    for method, both in table.groupby("method", sort=False):
        oracle, plug_in = (both[both["theta"] == theta] for theta in ("oracle", "plug_in"))
        columns = [_column(rows, name) for name in ("bias_pct", "relative_variance") for rows in (oracle, plug_in)]
        print_text("")
        print_table(
            ["Surrogate", "Term", "Bias %\noracle", "Bias %\nplug-in", "Variance\noracle", "Variance\nplug-in"],
            zip(oracle["surrogate"], oracle["term"], *columns, strict=True),
            title=_title(f"Table 2, augmented estimators against {method} calibration", both),
            right=range(2, 6),
        )


def _print_figure3(table: pd.DataFrame) -> None:
    for term in ("x3", "x1:x3"):
        sizes = dict(list(table[table["term"] == term].groupby("n2")))
        first, columns = next(iter(sizes.values())), [_column(rows, "relative_variance") for rows in sizes.values()]
        print_text("")
        print_table(
            ["Surrogate", "Method", *(f"{size:,}" for size in sizes)],
            zip(first["surrogate"], first["method"], *columns, strict=True),
            title=f"Figure 3, relative variance of {term} by external size [published]",
            right=range(2, 6),
        )


def _print_errors(table: pd.DataFrame) -> None:
    errors = [
        f"{table[f'{name}_mc_error'].median():.{decimals}f} ({heading.lower()})"
        for name, (heading, decimals) in list(_MEASURES.items())[1:]
    ]
    print_text(f"\nTypical Monte Carlo errors: {', '.join(errors)}. The CSV file gives each figure's.")


def _column(rows: pd.DataFrame, name: str) -> list[str]:
    """A measure, with any published value after it."""
    decimals, published = _MEASURES[name][1], rows.get(f"published_{name}")
    ours = _texts(rows[name], decimals)
    if published is None or published.isna().all():
        return ours
    theirs = [f"[{text}]" if text else "" for text in _texts(published, decimals)]
    return [f"{one} {other:>{max(map(len, theirs))}}" for one, other in zip(ours, theirs, strict=True)]


def _texts(values: pd.Series, decimals: int) -> list[str]:
    return ["" if np.isnan(value) else f"{value:z.{decimals}f}" for value in values]
