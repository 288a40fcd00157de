"""Which cases the audit runs, and how many samples each gets."""

from collections.abc import Hashable
from functools import cache
from random import Random

from . import exposures  # noqa: F401 (Importing it adds its measure.)
from .case import Case
from .covering import cover
from .measures import MEASURES
from .population import OUTCOMES
from .samples import DESIGNS, DISTANCES, ENGINES, PLANTED

ON_OR_OFF = [False, True]
CHOICES = {
    "family": list(OUTCOMES),
    "design": list(DESIGNS),
    "engine": list(ENGINES),
    "contrast": ["difference", "ratio"],
    "subgroups": ON_OR_OFF,
}
BORROWING = {
    "method": ["pooled", "external", "adaptive"],
    "source": ["rows", "summary"],
    "distance": list(DISTANCES),
    **dict.fromkeys(["free", "align", "keep", "tolerance"], ON_OR_OFF),
    "planted": list(PLANTED),
}
"""The further choices of a case that is not direct."""
DIRECT = {"method": ["direct"], "tables": ON_OR_OFF}

NAMED = [
    Case("binomial", "pooled", subgroups=True),
    Case("cox", "pooled"),
    Case("binomial", "pooled", free=True, tolerance=True, planted="within", engine="jackknife"),
    Case("binomial", "adaptive", source="two"),
    Case("binomial", "pooled", stand_in="costly_outcome"),
    Case("gaussian", "pooled", stand_in="forest"),
    Case("gaussian", "pooled", stand_in="in_sample_forest"),
    Case("binomial", "pooled", design="volunteers"),
    Case("binomial", "pooled", design="volunteers", engine="jackknife"),
    Case("cox", "direct", design="case_cohort"),
    Case("cox", "pooled", design="case_cohort"),
    Case("binomial", "pooled", design="validation"),
    Case("gaussian", "external", design="volunteers_mean"),
    *(Case(family, "pooled", exposures=True) for family in ("binomial", "gaussian", "cox")),
]
"""The commonest analyses, and choices that are tried once and not crossed with the others."""

EFFORT = 68
"""The samples of a case that costs a second each."""


def is_feasible(case: Case) -> bool:
    if case.source == "summary" and (case.method == "pooled" or case.align or case.subgroups):
        return False
    if case.tables and case.family != "gaussian":
        # A table has no model, so one family serves.
        return False
    if case.design == "nested":
        # A survey cannot differ from its own subsample, and its summary would hide the people that they share.
        return case.borrows and case.planted == "none" and case.source == "rows"
    return case.tolerance or case.planted != "within"


def candidates(seed: int, count: int = 5000) -> list[Case]:
    """Feasible cases drawn at random, since there are over 100,000. Each has its own leaning to the default choices."""
    rng, found = Random(seed), {}
    while len(found) < count:
        options, plainness = CHOICES | (BORROWING if rng.random() < 0.8 else DIRECT), rng.random() / 2
        plain = [name for name in options if name not in ("family", "method") and rng.random() < plainness]
        case = Case(**{name: rng.choice(levels) for name, levels in options.items() if name not in plain})
        if is_feasible(case):
            found[case] = None
    return list(found)


def choices(case: Case) -> list[Hashable]:
    """What a case tries: its options, and the kinds of estimate and test that are scored in it."""
    options = CHOICES | (BORROWING if case.borrows else DIRECT)
    made = [(option, getattr(case, option)) for option in options if option not in MEASURES]
    made += [("planted", "none, with no tolerance")] if case.borrows and case.exact else []
    return made + [
        ("measure", name) for name, measure in MEASURES.items() if measure.chooses_cases and measure.applies(case)
    ]


def cost(case: Case) -> float:
    """Roughly the seconds that one sample takes. A formula, and not a clock, so that every run has the same samples."""
    refits = {"linearization": 0, "brr": 0.5, "jackknife": 0.8, "bootstrap": 1.5}.get(case.engine, 1)
    refits *= {"gaussian": 0.4, "probit": 2, "cox": 2, "ordinal": 3}.get(case.family, 1) * (1 + case.align)
    work = 1.7 + 3 * refits if case.design == "imputed" else 1 + refits
    return (0.26 if case.borrows else 0.15) * work * (1 + 0.6 * case.subgroups + 1.2 * case.tables)


def sample_count(case: Case) -> int:
    """Cheap cases get more. One that is expected to fail, or that gives only power, needs few."""
    if case.planted == "beyond" or case.stand_in == "in_sample_forest":
        return 30
    if case.small_study:
        return 1000
    return 10 * round(EFFORT / cost(case) ** 0.5 / 10)


@cache
def all_cases() -> list[Case]:
    """Coverage cannot be judged beyond the tolerance, so no other pair counts as having met there."""
    feasible = candidates(seed=0)
    judged = [case for case in feasible if case.planted != "beyond"]
    beyond = [case for case in feasible if case.planted == "beyond"]
    given = [case for case in NAMED if case.stand_in == "proxy" and case.design in DESIGNS and not case.exposures]
    crossed = cover(judged, choices, lambda case: cost(case) ** 0.5, given)
    for_power = cover(beyond, choices, cost, involving=("planted", "beyond"))
    return sorted([*NAMED, *crossed, *for_power], key=lambda case: case.name)
