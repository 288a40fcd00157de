"""The appendix's diagnostics: what each calibration gained, how the samples compare, and where the data came from."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..design.columns import label
from ..diagnostics.alignment_effect import AlignmentDiagnostics
from ..diagnostics.comparability import Comparison
from ..diagnostics.conflict import TablesConflict
from ..formula.levels import is_category
from ..presentation.blocks import Block, Heading, Number, Paragraph, Table
from ..presentation.figures.distributions import boxes, distributions
from ..presentation.labels import term_label, variable_label
from ..presentation.numbers import p_cell, p_text
from ..presentation.reweighting import step_tables
from ..presentation.units import value_scale
from ..results.fit import BaseFit, distinct_flows
from ..text import number
from .contents import Contents
from .gallery import SCREEN_DPI, Gallery
from .methods import preparation


def diagnostics(contents: Contents, gallery: Gallery) -> Iterator[Block]:
    if reweighted := _reweighted(contents):
        yield Heading("Raking and second phases", 2)
        yield from reweighted
    calibrated = {name: fit for name, fit in contents.fits.items() if fit.alone is not None}
    if calibrated:
        yield Heading("Gain", 2)
        yield Paragraph(
            "Relative variance is against the internal sample alone: 0.25 is worth four times the people, the "
            "equivalent n. The shares say where the remaining variance comes from. With few PSUs, all these are rough."
        )
        yield from (_gain(contents, name, fit) for name, fit in calibrated.items())
        yield Heading("Comparability", 2)
        yield Paragraph(
            'Calibration is biased if the surveys differ in population or measurement. A variable "differs" when '
            "Holm's p is under 0.01 and its standardized difference is 0.1 or more. A small survey gives these tests "
            "little power, so passing them does not show that the surveys agree."
        )
        yield from _comparisons(contents, gallery, calibrated)
        yield from _costly(contents, gallery, calibrated)
        yield Heading("Weights", 2)
        yield _weights(contents, calibrated)
        yield _predictors(contents, calibrated)
    if imputed := {name: fit for name, fit in contents.fits.items() if fit.uncertainty.copies > 1}:
        yield Heading("Imputation", 2)
        yield _missing_information(contents, imputed)
    if contents.fits:
        yield Heading("Cohort flow", 2)
        yield from _flows(contents)
    yield Heading("Provenance", 2)
    versions = ", ".join(f"{name} {version}" for name, version in contents.versions.items())
    yield Paragraph(f"Recipe {contents.recipe}, seed {contents.seed}. {versions}.")
    yield from (Paragraph(f"{each.name} ({each.origin}), sha256 {each.sha256}", "note") for each in contents.inputs)


def _reweighted(contents: Contents) -> list[Table]:
    """Each distinct raking or second phase among the samples of the analyses and the tables."""
    accounts = [(contents.label(name), each) for name, used in contents.accounts.items() for each in used.values()]
    accounts += [(f"the table {each.label or name}", each.sample) for name, each in contents.tables.items()]
    return step_tables([(each.name, user, each.reweighting) for user, each in accounts], contents.labels)


def _gain(contents: Contents, name: str, fit: BaseFit) -> Table:
    found, rows = fit.diagnostics(), []
    for column in fit.columns:
        relative, equivalent = found.gain.loc[column.name, ["relative_variance", "equivalent_n"]]
        gain = ["conflict", "no gain"] if fit.conflict.found else [Number.of(relative, 2), Number.of(equivalent)]
        shares = [f"{share:.0%}" for share in found.variance_shares.loc[column.name]]
        rows.append([term_label(column, contents.labels)[0], *gain, *shares])
    header = ["Term", "Relative variance", "Equivalent n", *(f"Share: {sample}" for sample in found.variance_shares)]
    sources = ", ".join(f"{sample} {share:.0%}" for sample, share in fit.shares.items())
    caption = f"Gain of {contents.label(name)}, from {fit.nobs:,} people."
    return Table(caption, header, rows, [f"Shares in the surrogate fit: {sources}."])


def _comparisons(contents: Contents, gallery: Gallery, fits: Mapping[str, BaseFit]) -> Iterator[Block]:
    """Analyses that have the same people and the same surrogate model share their tables and figures."""
    alike: dict[str, list[str]] = {}
    for name, fit in fits.items():
        plan = fit.plan
        key = (plan.samples, fit.flow, str(plan.formula), plan.family, plan.surrogates, plan.align)
        alike.setdefault(repr(key), []).append(name)
    for names in alike.values():
        fit = fits[names[0]]
        found, internal = fit.diagnostics(), fit.plan.internal
        place = f"in {', '.join(map(contents.label, names))}"
        yield from (_alignment(contents, fit, sample, each, place) for sample, each in found.alignment.items())
        yield _balance(contents, fit, place)
        for stand_in in found.stand_ins:
            groups = {
                name: (_shown(contents, frame[stand_in]), found.base_weights[name])
                for name, frame in found.frames.items()
            }
            figure = distributions(groups, contents.with_unit(stand_in))
            caption = f"The stand-in's distribution, {place}."
            yield gallery.add(_file_name(f"stand_in_{names[0]}_{stand_in}"), figure, caption, SCREEN_DPI)
        # The overall test leaves out the free terms and allows for the tolerance, so it is one analysis's own.
        by_free: dict[str, list[str]] = {}
        for name in names:
            by_free.setdefault(repr((fits[name].free, fits[name].plan.tolerance)), []).append(name)
        for sharing in by_free.values():
            for sample, comparison in fits[sharing[0]].diagnostics().comparisons.items():
                place = f"in {', '.join(map(contents.label, sharing))}"
                has_tables = any(isinstance(fits[name].conflict, TablesConflict) for name in sharing)
                yield _surrogate_fits(internal, sample, comparison, place, has_tables=has_tables)


def _shown(contents: Contents, values: pd.Series) -> pd.Series:
    """A variable's values in the unit that its label names."""
    scale = value_scale(str(values.name), contents.labels)
    return values * scale if scale != 1 and values.dtype.kind in "iuf" else values


