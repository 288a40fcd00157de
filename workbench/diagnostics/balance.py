"""Weighted means and shares of variables, and their differences between samples."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..design.design import Design
from ..estimation.inference import holm, satterthwaite, t_p_value
from ..formula.levels import is_category

LEAST_DIFFERENCE = 0.1
"""A standardized difference under this is not flagged, however certain it is."""
ALPHA = 0.01
"""The level at which a test raises a warning. Several are made, and a clean analysis should raise none."""


def weighted_means(frame: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Each variable's weighted mean, or each level's share, among the people for whom it is known."""
    keys, columns = [], []
    for variable, values in frame.items():
        if is_category(values):
            codes = values.cat.codes.to_numpy()
            for code, level in enumerate(values.cat.categories):
                keys.append((variable, str(level)))
                columns.append(np.where(codes < 0, np.nan, codes == code))
        else:
            keys.append((variable, ""))
            columns.append(values.to_numpy(float, na_value=np.nan))
    rows = []
    for (variable, level), values in zip(keys, columns, strict=True):
        known = ~np.isnan(values)
        share = np.where(known, design.weights, 0) / (design.weights[known].sum() or np.nan)
        mean = share @ np.nan_to_num(values)
        deviation = np.where(known, values - mean, 0)
        variance = design.variance_of_total((share * deviation)[:, None]).item()
        count = int(np.nansum(values)) if level else int(known.sum())
        rows.append((variable, level, count, mean, np.sqrt(variance), np.sqrt(share @ deviation**2), design.df))
    return pd.DataFrame(rows, columns=["variable", "level", "n", "mean", "std_error", "sd", "df"])


def balance(descriptions: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of `weighted_means` in one, each sample after the first tested against the first.

    `difference` is standardized; `p_adjusted` is Holm's within a sample; `differs` needs both to be marked.
    """
    first = next(iter(descriptions.values())).set_index(["variable", "level"])
    tables = []
    for index, (sample, table) in enumerate(descriptions.items()):
        table = table.assign(sample=sample, difference=np.nan, p_value=np.nan, p_adjusted=np.nan)
        if index:
            ours = first.reindex(pd.MultiIndex.from_frame(table[["variable", "level"]])).reset_index(drop=True)
            gap, variances = table["mean"] - ours["mean"], [table["std_error"] ** 2, ours["std_error"] ** 2]
            df = satterthwaite([each.to_numpy() for each in variances], [table["df"].min(), first["df"].min()])
            table["difference"] = gap / np.sqrt((table["sd"] ** 2 + ours["sd"] ** 2) / 2)
            table["p_value"] = t_p_value((gap / np.sqrt(sum(variances))).to_numpy(), df)
            tested = table["p_value"].notna()
            table.loc[tested, "p_adjusted"] = holm(table.loc[tested, "p_value"].to_numpy())
        tables.append(table.drop(columns="df"))
    joined = pd.concat(tables, ignore_index=True)
    joined["differs"] = (joined["p_adjusted"] < ALPHA) & (joined["difference"].abs() >= LEAST_DIFFERENCE)
    return joined[["sample", *joined.columns.drop("sample")]]
