"""The report's tables as text, and the results table as Markdown and LaTeX."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

from ..diagnostics.comparability import Comparison
from ..results.fit import Fit, distinct_flows
from ..results.labels import Labels, effects, interval_text, term_label, variable_label
from ..text import number

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\u00d7": r"$\times$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "\n": " "}
_LATEX |= {mark: f"\\{mark}" for mark in "&%$#_{}"}


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]

    def pieces(self, most: int = 5) -> list["Table"]:
        """The table in parts narrow enough for a page, each with the first column."""
        count = len(self.header) - 1
        width = ceil(count / ceil(count / most))
        cuts = [
            [[row[0], *row[start : start + width]] for row in [self.header, *self.rows]]
            for start in range(1, count + 1, width)
        ]
        return [Table("Continued." if index else self.caption, cut[0], cut[1:]) for index, cut in enumerate(cuts)]

    def markdown(self) -> str:
        def plain(text: str) -> str:
            return (
                re.sub(r"([\\`*_\[\]|$~&])", r"\\\1", " ".join(text.split())).replace("<", "&lt;").replace(">", "&gt;")
            )

        head, *body = ["| " + " | ".join(map(plain, row)) + " |" for row in [self.header, *self.rows]]
        return "\n".join([plain(self.caption), "", head, "|---" + "|---:" * (len(self.header) - 1) + "|", *body, ""])

    def latex(self) -> str:
        escapes = str.maketrans(_LATEX)
        head, *body = [
            " & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in [self.header, *self.rows]
        ]
        start = [r"\begin{table}", r"\footnotesize", rf"\caption{{{self.caption.translate(escapes)}}}"]
        start.append(rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}")
        return "\n".join([*start, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def results(fits: Mapping[str, Fit], labels: Labels, synthetic: bool) -> Table:
    table = effects(fits, labels)
    measures = list(dict.fromkeys(table["measure"]))
    rows = []
    for (_, measure), found in table.groupby(["term", "measure"], sort=False):
        cells = {row.analysis: interval_text(row.estimate, row.low, row.high) for row in found.itertuples()}
        label = found["label"].iloc[0] + (f" ({measure.lower()})" if len(measures) > 1 else "")
        rows.append([label, *(cells.get(name, "") for name in fits)])
    rows.append(["People in the internal sample", *(f"{fit.nobs:,}" for fit in fits.values())])
    caption = f"{'Synthetic data. ' if synthetic else ''}{' or '.join(measures)} (95% interval)."
    if any("[T." in term for term in table["term"]):
        caption += " A level is compared with its variable's reference level."
    return Table(caption, ["Term", *fits], rows)


def missing_information(fits: Mapping[str, Fit], labels: Labels) -> Table:
    fractions = {name: fit.missing_information for name, fit in fits.items()}
    columns = {column.name: column for fit in fits.values() for column in fit.columns}
    rows = [
        [term_label(column, labels)[0], *(f"{each[term]:.1%}" if term in each else "" for each in fractions.values())]
        for term, column in columns.items()
    ]
    return Table("Fraction of missing information", ["Term", *fits], rows)


def gain(name: str, fit: Fit, labels: Labels) -> Table:
    found = fit.diagnostics()
    rows = [
        [
            term_label(column, labels)[0],
            *(
                ["shifted", "no gain"]
                if found.shift["shifted"][column.name]
                else [
                    f"{found.gain['relative_variance'][column.name]:.2f}",
                    f"{found.gain['equivalent_n'][column.name]:,.0f}",
                ]
            ),
            *(f"{share:.0%}" for share in found.variance_shares.loc[column.name]),
        ]
        for column in fit.columns
    ]
    shares = [f"Share: {sample}" for sample in found.variance_shares]
    sources = ", ".join(f"{sample} {share:.0%}" for sample, share in fit.shares.items())
    caption = f"{name}, from {fit.nobs:,} people. Shares in the surrogate fit: {sources}"
    return Table(caption, ["Term", "Relative variance", "Equivalent n", *shares], rows)


def balance(fit: Fit, labels: Labels) -> Table:
    table = fit.diagnostics().balance
    samples, rows = list(dict.fromkeys(table["sample"])), []
    for (variable, level), found in table.groupby(["variable", "level"], sort=False):
        cells = [variable_label(variable, labels, level)]
        for row in found.itertuples():
            cells.append(
                f"{row.mean:.1%} ({100 * row.std_error:.1f})"
                if level
                else f"{number(row.mean)} ({number(row.std_error)})"
            )
            if row.sample != samples[0]:
                cells.append(f"{row.difference:+.2f}{', differs' if row.differs else ''}")
        rows.append(cells)
    header = ["Variable", samples[0], *(each for sample in samples[1:] for each in (sample, "Standardized difference"))]
    return Table("Weighted means and shares (standard errors)", header, rows)


def surrogate_fits(internal: str, external: str, comparison: Comparison) -> Table:
    rows = [
        [
            row.Index,
            f"{number(row.internal)} ({number(row.internal_se)})",
            f"{number(row.external)} ({number(row.external_se)})",
            f"{row.p_value:.2g}",
            f"{row.p_adjusted:.2g}".replace("nan", "free"),
        ]
        for row in comparison.terms.itertuples()
    ]
    degrees = f"{comparison.df_num:.1f}, {comparison.df_denom:.0f}"
    test = f"F({degrees}) = {comparison.statistic:.2f}, p = {comparison.p_value:.2g}"
    caption = f"The surrogate model in each sample, on the link scale (standard errors). Overall test: {test}"
    return Table(caption, ["Term", internal, external, "p", "p, Holm"], rows)


def weights(fits: Mapping[str, Fit]) -> Table:
    forms = {"min_factor": ".2f", "median_factor": ".2f", "max_factor": ".2f", "negative": "d", "extreme": "d"}
    forms |= {"effective_n_base": ",.0f", "effective_n_calibrated": ",.0f"}
    rows = [
        [name, *(format(fit.diagnostics().weights[key], form) for key, form in forms.items())]
        for name, fit in fits.items()
    ]
    header = ["Analysis", "Least", "Median", "Greatest", "Negative", "Extreme", "Effective n before", "and after"]
    return Table("Calibration factors. An extreme one is under 1/3 or over 3; effective sizes are Kish's", header, rows)


def predictors(fits: Mapping[str, Fit], labels: Labels) -> Table:
    rows = [
        [
            name,
            variable_label(row.Index, labels),
            row.predictor,
            *(f"{value:.2f}".replace("nan", "none") for value in row[-2:]),
        ]
        for name, fit in fits.items()
        for row in fit.diagnostics().predictors.itertuples()
    ]
    header = ["Analysis", "Costly variable", "Predictor", "Out-of-fold R\u00b2", "R\u00b2 beyond the covariates"]
    return Table("How well each stand-in predicts", header, rows)


def flows(fits: Mapping[str, Fit], filled_in: Mapping[str, Mapping[str, int]]) -> list[Table]:
    """One table for each distinct way in which a sample was narrowed."""
    tables = []
    for (sample, steps), names in distinct_flows(fits).items():
        filled = ", ".join(f"{variable} {count:,}" for variable, count in filled_in[sample].items())
        caption = f"{sample}, in {', '.join(names)}." + (
            f" Unknown answers replaced by fill: {filled}." if filled else ""
        )
        rows = [
            [step.reason, f"{step.removed - step.unknown:,}", f"{step.unknown:,}", f"{step.remaining:,}"]
            for step in steps
        ]
        tables.append(Table(caption, ["Kept if", "Excluded", "Unknown", "Remaining"], rows))
    return tables
