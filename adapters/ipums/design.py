"""The default weight, strata and PSUs of an IPUMS extract."""

import re

import pandas as pd

from workbench import Request, Sampling
from workbench.errors import DataError, Notice, listing

from ..cdc import nhis_design
from .ddi import Codebook

# Each collection's usual person weights. The first that the extract has is the default. NHIS's SAMPWEIGHT, unlike
# its PERWEIGHT, is valid for every variable.
USUAL_WEIGHTS = {
    "NHIS": ("SAMPWEIGHT", "PERWEIGHT"),
    "MEPS": ("PERWEIGHT",),
    "CPS": ("ASECWT", "WTSUPP", "WTFINL"),
    "USA": ("PERWT",),
}
COLUMNS = (
    *("YEAR", "MONTH", "MULTYEAR", "SAMPLE", "SERIAL", "PERNUM", "CPSID", "MEPSID", "CASEID"),
    *("STRATA", "PSU", "CLUSTER", "STRATANN", "PSUANN", "STRATAPLD", "PSUPLD"),
)
"""Those that tell samples, people and clusters apart, where the extract has them."""


def weights_in(codebook: Codebook) -> list[str]:
    """The extract's sampling weights, without the replicates. NHIS's WEIGHT is the body's."""
    return [name for name in codebook.variables if re.search(r"WT|.WEIGHT", name) and "REPWT" not in name]


def default_weight(codebook: Codebook) -> str | None:
    usual = [name for name in USUAL_WEIGHTS.get(codebook.collection, ()) if name in codebook.variables]
    # The CPS has both weights when it mixes the annual supplement with monthly samples, which cannot be pooled.
    if codebook.collection == "CPS" and len(usual) > 1:
        return None
    return next(iter(usual), None)


def sampling(codebook: Codebook, frame: pd.DataFrame, chosen: str | None, request: Request) -> Sampling | None:
    """The design to use where the recipe states none. `chosen` is the adapter's `weight` option."""
    collection, others = codebook.collection, weights_in(codebook)
    weight = chosen or default_weight(codebook)
    _warn_of_repeated_people(collection, frame, request)
    if weight is None:
        if others and request.needs_weights:
            message = (
                f"The analysis is unweighted, since no weight is the default for this extract. It has "
                f'{listing(others)}. Choose one, as in weight = "{others[0]}".'
            )
            request.notices.append(Notice("design_not_stated", message))
        return None
    weights = frame[weight].fillna(0).clip(lower=0)
    periods = [name for name in ("YEAR", "MONTH") if name in frame and (name == "YEAR" or collection == "CPS")]
    samples = max(len(frame.loc[weights > 0, periods].drop_duplicates()), 1) if periods else 1
    note = f"weights {weight}" if samples == 1 else f"weights {weight} / {samples} samples"
    period = _period_names(frame, [*periods, "MULTYEAR"] if "MULTYEAR" in frame else periods)
    if request.needs_weights:
        _check_weighted(codebook, weight, weights, period, request)
    if not chosen:
        rest = [name for name in others if name != weight]
        note += f" (the default for IPUMS {collection}" + (f"; it also has {listing(rest, 4)})" if rest else ")")
    # A few of the CPS's early weights are negative.
    if negative := int((frame[weight] < 0).sum()):
        note += f"; {negative:,} negative weights count as 0"
    strata, psu, words = _clusters(collection, frame, samples, request)
    # Without strata, the PSUs are households.
    strata_name, psu_name = ("", "are households") if strata is None or psu is None else (strata.name, psu.name)
    # A recipe's own strata or PSUs replace these.
    if words:
        note += f"; by default {words}" if request.identifiers else f"; {words}"
    overlaps: tuple[str, ...] = ()
    if collection == "NHIS" and "YEAR" in frame:
        designs = {year: nhis_design(int(year)).name for year in frame["YEAR"].unique() if year >= 1997}
        if strata is not None:
            # Strata are numbered afresh in each of NHIS's designs.
            strata = frame["YEAR"].map(designs).fillna("NHIS before 1997") + "/" + strata.astype(str)
        # The adapter `nhis` has these people under other labels.
        overlaps = tuple(dict.fromkeys(designs.values()))
    source = f"IPUMS {collection}"
    return Sampling(
        weights / samples,
        strata,
        psu,
        source,
        note,
        overlaps,
        strata_name=str(strata_name),
        psu_name=str(psu_name),
        # The weights of a file of several years, which MULTYEAR tells apart, are already divided among them.
        share=1 / max(period[weights > 0].nunique(), 1),
        periods=period,
    )


