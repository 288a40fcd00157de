"""NCHS's rules for choosing among NHANES's weights, and for pooling them over cycles."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

from workbench.errors import DataError, Notice, RecipeError, did_you_mean, listing

from .cycle import Cycle

# Tables from the interview at home. Any other takes the examination weight, which is valid for every table.
HOME_INTERVIEW = {
    *("AGQ", "AQQ", "ARQ", "AUQ", "BAQ", "BPQ", "CBQ", "CDQ", "CSQ", "DBQ", "DEMO", "DEQ", "DIQ", "DLQ", "ECQ"),
    *("FNQ", "HEQ", "HIQ", "HOQ", "HUQ", "IMQ", "INQ", "MCQ", "MPQ", "OCQ", "OHQ", "OSQ", "PAQ", "PAQIAF", "PFQ"),
    *("PUQ", "RDQ", "RXQANA", "RXQASA", "RXQ_ANA", "RXQ_RX", "SLQ", "SMQ", "SMQFAM", "SMQSHS", "SSQ", "TBQ", "VIQ"),
    "WHQ",
}
PREPANDEMIC = "2017-2020"
_COMPONENTS = {"interview": "WTINT", "examination": "WTMEC"}
_DAY_ONE, _DAY_TWO = "WTDRD1", "WTDR2D"
# The larger components that each subsample lies within.
_WITHIN = {"WTSAF": {"WTPH"}, "WTSOG": {"WTSAF"}, _DAY_TWO: {_DAY_ONE}}
_DESCRIPTIONS = {
    "WTSAF": "the fasting subsample",
    "WTSOG": "the glucose tolerance subsample",
    "WTPH": "those who gave blood",
    _DAY_ONE: "the first day of diet",
    _DAY_TWO: "the second day of diet",
}
# The cycles that a weight of four or of six years is made for.
_SPANS = {4: ("1999-2000", "2001-2002"), 6: ("1999-2000", "2001-2002", "2003-2004")}
# The columns of DEMO that only examined people have.
_EXAMINED = re.compile("RIDEX|RIDAGEEX")


@dataclass(frozen=True)
class Weight:
    """The weight of one cycle. Pooling multiplies it by `years` / `pooled_years`."""

    table: str
    name: str
    reason: str
    years: float
    pooled_years: float
    notices: tuple[Notice, ...] = ()
    two_year_form: str | None = None
    """For a weight of several cycles, the one that this cycle has by itself, if it has one."""

    @property
    def note(self) -> str:
        share = f" x {self.years:g}/{self.pooled_years:g} years" if self.years != self.pooled_years else ""
        return f"weights {self.name}{share} ({self.reason})"

    @property
    def words(self) -> str:
        """The weight as a paper's methods would name it."""
        series, components = _series(self.name), {name: words for words, name in _COMPONENTS.items()}
        if series in components:
            words = f"the {components[series]} weights"
        else:
            words = f"the weights of {_DESCRIPTIONS.get(series, 'a subsample')}"
        return words if self.years == self.pooled_years else f"{words}, pooled over the cycles"


def choose_weight(
    cycle: Cycle, cycles: Sequence[str], tables: Collection[str], columns: Iterable[str], asked: str | None
) -> Weight:
    """The weight that was `asked` for, or else that of the smallest component among the `tables` used."""
    if asked in _COMPONENTS:
        return _pooled(cycle, cycles, "DEMO", _COMPONENTS[asked], "chosen by the recipe")
    if asked:
        return _named(cycle, cycles, tables, asked.upper())
    examined = sorted(set(tables) - HOME_INTERVIEW)
    subsamples = {series: table for table in reversed(examined) for series in _series_in(cycle, cycles, table)}
    larger = {series for each in subsamples for series in _WITHIN.get(each, ())}
    smallest = {series: table for series, table in subsamples.items() if series not in larger}
    if len(smallest) > 1:
        raise _no_common_weight(cycle, cycles, smallest)
    for series, table in smallest.items():
        return _pooled(cycle, cycles, table, series, _DESCRIPTIONS.get(series, f"{table} is a subsample"))
    if examined := examined or [name for name in columns if _EXAMINED.match(name)]:
        # Tables change their names, so naming them would give each of many cycles a rule of its own.
        used = listing(examined, most=4) if len(cycles) == 1 else "examination data"
        return _pooled(cycle, cycles, "DEMO", "WTMEC", f"{used} used")
    return _pooled(cycle, cycles, "DEMO", "WTINT", "only interview tables used")


def years_in(cycle: str) -> float:
    return 3.2 if cycle == PREPANDEMIC else 2


