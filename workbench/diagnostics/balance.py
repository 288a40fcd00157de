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

Columns = dict[str, np.ndarray]
"""A table's columns by name. pandas would take longer over these few rows than the fit takes."""


def weighted_means(frame: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Each variable's weighted mean, or each level's share, among the people for whom it is known."""
    rows, df = [], design.df
    for variable, values in frame.items():
        if is_category(values):
            levels, codes = [str(level) for level in values.dtype.categories.tolist()], values.array.codes
            known, columns = codes >= 0, (codes == np.arange(len(levels), dtype=codes.dtype)[:, None])
            counts = [np.count_nonzero(column) for column in columns]
        else:
            numbers = values.to_numpy(float, na_value=np.nan)
            levels, known = [""], ~np.isnan(numbers)
            columns, counts = np.where(known, numbers, 0)[None], [np.count_nonzero(known)]
        share = design.weights * known
        share /= share.sum() or np.nan
        for level, column, count in zip(levels, columns, counts, strict=True):
            mean = share @ column
            deviation = column - mean
            influence = share * deviation
            variance = design.variance_of_total(influence[:, None]).item()
            rows.append((variable, level, count, mean, np.sqrt(variance), np.sqrt(influence @ deviation), df))
    return pd.DataFrame(rows, columns=["variable", "level", "n", "mean", "std_error", "sd", "df"])


def balance(descriptions: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of `weighted_means` in one, each sample after the first tested against the first.

    `difference` is standardized; `p_adjusted` is Holm's within a sample; `differs` needs both to be marked.
    """
    tables = [{name: values.to_numpy() for name, values in table.items()} for table in descriptions.values()]
    untested = np.full(len(tables[0]["mean"]), np.nan)
    tests = [dict.fromkeys(["difference", "p_value", "p_adjusted"], untested)]
    tests += [_differences(tables[0], table) for table in tables[1:]]
    joined = {"sample": np.repeat(list(descriptions), [len(table["mean"]) for table in tables])}
    for parts in (tables, tests):
        joined |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0] if name != "df"}
    joined["differs"] = (joined["p_adjusted"] < ALPHA) & (np.abs(joined["difference"]) >= LEAST_DIFFERENCE)
    return pd.DataFrame(joined)


@np.errstate(divide="ignore", invalid="ignore")
def _differences(ours: Columns, theirs: Columns) -> Columns:
    """Each of their means against ours. The tests are missing for a variable or a level that we lack."""
    place = {key: row for row, key in enumerate(zip(ours["variable"], ours["level"], strict=True))}
    rows = [place.get(key, -1) for key in zip(theirs["variable"], theirs["level"], strict=True)]
    mean, error, sd = (np.append(ours[name], np.nan)[rows] for name in ("mean", "std_error", "sd"))
    gap, variances = theirs["mean"] - mean, [theirs["std_error"] ** 2, error**2]
    df = satterthwaite(variances, [theirs["df"].min(initial=np.inf), ours["df"].min(initial=np.inf)])
    p_values = t_p_value(gap / np.sqrt(sum(variances)), df)
    adjusted, tested = p_values.copy(), ~np.isnan(p_values)
    adjusted[tested] = holm(p_values[tested])
    return {"difference": gap / np.sqrt((theirs["sd"] ** 2 + sd**2) / 2), "p_value": p_values, "p_adjusted": adjusted}
