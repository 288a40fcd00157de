"""The report's descriptive tables, with their captions, their people, and a figure of any series over time."""

from collections.abc import Iterator

from ..presentation.blocks import Block, Table
from ..presentation.figures.series import plot_series
from ..presentation.labels import capitalized, joined, named, note_in_words, sample_label
from ..presentation.numbers import people
from ..presentation.table_one import grouped_by, table_one
from ..presentation.units import table_in_shown_units
from .cautions import cautions
from .cohort import conditions_in_words, is_subgroup_step
from .contents import Contents, Descriptive
from .gallery import Gallery

MOST_CELLS = 10_000
"""A descriptive table with more cells than this is not for reading, and the report only points to its CSV file."""
MOST_NAMED = 3
"""A caption names no more variables than this."""


def descriptive_tables(contents: Contents, gallery: Gallery) -> Iterator[Block]:
    for name, each in contents.tables.items():
        frame, caption = table_in_shown_units(each.frame, contents.labels), _caption(contents, each)
        frame.attrs["notes"] = [_who(contents, each), *(note_in_words(note, contents.labels) for note in each.notes)]
        table = table_one(frame, contents.labels_with_units, each.brackets, counts=each.counts)
        notes = [*table.notes, *_against_the_analysis(contents, each)]
        # With no analysis, the warnings are at the top of the report.
        notes += cautions(each.warnings, contents.labels) if contents.primary else []
        header, rows = table.header, table.rows
        if len(header) * len(rows) > MOST_CELLS:
            size = f"Its {len(rows):,} rows and {len(header) - 1:,} columns are too many to show."
            yield Table(caption, ["Table", "File"], [[name, f"tables/{name}.csv"]], [size, *notes])
            continue
        yield Table(caption, header, rows, notes)
        if "over" in frame.attrs and (figure := plot_series(frame, contents.labels_with_units)):
            level = f"{100 * (1 - frame.attrs['alpha']):g}%"
            yield gallery.add(f"tables_{name}", figure, f"{caption} The bars are {level} confidence intervals.")


def _caption(contents: Contents, table: Descriptive) -> str:
    if table.label:
        return table.label if table.label.endswith(".") else f"{table.label}."
    variables, by = table.frame["variable"].unique(), grouped_by(table.frame)
    subject = "Characteristics of the people"
    if len(variables) <= MOST_NAMED:
        subject = capitalized(joined(named(name, contents.labels) for name in variables))
    groups = f", by {joined(named(name, contents.labels) for name in by)}" if by else ""
    standardized = f", standardized by {named(table.standardized_by, contents.labels)}" if table.standardized_by else ""
    return f"{subject} in {table.sample.title}{groups}{standardized}."


def _who(contents: Contents, table: Descriptive) -> str:
    conditions = "; ".join(conditions_in_words(table.flow, contents.labels))
    domain = f" Included: {conditions}." if conditions and table.analysis is None else ""
    return f"From {table.sample.title}, with {table.sample.design(contents.labels)}.{domain}"


def _against_the_analysis(contents: Contents, table: Descriptive) -> Iterator[str]:
    """Whether the table has the people of its own analysis, or else of the primary one, and if it does not, why."""
    if (analysis := table.analysis or contents.primary) is None:
        return
    fits = list(contents.fits_of(analysis).values())
    plan, size, analysed = fits[0].plan, table.flow[-1].remaining, sum(fit.nobs for fit in fits)
    subject = "the primary analysis" if analysis == contents.primary else f'the analysis "{contents.label(analysis)}"'
    if plan.internal != table.sample.name:
        yield f"These are not the people of {subject}, who are from {sample_label(plan.internal, contents.labels)}."
        return
    steps = [step for fit in fits for step in fit.flow[plan.internal] if step.removed]
    own = {step.reason for step in table.flow}
    further = [step for step in steps if step.reason not in own and not is_subgroup_step(step, contents.by(analysis))]
    narrower = [step for step in table.flow if step.removed and step.reason not in {each.reason for each in steps}]
    reasons = []
    if unknown := dict.fromkeys(named(step.required, contents.labels) for step in further if step.required):
        reasons.append(f"leaves out those with no value for {joined(unknown, 'or')}")
    if conditions := conditions_in_words([step for step in further if not step.required], contents.labels):
        reasons.append(f"also requires {joined(conditions)}")
    if conditions := conditions_in_words(narrower, contents.labels):
        reasons.append(f"does not require {joined(conditions)}")
    if contents.accounts[analysis][plan.internal].notes != table.sample.notes:
        reasons.append(f"takes {contents.accounts[analysis][plan.internal].design(contents.labels)}")
    elif size == analysed and (table.analysis or not reasons):
        yield f"These are the {people(size)} of {subject}."
        return
    because = f", since it {joined(reasons)}" if reasons else ""
    yield f"This table has {people(size)}, and {subject} has {analysed:,}{because}."