def _series(name: str) -> str:
    """What a weight's two-year, four-year and 2017-2020 forms have in common: WTSAF for WTSAF2YR and WTSAFPRP."""
    return _DAY_ONE if name == "WTDR4YR" else re.sub(r"([246]YR?|PRP|PR|PP)$", "", name)


def _years_of(name: str) -> int | None:
    """The years that a weight is made for, if that is more than one cycle."""
    match = re.search(r"([46])YR?$", name)
    return int(match.group(1)) if match else None


def _names(cycle: Cycle, table: str) -> list[str]:
    return [name.upper() for name in cycle.table(table).names]


def _series_in(cycle: Cycle, cycles: Sequence[str], table: str) -> set[str]:
    """The weights that a table brings with it. Numbered replicates are not among them."""
    # Balance was tested in a half sample in 1999-2000. The next cycle's weight serves only to pool it with that one.
    if (table, cycle.name) == ("BAX", "2001-2002") and "1999-2000" not in cycles:
        return set()
    found = {_series(name) for name in _names(cycle, table) if name.startswith("WT") and not name[-2:].isdigit()}
    # The tables of either day of diet carry both days' weights.
    return found if table.startswith(("DR2", "DS2")) or _DAY_ONE not in found else found - {_DAY_TWO}


def _named(cycle: Cycle, cycles: Sequence[str], tables: Collection[str], name: str) -> Weight:
    """A weight that the recipe names in any of its forms."""
    seen: list[str] = []
    for table in chain(["DEMO", *sorted(tables)], cycle.listed_tables()):
        seen += _names(cycle, table)
        if name in seen and len(cycles) == 1:
            return Weight(table, name, "chosen by the recipe", 1, 1)
        if _series(name) in map(_series, seen):
            return _pooled(cycle, cycles, table, _series(name), "chosen by the recipe")
    raise DataError(
        f"The tables used in {cycle.name} have no weight {name}.",
        f"Add its table to 'tables'. {did_you_mean(name, [each for each in seen if each.startswith('WT')])}",
    )


def _pooled(cycle: Cycle, cycles: Sequence[str], table: str, series: str, reason: str) -> Weight:
    """The form of a weight that suits these cycles, with this cycle's share of their years."""
    years = {each: years_in(each) for each in cycles}
    forms = {_years_of(name): name for name in _names(cycle, table) if _series(name) == series}
    longer = [span for span in _SPANS if span in forms and cycle.name in _SPANS[span]]
    # The weights of 1999-2000 and of 2001-2002 rest on different censuses, so their two-year forms are never pooled.
    both_early = cycle.name in _SPANS[4] and set(_SPANS[4]) <= set(cycles)
    if None in forms and not both_early:
        return Weight(table, forms[None], reason, years[cycle.name], sum(years.values()))
    if not longer and both_early and forms:
        raise RecipeError(
            f"Pooling 1999-2000 with 2001-2002 needs a four-year weight, and {forms[None]} has none.",
            "Leave one of these cycles out, or give the pooled weight as an expression under 'weights'.",
        )
    if not longer:
        raise DataError(f"{table} of {cycle.name} lacks the weight {series}.", "Check that it is CDC's whole file.")
    span = longer[0]
    name, made_for = forms[span], f"1999-{1998 + span}"
    notices = []
    if left_out := [each for each in _SPANS[span] if each not in cycles]:
        message = (
            f"{table} has only the weight {name}, which NCHS made for {made_for} as a whole. Without "
            f"{listing(left_out)} it may not represent the population. Add the missing cycles."
        )
        notices.append(Notice("partial_weight", message))
    reason = f"the {'four' if span == 4 else 'six'}-year weight of {made_for}; {reason}"
    return Weight(table, name, reason, span, sum(years.values()), tuple(notices), forms.get(None))


def _no_common_weight(cycle: Cycle, cycles: Sequence[str], subsamples: dict[str, str]) -> RecipeError:
    weights = [_pooled(cycle, cycles, table, series, "") for series, table in subsamples.items()]
    people = {each: int((cycle.read(each.table, [each.name])[each.name] > 0).sum()) for each in weights}
    weights.sort(key=people.__getitem__)
    found = listing(f"{each.name} ({each.table}, {people[each]:,} people)" for each in weights)
    return RecipeError(
        f"The tables used in {cycle.name} have several subsample weights: {found}.",
        "NCHS gives no weight for subsamples that only overlap. To use that of the smallest, set "
        f'weight = "{weights[0].name}".',
    )
