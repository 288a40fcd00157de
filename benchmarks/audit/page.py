"""The audit's tables, and their places in the validation page."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from . import scores

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
GROUPS = {
    "direct": "Direct",
    "agree": "Borrowing, no difference",
    "tolerant": "A tolerance, no difference",
    "within": "Within the tolerance",
}
ONLY_PRINTED = ("cases", "targets")
"""Tables for whoever runs the audit. The page has what a user needs of them."""


def percent(value: float, error: float) -> str:
    return "" if np.isnan(value) else f"{100 * value:.1f} ({100 * error:.1f})"


def number(value: float, error: float) -> str:
    return "" if np.isnan(value) else f"{value:.2f} ({error:.2f})"


def words(kind: str) -> str:
    return kind.replace("_", " ").capitalize().replace("Kaplan meier", "Kaplan-Meier")


def named(row: pd.Series) -> str:
    return (
        row["what"] if row["kind"] in ("coefficients", "conflict") else f"{row['what']} ({words(row['kind']).lower()})"
    )


def markdown(rows: list[dict[str, str]]) -> str:
    if not rows:
        return "None."
    cells = [list(rows[0]), *(row.values() for row in rows)]
    lines = ["| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |" for row in cells]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def targets(judged: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {"Target": target, "Scores": len(rows), "Outside it": rows["misses"].sum(), "Clearly": rows["clearly"].sum()}
        for target, rows in judged.groupby("target", sort=False)
    ]


def misses(judged: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {"Case": f"`{row['case']}`", "Score": named(row), "Bound": row["target"]}
        | {"Found": (number if row["target"].startswith("Bias") else percent)(row["value"], row["error"])}
        for _, row in judged[judged["clearly"]].iterrows()
    ]


def kinds(table: pd.DataFrame, column: str) -> list[dict[str, str]]:
    """For each kind and group of cases: its mean, and that of its worst estimate or test."""
    worst = min if column == "covers" else max

    def cell(rows: pd.DataFrame) -> str:
        each = [scores.mean(part, column) for _, part in rows.groupby("what")]
        both = [scores.mean(rows, column), *([worst(each)] if len(each) > 1 else [])]
        return "; ".join(percent(*figure) for figure in both)

    return [
        {"Kind": words(kind)} | {title: cell(rows[rows["group"] == group]) for group, title in GROUPS.items()}
        for kind, rows in table.dropna(subset=column).groupby("kind", sort=False)
    ]


def power(table: pd.DataFrame) -> list[dict[str, str]]:
    rows = table[table["group"].isin(GROUPS)].dropna(subset="power")
    return [
        {"Test": f"{words(kind).replace('Wald tests', 'Wald')}: {what}"}
        | {title: percent(*scores.mean(part[part["group"] == group], "power")) for group, title in GROUPS.items()}
        for (kind, what), part in rows.groupby(["kind", "what"], sort=False)
    ]


def beyond(table: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
            "Case": f"`{case}`",
            "Conflict is found": percent(*scores.mean(rows, "found")),
            "The test of one term's shift rejects": percent(*scores.mean(rows[rows["kind"] == "shifts"], "power")),
            "Reported intervals cover": percent(*scores.mean(rows, "covers")),
        }
        for case, rows in table[table["group"] == "beyond"].groupby("case")
    ]


def gains(table: pd.DataFrame) -> list[dict[str, str]]:
    """For each group of cases that borrow: the median gains, and the case that delivers the least of its claim."""
    rows = []
    for group, title in GROUPS.items():
        borrowing = table[(table["group"] == group) & table["gain"].notna()]
        each = np.array([scores.gains(part) for _, part in borrowing.groupby("case")])
        if len(each):
            claimed, delivered, errors = each.T
            worst = np.argmin(delivered / claimed)
            rows.append(
                {"Cases": title, "Claimed": f"{np.median(claimed):.2f}", "Delivered": f"{np.median(delivered):.2f}"}
                | {"Worst case: claimed; delivered": f"{claimed[worst]:.2f}; {number(delivered[worst], errors[worst])}"}
            )
    return rows


def cases(table: pd.DataFrame, each: pd.DataFrame) -> list[dict[str, str]]:
    def row(case: str, rows: pd.DataFrame, own: pd.DataFrame) -> dict[str, str]:
        def extreme(values: pd.Series, show: str) -> str:
            if values.isna().all():
                return ""
            worst = own.loc[values.idxmax()]
            figure = (
                number(worst[show], worst["bias_error"])
                if show == "bias"
                else percent(worst[show], worst["rate_error"])
            )
            return f"{figure} {named(worst)}"

        claimed, *delivered = scores.gains(rows)
        refused = rows.loc[rows["refusal"].notna(), "sample"].nunique()
        return {
            "Case": f"`{case}`",
            "Samples": f"{rows['sample'].nunique()}" + (f" ({refused} refused)" if refused else ""),
            "Coverage": percent(*scores.mean(rows, "covers")),
            "Lowest": extreme(-own["covers"], "covers"),
            "Size": percent(*scores.mean(rows, "size")),
            "Highest": extreme(own["size"], "size"),
            "Largest bias": extreme(own["bias"].abs(), "bias"),
            "Gain claimed; delivered": "" if np.isnan(claimed) else f"{claimed:.2f}; {number(*delivered)}",
            "Linearized over jackknife": number(*scores.mean(rows, "ratio")),
        }

    shown = table[table["group"] != "beyond"]
    return [row(case, rows, each[each["case"] == case]) for case, rows in shown.groupby("case")]


def forests(cases: list[dict[str, str]]) -> list[dict[str, str]]:
    shown = ("Case", "Samples", "Coverage", "Lowest")
    return [{name: row[name] for name in shown} for row in cases if "forest" in row["Case"]]


def simulated(table: pd.DataFrame) -> dict[str, str]:
    """Each table of the simulations, under the name of its place in the page."""
    each = scores.by_estimate(table)
    judged = scores.judged(each)
    tables = {"coverage": kinds(table, "covers"), "size": kinds(table, "size"), "power": power(table)}
    tables |= {"gains": gains(table), "beyond": beyond(table), "cases": cases(table, each)}
    tables |= {"forests": forests(tables["cases"]), "targets": targets(judged), "misses": misses(judged)}
    written = {name: markdown(rows) for name, rows in tables.items()}
    count = f"Of {len(judged):,} comparisons with a bound, {judged['misses'].sum()} miss it, and these clearly:"
    return written | {"misses": f"{count}\n\n{written['misses']}"}


def genuine(means: pd.DataFrame) -> dict[str, str]:
    rows = [
        {"Outcomes": outcomes, "Analysis": analysis, "Agrees at 95%": f"{row.agrees:.1%}"}
        | {"Mean z²": f"{row.z_squared:.2f}", "Gain claimed": f"{row.claimed:.1f}"}
        | {"Gain delivered": f"{row.delivered:.1f}"}
        for (outcomes, analysis), row in means.iterrows()
    ]
    return {"genuine": markdown(rows)}


def filled(page: str, tables: Mapping[str, str]) -> str:
    """The page with each table between its two marks."""
    for name, table in tables.items():
        if name in ONLY_PRINTED:
            continue
        start, end = f"<!-- audit: {name} -->", "<!-- end -->"
        before, _, after = re.split(f"({start}.*?{end})", page, flags=re.DOTALL)
        page = f"{before}{start}\n\n{table}\n\n{end}{after}"
    return page
