"""The known size of each NHIS adult file. A file cut at the end of a line looks whole in every other way."""

import pandas as pd

# Noted by other users of CDC's files. Those of 2017 and 2019 have been confirmed on real values.
ADULTS = {
    2003: 30_852,
    2005: 31_428,
    2017: 26_742,
    2018: 25_417,
    2019: 31_997,
    2020: 31_568,
    2022: 27_651,
    2024: 32_629,
    2025: 24_215,
}
WEIGHT_TOTALS = {
    1997: 195_276_321,
    1998: 197_303_607,
    1999: 199_617_483,
    2000: 201_698_125,
    2001: 203_831_923,
    2002: 205_825_095,
    2003: 213_042_220,
    2005: 217_773_755,
    2006: 220_266_693,
    2007: 223_180_965,
    2008: 225_227_316,
    2009: 227_371_068,
    2010: 229_505_094,
    2011: 231_375_657,
    2012: 234_920_670,
    2013: 237_394_354,
    2014: 239_688_457,
    2015: 242_500_657,
    2016: 245_142_225,
    2017: 246_657_271,
    2018: 249_455_533,
    2019: 250_916_572,
    2020: 252_052_044,
}
TOLERANCE = 100
"""More than the rounding of a total of weights, and less than one adult's weight."""


def has_totals(year: int) -> bool:
    return year in ADULTS or year in WEIGHT_TOTALS


def missed_totals(year: int, adults: pd.DataFrame, weight: str) -> list[str]:
    """A clause with both figures for each known total that the year's adult file misses."""
    missed = []
    if year in ADULTS and len(adults) != ADULTS[year]:
        missed.append(f"it has {len(adults):,} adults where CDC's file has {ADULTS[year]:,}")
    if year in WEIGHT_TOTALS and weight in adults:
        total = pd.to_numeric(adults[weight], errors="coerce").sum()
        if abs(total - WEIGHT_TOTALS[year]) > TOLERANCE:
            missed.append(f"{weight} sums to {total:,.0f} where CDC's sums to {WEIGHT_TOTALS[year]:,}")
    return missed
