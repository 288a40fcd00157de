"""What raking, or a second phase, did to a sample's weights, as a table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..design.reweighting.steps import RakingStep, Step
from ..text import number
from .blocks import Table
from .labels import Labels, joined, variable_label


def step_tables(samples: Iterable[tuple[str, str, Sequence[Step]]], labels: Labels) -> list[Table]:
    """A table for each distinct step. A sample comes as its name, the analysis or table that uses it, and its steps.

    One sample can start from other weights in another analysis. Each caption then says whose table it is.
    """
    used = [(_step_table(name, step, labels), user) for name, user, steps in samples for step in steps]
    tables = [table for table, _ in used]
    distinct = [table for index, table in enumerate(tables) if table not in tables[:index]]
    captions = [table.caption for table in distinct]
    for index, table in enumerate(distinct):
        if captions.count(table.caption) > 1:
            users = joined(dict.fromkeys(user for other, user in used if other == table))
            distinct[index] = replace(table, caption=f"{table.caption.removesuffix('.')}, as weighted for {users}.")
    return distinct


def _step_table(sample: str, step: Step, labels: Labels) -> Table:
    """The balance of a raked sample, or the cells of a subsample, with the effective size."""
    sizes = f"Kish's effective size went from {step.effective_n_before:,.0f} to {step.effective_n_after:,.0f}."
    if not isinstance(step, RakingStep):
        rows = [
            [row.cell, f"{row.first_phase:,}", f"{row.subsample:,}", number(row.factor)]
            for row in step.table.itertuples()
        ]
        header = ["Cell", "First phase", "Subsample", "Weight factor"]
        return Table(f"The cells of {sample}, which was {step.description}.", header, rows, [sizes])
    rows = [
        [
            variable_label(row.variable, labels, row.level),
            *(f"{mean:.1%}" if row.level else number(mean) for mean in (row.target, row.before, row.after)),
            f"{row.difference_before:+z.2f}",
            f"{row.difference_after:+z.2f}",
        ]
        for row in step.table.itertuples()
    ]
    header = ["Variable", "Target", "Before", "After", "Difference before", "and after"]
    caption = f"Balance of {sample}, which was {step.description}."
    return Table(caption, header, rows, [f"Differences are standardized. {sizes}"])
