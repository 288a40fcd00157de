"""The kinds of further result. Recipes, `Fit`, the output files, the terminal and the report all loop over `KINDS`."""

from pkgutil import resolve_name

from ..kind import Kind, Requested

KINDS: tuple[type[Kind], ...] = tuple(
    resolve_name(f"{__name__}.{place}")
    for place in [
        "exposures:Exposures",
        "margins:Margins",
        "curves:Curves",
        "survival:Survival",
        "kaplan_meier:KaplanMeier",
        "hazards:ProportionalHazards",
        "subgroup_tests:SubgroupTests",
    ]
)
"""Every kind, in the order in which results are shown. To add a kind, add its module and class to the list."""

REQUESTED = tuple(kind for kind in KINDS if issubclass(kind, Requested))
"""The kinds that have a table in a recipe."""
