"""The known size of each NHIS adult file. A file cut at the end of a line looks whole in every other way."""

from contextlib import suppress

import pandas as pd

from workbench import Request
from workbench.errors import DataError, DownloadError

from .. import linkage
from ..cdc import nhis_data, nhis_design
from .files import public_ids, read_part

# Noted by other users of CDC's files. Those of 2017 and 2019 have been confirmed on real values, and the
# counts of 2021 and 2023 are those of CDC's codebooks.
ADULTS = {
    2003: 30_852,
    2005: 31_428,
    2017: 26_742,
    2018: 25_417,
    2019: 31_997,
    2020: 31_568,
    2021: 29_482,
    2022: 27_651,
    2023: 29_522,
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
PARTIAL_SAMPLE = 21_153
"""The adults of 2020 who had not been interviewed in 2019."""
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


def check_adults(request: Request, adults: pd.DataFrame) -> str:
    """Hold the adult file against its known totals, or else against another file's list of the sample adults."""
    year = int(request.wave)
    if has_totals(year):
        basis, missed = "CDC's known totals", missed_totals(year, adults, nhis_design(year).weight)
    elif listed := _listed_adults(request):
        basis, ids = listed
        absent = int((~ids.isin(public_ids(year, adults))).sum())
        clause = f"it has {len(adults):,} adults, and lacks {absent:,} of the {len(ids):,} that {basis} lists"
        missed = [clause] if absent else []
    else:
        return f"{len(adults):,} adults; there is no known total to hold them against"
    if missed:
        file = request.cache.fetch(nhis_data(year, "adult")).name
        raise DataError(
            f"The adult file of NHIS {year} is cut short or is not CDC's: {', and '.join(missed)}.",
            f"Delete nhis/{year}/{file} from the cache, and fetch it again from CDC or from another mirror.",
        )
    return f"{len(adults):,} adults, in agreement with {basis}"


def _listed_adults(request: Request) -> tuple[str, pd.Series] | None:
    """Another file that marks sample adults, and their ids. The analysis may not need it, so it may be lacking."""
    year = int(request.wave)
    if not linkage.covers(request.wave):
        return None
    with suppress(DownloadError, DataError):
        records = linkage.read_mortality("nhis", request)
        if len(ids := records["PUBLICID"][records["SA_WGT_NEW"] > 0]):
            return "the mortality file", ids
    with suppress(DownloadError, DataError):
        persons = read_part(request, "person", ["ASTATFLG"])
        # 1 is a sample adult who has a record in the adult file.
        if "ASTATFLG" in persons and len(ids := public_ids(year, persons[persons["ASTATFLG"] == 1])):
            return "the person file", ids
    return None


def check_partial_sample(weights: pd.Series) -> str:
    count = int((weights > 0).sum())
    if count != PARTIAL_SAMPLE:
        raise DataError(
            f"The partial-sample file of NHIS 2020 is cut short or is not CDC's: it has {count:,} adults where CDC's "
            f"file has {PARTIAL_SAMPLE:,}.",
            f"Delete nhis/2020/{nhis_data(2020, 'partial').name} from the cache, and fetch it again.",
        )
    return f"{count:,} adults, in agreement with CDC's known count"