def _period_names(frame: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Each row's sample, such as 2017, or 2017/3 for a month of the CPS."""
    if not columns:
        return pd.Series("the extract", frame.index, dtype="category")
    groups = frame.groupby(columns, dropna=False)
    names = ["/".join(f"{value:g}" for value in key) for key in groups.size().index.to_frame().to_numpy(float)]
    return pd.Series(pd.Categorical.from_codes(groups.ngroup(), names), frame.index)


def _check_weighted(codebook: Codebook, weight: str, weights: pd.Series, period: pd.Series, request: Request) -> None:
    """A weight is 0 throughout the samples that it was not made for, as NHIS's SAMPWEIGHT is in early years."""
    is_weighted = (weights > 0).groupby(period, observed=True).any()
    if is_weighted.all():
        return
    others = [name for name in weights_in(codebook) if name != weight]
    usual = [name for name in USUAL_WEIGHTS.get(codebook.collection, ()) if name != weight]
    if instead := [*(name for name in usual if name in others), *others]:
        remedy = f'If it suits your variables, take another of the extract\'s weights: weight = "{instead[0]}".'
    else:
        remedy = f"Add a weight that was made for them to the extract{f', such as {usual[0]}' if usual else ''}."
    problem = f"{weight} is 0 for everyone in {listing(is_weighted.index[~is_weighted], 12)}"
    if not is_weighted.any():
        raise DataError(f"{problem}.", remedy)
    message = f"{problem}, so those people are left out. {remedy} Otherwise list the other years under 'years'."
    request.notices.append(Notice("year_without_weights", message))


def _clusters(
    collection: str, frame: pd.DataFrame, samples: int, request: Request
) -> tuple[pd.Series | None, pd.Series | None, str]:
    """Strata, PSUs, and words for them."""
    pairs = [("STRATA", "PSU"), ("STRATA", "CLUSTER"), ("STRATAPLD", "PSUPLD")]
    # MEPS's annual strata differ from year to year, though its panels stay for two.
    for stratum, psu in [("STRATANN", "PSUANN"), *pairs] if samples == 1 else pairs:
        if stratum in frame and psu in frame:
            return frame[stratum], frame[psu], f"strata {stratum}, PSUs {psu}"
    if "CPSID" in frame and (frame["CPSID"].astype(float) > 0).all():
        # This id follows a household through the months in which the CPS returns to it.
        psus, unit = frame["CPSID"], "households"
    elif "SERIAL" in frame:
        keys = [name for name in ("YEAR", "MONTH", "SAMPLE", "SERIAL") if name in frame]
        psus, unit = pd.util.hash_pandas_object(frame[keys], index=False), "households"
    else:
        psus, unit = None, "people"
    has_replicates = request.patterns or any("REPWT" in column.upper() for column in request.columns)
    if not (has_replicates or request.identifiers):
        needed = {"NHIS": "STRATA and PSU", "MEPS": "STRATAPLD and PSUPLD", "USA": "STRATA and CLUSTER"}
        remedy = (
            f"Add {needed[collection]} to the extract."
            if collection in needed
            else "Add replicate weights to the extract and name them under 'replicates', or set 'psu' yourself."
        )
        message = (
            f"The extract has no strata and PSUs for its samples, so {unit} are taken as drawn independently and "
            f"standard errors may be too small. {remedy}"
        )
        request.notices.append(Notice("design_not_stated", message))
    return None, psus, "" if has_replicates or psus is None else "households as PSUs"


def _warn_of_repeated_people(collection: str, frame: pd.DataFrame, request: Request) -> None:
    years = set(frame["YEAR"].unique()) if "YEAR" in frame else set()
    if collection == "NHIS" and 2019 in years and 2020 in years and request.needs_weights:
        message = (
            "NHIS 2020 interviewed part of 2019's adults again, so pooling the two counts those people twice. Leave "
            "one year out, or give 2020's adults the weight PARTWEIGHT in an expression under 'weights'."
        )
        request.notices.append(Notice("people_counted_twice", message))
    if "MEPSID" in frame or "CASEID" in frame or {"SERIAL", "PERNUM"} <= set(frame):
        keys = [name for name in ("YEAR", "MONTH", "SAMPLE", "SERIAL", "PERNUM", "MEPSID", "CASEID") if name in frame]
        if repeats := int(frame.duplicated(keys).sum()):
            message = (
                f"The extract has {len(frame):,} rows for {len(frame) - repeats:,} people, as when it has a row for "
                "each round or activity, and each row counts with the person's whole weight. For an analysis of "
                "people, make the extract rectangular on persons, or keep one row each with 'where' and pass over "
                "this warning."
            )
            request.notices.append(Notice("people_counted_twice", message))