def _file_name(words: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", words).lower()[:80]


def _alignment(contents: Contents, fit: BaseFit, sample: str, aligned: AlignmentDiagnostics, place: str) -> Table:
    rows = [
        [
            variable_label(row.variable, contents.labels, row.level),
            *(f"{mean:.1%}" if row.level else number(mean) for mean in (row.internal, row.before, row.after)),
            f"{row.difference_before:+z.2f}",
            f"{row.difference_after:+z.2f}",
        ]
        for row in aligned.balance.itertuples()
    ]
    header = ["Variable", fit.plan.internal, f"{sample} before", f"{sample} after", "Difference before", "and after"]
    note = (
        f"Differences are standardized. Raking took the effective size of its {aligned.n:,} people from "
        f"{aligned.effective_n_before:,.0f} to {aligned.effective_n_after:,.0f}."
    )
    caption = f"Balance before and after {sample} was raked on {fit.plan.align[sample].right_side}, {place}."
    return Table(caption, header, rows, [note])


def _balance(contents: Contents, fit: BaseFit, place: str) -> Table:
    table = fit.diagnostics().balance
    samples, flagged = list(dict.fromkeys(table["sample"])), []
    rows: list[list[str]] = []
    for (variable, level), found in table.groupby(["variable", "level"], sort=False):
        cells = [variable_label(variable, contents.labels, level)]
        for row in found.itertuples():
            cells.append(
                f"{row.mean:.1%} ({100 * row.std_error:.1f})"
                if level
                else f"{number(row.mean)} ({number(row.std_error)})"
            )
            if row.sample != samples[0]:
                cells.append(f"{row.difference:+z.2f}{', differs' if row.differs else ''}")
        if any(cell.endswith(", differs") for cell in cells[1:]):
            flagged.append(len(rows))
        rows.append(cells)
    header = ["Variable", samples[0], *(each for sample in samples[1:] for each in (sample, "Standardized difference"))]
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    raked = ", after raking" if fit.plan.align else ""
    return Table(f"Weighted means and shares (standard errors){raked}, {place}.", header, rows, flagged=flagged)


def _surrogate_fits(internal: str, external: str, comparison: Comparison, place: str, *, has_tables: bool) -> Table:
    rows = [
        [
            row.Index,
            f"{number(row.internal)} ({number(row.internal_se)})",
            f"{number(row.external)} ({number(row.external_se)})",
            p_cell(row.p_value),
            p_cell(row.p_adjusted) or "free",
        ]
        for row in comparison.terms.itertuples()
    ]
    degrees = f"{comparison.df_num:.1f}, {comparison.df_denom:.0f}"
    test = f"Overall test: F({degrees}) = {comparison.statistic:.2f}, {p_text(comparison.p_value)}."
    if has_tables:
        test += " It is only one of the tests behind the verdict, which also covers the exposure tables' models."
    caption = f"The surrogate model in each sample, on the link scale (standard errors), {place}."
    return Table(caption, ["Term", internal, external, "p", "p, Holm"], rows, [test])


def _costly(contents: Contents, gallery: Gallery, fits: Mapping[str, BaseFit]) -> Iterator[Block]:
    """Each costly variable in every sample that has it, by the outcome where that is 0 or 1."""
    pairs = {
        (name, fit.plan.formula.outcome_variables[-1]): None for fit in fits.values() for name in fit.plan.surrogates
    }
    for variable, outcome in pairs:
        groups = {}
        for name, survey in contents.surveys.items():
            if {variable, outcome} <= set(survey.frame.columns):
                frame = survey.frame
                known = survey.domain & frame[[variable, outcome]].notna().all(axis=1).to_numpy()
                levels = sorted(frame[outcome][known].unique())
                split = variable != outcome and len(levels) == 2
                for level in levels if split else [None]:
                    rows = known & np.asarray(frame[outcome] == level) if split else known
                    words = f"\n{variable_label(outcome, contents.labels)} = {label(level)}" if split else ""
                    groups[name + words] = _shown(contents, frame[variable][rows]), survey.weights[rows]
        values = next(iter(groups.values()))[0]
        numeric = not is_category(values) and values.dtype.kind in "iuf" and values.nunique() > 6
        if not numeric:
            groups = {name: (each.astype("category"), weights) for name, (each, weights) in groups.items()}
        figure = (boxes if numeric else distributions)(groups, contents.with_unit(variable))
        shown = "weighted quartiles, and 5th and 95th percentiles" if numeric else "weighted shares"
        yield gallery.add(_file_name(f"costly_{variable}"), figure, f"The costly variable: {shown}.", SCREEN_DPI)


def _weights(contents: Contents, fits: Mapping[str, BaseFit]) -> Table:
    columns = {
        "min_factor": ("Least", 2),
        "median_factor": ("Median", 2),
        "max_factor": ("Greatest", 2),
        "negative": ("Negative", 0),
        "extreme": ("Extreme", 0),
        "effective_n_base": ("Effective n before", 0),
        "effective_n_calibrated": ("and after", 0),
    }
    rows = [
        [
            contents.label(name),
            *(Number.of(fit.diagnostics().weights[key], places) for key, (_, places) in columns.items()),
        ]
        for name, fit in fits.items()
    ]
    header = ["Analysis", *(heading for heading, _ in columns.values())]
    note = "An extreme factor is under 1/3 or over 3. Effective sizes are Kish's."
    return Table("Calibration factors.", header, rows, [note])


def _predictors(contents: Contents, fits: Mapping[str, BaseFit]) -> Table:
    rows = [
        [
            contents.label(name),
            variable_label(row.Index, contents.labels),
            row.predictor,
            *("none" if np.isnan(value) else Number.of(value, 2) for value in (row.r_squared, row.partial_r_squared)),
        ]
        for name, fit in fits.items()
        for row in fit.diagnostics().predictors.itertuples()
    ]
    header = ["Analysis", "Costly variable", "Predictor", "Out-of-fold R\u00b2", "R\u00b2 beyond the covariates"]
    return Table("How well each stand-in predicts.", header, rows)


def _missing_information(contents: Contents, fits: Mapping[str, BaseFit]) -> Table:
    fractions = [fit.missing_information for fit in fits.values()]
    columns = {column.name: column for fit in fits.values() for column in fit.columns}
    rows = [
        [term_label(column, contents.labels)[0], *(f"{each[term]:.1%}" if term in each else "" for each in fractions)]
        for term, column in columns.items()
    ]
    return Table("Fraction of missing information.", ["Term", *map(contents.label, fits)], rows)


def _flows(contents: Contents) -> Iterator[Table]:
    """One table for each distinct way in which a sample was narrowed."""
    for (sample, steps), names in distinct_flows(contents.fits).items():
        account = contents.accounts[contents.analysis_of(names[0])][sample]
        rows = [
            [step.reason, *map(Number.of, (step.removed - step.unknown, step.unknown, step.remaining))]
            for step in steps
        ]
        yield Table(
            f"{account.title}, in {', '.join(map(contents.label, names))}.",
            ["Kept if", "Excluded", "Unknown", "Remaining"],
            rows,
            [f"Design: {'; '.join(account.notes)}.", *preparation(contents, [account])],
        )
