"""Turns readings into scores with their Monte Carlo errors, and holds them to the targets."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import binom

from .case import Case

LEAST_COVERAGE, MOST_COVERAGE, MOST_SIZE, MOST_BIAS = 0.93, 0.97, 0.07, 0.25
BEYOND_CHANCE = 0.025
ESTIMATE = ["case", "kind", "what"]
COLUMNS = ["truth", "estimate", "low", "high", "direct", "gain", "p_value", "null", "found", "ratio", "refusal"]


def gather(readings: Mapping[Case, pd.DataFrame]) -> pd.DataFrame:
    """Every case's readings in one table, with what is scored of each: `covers`, `size` or `power`, as 0 or 1."""
    tables = [
        table.assign(case=case.name, group=group_of(case), exact=case.exact, borrows=case.borrows)
        for case, table in readings.items()
    ]
    table = pd.concat([*tables, pd.DataFrame(columns=COLUMNS, dtype=float)], ignore_index=True)
    covers = (table["low"] <= table["truth"]) & (table["truth"] <= table["high"])
    rejects, null = 1.0 * (table["p_value"] < 0.05), table["null"].astype(float)
    return table.assign(
        covers=(1.0 * covers).where(table["truth"].notna()),
        size=rejects.where(null == 1),
        power=rejects.where(null == 0),
        found=table["found"].astype(float),
        error=table["estimate"] - table["truth"],
        direct_error=table["direct"] - table["truth"],
    )


def group_of(case: Case) -> str:
    """The cases of one group are held to the same targets. Those of `beyond` and `control` are held to none."""
    if case.stand_in == "in_sample_forest":
        return "control"
    if not case.borrows:
        return "direct"
    return "agree" if case.exact else "tolerant" if case.planted == "none" else case.planted


def mean(table: pd.DataFrame, column: str) -> tuple[float, float]:
    """A mean and its Monte Carlo error. The readings of one sample are not independent, so samples are the unit."""
    totals = table.groupby(["case", "sample"])[column].agg(["sum", "count"]).query("count > 0")
    if totals.empty:
        return np.nan, np.nan
    value = totals["sum"].sum() / totals["count"].sum()
    return value, np.sqrt(((totals["sum"] - value * totals["count"]) ** 2).sum()) / totals["count"].sum()


def gains(table: pd.DataFrame) -> tuple[float, float, float]:
    """Over one case's coefficients: the gain claimed, that delivered, and the latter's Monte Carlo error.

    Each is 1 over a mean ratio to the direct fit: of the printed variances, or of the mean squared errors.
    """
    rows = table[table["gain"].notna()]
    if rows.empty:
        return np.nan, np.nan, np.nan
    own, direct = (rows.pivot(index="sample", columns="what", values=name) ** 2 for name in ("error", "direct_error"))
    ratios = own.mean() / direct.mean()
    influence = ((own - ratios * direct) / direct.mean()).mean(axis=1)
    return 1 / (1 / rows["gain"]).mean(), 1 / ratios.mean(), influence.sem() / ratios.mean() ** 2


def by_estimate(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each estimate or test of each case. Both biases are in SDs of the reported estimate."""
    groups = table[table["refusal"].isna()].groupby([*ESTIMATE, "group"], sort=False)
    scores = groups[["covers", "size", "power", "ratio"]].mean().assign(samples=groups.size())
    spread = groups["error"].std()
    scores = scores.assign(bias=groups["error"].mean() / spread, direct_bias=groups["direct_error"].mean() / spread)
    rate = scores["covers"].fillna(scores["size"]).fillna(scores["power"])
    errors = {"rate_error": np.sqrt(rate * (1 - rate) / scores["samples"]), "ratio_error": groups["ratio"].sem()}
    return scores.assign(**errors, bias_error=(1 / np.sqrt(scores["samples"])).where(spread.notna())).reset_index()


def judged(scores: pd.DataFrame) -> pd.DataFrame:
    """One row for each target that a score is held to, with whether it `misses`, and `clearly`.

    A miss is clear if a score that just met the target would be so far out less than one time in forty.
    A difference within the tolerance is meant to bias the estimate, so there only coverage and size are judged.
    """
    scores = scores[~scores["group"].isin(["beyond", "control"])]

    def rate(target: str, rows: pd.DataFrame, column: str, limit: float, *, at_least: bool) -> pd.DataFrame:
        rows = rows.dropna(subset=column)
        count, samples = (rows[column] * rows["samples"]).round(), rows["samples"]
        chance = binom.cdf(count, samples, limit) if at_least else binom.sf(count - 1, samples, limit)
        misses = rows[column] < limit if at_least else rows[column] > limit
        figures = {"value": rows[column], "error": rows["rate_error"], "clearly": chance < BEYOND_CHANCE}
        return rows[ESTIMATE].assign(target=target, misses=misses, **figures)

    exact = scores[scores["group"].isin(["direct", "agree"])]
    # Borrowing is not to blame for a direct fit's bias, nor for as much of its own.
    rows = scores[scores["group"].isin(["agree", "tolerant"])].dropna(subset="bias")
    excess = rows["bias"].abs() - np.fmax(rows["direct_bias"].abs(), MOST_BIAS)
    bias = {"value": rows["bias"], "error": rows["bias_error"], "clearly": excess > 1.96 * rows["bias_error"]}
    return pd.concat(
        [
            rate(f"Covers at least {LEAST_COVERAGE:.0%}", scores, "covers", LEAST_COVERAGE, at_least=True),
            rate(f"Covers at most {MOST_COVERAGE:.0%}", exact, "covers", MOST_COVERAGE, at_least=False),
            rate(f"Rejects at most {MOST_SIZE:.0%}", scores, "size", MOST_SIZE, at_least=False),
            rows[ESTIMATE].assign(target=f"Bias under {MOST_BIAS} SD, or the direct fit's", misses=excess > 0, **bias),
        ]
    )
