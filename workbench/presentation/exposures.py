"""An exposure table in words: its headline, the table that journals print, its subgroups and its Table 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ..results.exposures.adjustments import covariates_of
from ..results.exposures.estimates import ExposureEstimates, Row
from ..results.measures import Measure
from ..results.result import Characteristics
from .blocks import INDENT, Number, Table
from .borrowing import awaits_raking, conflict_in_words, conflict_p, conflict_place, rests_on, verdict_in_words
from .effects import outcome_label, reported_effects, scale_of
from .labels import (
    Label,
    Labels,
    captioned,
    in_sentence,
    joined,
    level_heading,
    level_label,
    note_in_words,
    sample_label,
    samples_in_words,
    variable_label,
)
from .numbers import Estimate, decimals_for, interval, p_cell, p_text
from .sentences import Association, order_of_outcome
from .table_one import TableOne, table_one
from .units import shown_unit, table_in_shown_units, value_scale

_QUANTILE_GROUPS = {3: "tertile", 4: "quartile", 5: "quintile", 10: "decile"}
_INITIALS = {"tertile": "T", "quartile": "Q", "quintile": "Q", "decile": "D"}


@dataclass(frozen=True)
class ShownExposure:
    """An exposure's estimates with the reader's labels, and on the reader's scale."""

    exposure: ExposureEstimates
    labels: Labels
    labels_with_units: Labels

    @property
    def sentence(self) -> str:
        """The fully adjusted result: as a number, in its groups, and as a curve."""
        fit, variable = self.exposure.headline, self.exposure.forms.variable
        association = Association(fit, variable, reported_effects(fit, self.labels), self.labels)
        trend = [row["p_value"] for row in self.exposure.rows("trend", model=self._last)]
        # The headline must not deny what another of the table's tests finds.
        if not any(p_value < 0.05 for p_value in (*trend, self.exposure.curve_p_value)):
            sentences = [association.sentence()]
        elif self.exposure.forms.continuous:
            sentences = [association.sentence("showed no clear straight-line association with")]
        else:
            way = "a rising" if self.exposure.rows("trend", model=self._last)[0]["estimate"] > 0 else "a falling"
            sentences = [
                association.sentence(f"showed {way} trend, though no clear difference among all its levels, in")
            ]
        sentences += filter(None, [order_of_outcome(fit, self.labels)])
        if self.exposure.forms.groups:
            tested = f", with {p_text(trend[0])} for trend" if self.has_trend else ""
            sentences.append(f"{self._outer_groups()}{tested}.")
        elif trend:
            step = self.estimate(self.exposure.rows("trend", model=self._last)[0])
            sentences.append(
                f"From each level to the next, the {self.measure.words} was {step.point} ({self.confidence} "
                f"{step.interval}), with {p_text(trend[0])} for trend."
            )
        if (p_value := self.exposure.curve_p_value) < self.exposure.alpha:
            scale = " on a logarithmic scale" if self.exposure.forms.is_logarithm else ""
            sentences.append(f"Its curve is not straight{scale} ({p_text(p_value)}), so one slope is only a summary.")
        return " ".join(sentences)

    def _outer_groups(self) -> str:
        """The lowest and the highest group against the reference, in the fully adjusted model."""
        forms, rows = self.exposure.forms, self.exposure.rows("group", model=self._last)
        low, high = ("lower", "higher") if len(rows) == 2 else ("lowest", "highest")
        ends = {f"{low} {self.group_word} ({self.limits_of(0)})": 0}
        ends[top := f"{high} {self.group_word} ({self.limits_of(-1)})"] = len(rows) - 1
        estimates = {end: self.estimate(rows[place]) for end, place in ends.items() if place != forms.reference}
        found = {end: f"{each.point} ({self.confidence} {each.interval})" for end, each in estimates.items()}
        if forms.reference == 0:
            return f"For the {top} against the {low} ({self.limits_of(0)}), the {self.measure.words} was {found[top]}"
        both = " and ".join(f"{words} for the {end}" for end, words in found.items())
        reference = self.limits_of(forms.reference)
        return f"Against the reference group ({reference}), the {self.measure.words} was {both}"

    @cached_property
    def rests_on(self) -> str:
        """What a borrowed headline assumes, and how it fares if the surveys differ. It takes several further fits."""
        text = rests_on(self.exposure.headline, [self.exposure.forms.variable], self._terms, self.labels)
        return (
            f"{text} These figures are for {self._named} as a number." if text and self.exposure.forms.groups else text
        )

    @property
    def verdict(self) -> str:
        """What borrowing did to the headline, and which fits the table holds. It is empty for a direct analysis."""
        fit, conflict = self.exposure.headline, self.exposure.conflict
        if conflict is None or conflict.found:
            return self.source
        assert fit.alone is not None
        alone = Association(
            fit.alone, self.exposure.forms.variable, reported_effects(fit.alone, self.labels), self.labels
        )
        verdict = verdict_in_words(fit, self._terms, reported_effects(fit, self.labels), self.labels)
        return f"In {sample_label(fit.plan.internal, self.labels)} alone: {alone.result()}. {verdict}"

    @property
    def source(self) -> str:
        """Whether the estimates borrow, for the notes of a table or a figure. It is empty for a direct analysis."""
        plan, conflict = self.exposure.headline.plan, self.exposure.conflict
        if conflict is None:
            return ""
        internal, external = sample_label(plan.internal, self.labels), samples_in_words(plan.external, self.labels)
        if conflict.found:
            return (
                f"Every estimate in the exposure's table is from {internal} alone, since it is in conflict with "
                f"{samples_in_words(conflict.samples, self.labels)}{conflict_place(conflict, self.labels)} "
                f"({conflict_p(conflict)})."
            )
        if awaits_raking(self.exposure.headline):
            return conflict_in_words(self.exposure.headline, self.labels)
        assumed = "to within the tolerance" if plan.tolerance else "in every model"
        return (
            f"Every estimate borrows from {external}, and assumes that the surveys agree {assumed}. "
            f"The people counted are those of {internal}."
        )

    @cached_property
    def measure(self) -> Measure:
        fit = self.exposure.headline
        return scale_of(fit, self.exposure.columns_in(fit)[0], self.labels).measure

    @property
    def confidence(self) -> str:
        return f"{100 * (1 - self.exposure.alpha):g}% CI"

    @property
    def group_word(self) -> str:
        forms = self.exposure.forms
        return _QUANTILE_GROUPS.get(len(forms.levels), "group") if forms.are_equal_shares else "group"

    @property
    def slope_label(self) -> str:
        """Such as "Body fat, per 5 kg"."""
        fit = self.exposure.headline
        (column,) = self.exposure.columns_in(fit)
        label = scale_of(fit, column, self.labels).label
        return f"{label}, per unit" if label == variable_label(self.exposure.forms.variable, self.labels) else label

    @cached_property
    def group_labels(self) -> dict[str, str]:
        """Each group's words, by its name. A number's groups show their limits."""
        forms = self.exposure.forms
        if forms.groups is None:
            return {level: level_label(forms.variable, self.labels, level) for level in forms.levels}
        pairs = zip(forms.levels, self._limits, strict=True)
        initial = _INITIALS.get(self.group_word)
        return {level: f"{initial}{level[1:]} ({words})" if initial else words for level, words in pairs}

    @cached_property
    def _cuts(self) -> list[str]:
        forms = self.exposure.forms
        scale = value_scale(forms.variable, self.labels) if self._names_units else 1
        return _distinctly([float(f"{cut * scale:.15g}") for cut in forms.cuts])

    @property
    def _limits(self) -> list[str]:
        cuts = self._cuts
        if self.exposure.forms.right:
            return [f"\u2264{cuts[0]}", *(f">{low} to {high}" for low, high in pairwise(cuts)), f">{cuts[-1]}"]
        return [f"<{cuts[0]}", *(f"{low} to <{high}" for low, high in pairwise(cuts)), f"\u2265{cuts[-1]}"]

    def limits_of(self, group: int) -> str:
        """The limits of the group at this position, such as "18.5 to <25 kg"."""
        return f"{self._limits[group]} {self._unit}".rstrip()

    @property
    def cut_points(self) -> str:
        """Such as "18.5, 25 and 30 kg"."""
        return f"{joined(self._cuts)} {self._unit}".rstrip()

    @property
    def has_trend(self) -> bool:
        """Whether there is a test for trend. Over two groups, it is only their comparison."""
        return self.exposure.forms.trend is not None and len(self.exposure.forms.levels) > 2

    def group_heading(self, level: str) -> str:
        """A group's words as they start a row."""
        forms = self.exposure.forms
        return self.group_labels[level] if forms.groups else level_heading(forms.variable, self.labels, level)

    def estimate(self, row: Row) -> Estimate:
        """A row's estimate and limits. A number's are for its `per` units."""
        fit, values = self.exposure.headline, [row["estimate"], row["conf_low"], row["conf_high"]]
        if self._is_slope(row):
            return scale_of(fit, self.exposure.columns_in(fit)[0], self.labels).estimate(values)
        value, low, high = np.exp(np.clip(values, -300, 300)).tolist() if self.measure.is_ratio else values
        return Estimate(value, low, high, no_effect=self.measure.no_effect)

    def cell(self, row: Row, *, brief: bool = False) -> str:
        if pd.isna(row["std_error"]):
            return f"{self.measure.no_effect} (reference)"
        text = interval(self.estimate(row), self._slope_decimals if self._is_slope(row) else self._decimals)
        return text.replace(" to ", ", ") if brief else text

    @property
    def caption(self) -> str:
        """Such as "Depression: odds ratio (95% CI) by TyG index"."""
        outcome = outcome_label(self.exposure.headline, self.labels)
        return captioned(outcome, f"{self.measure.words} ({self.confidence}) by {self._named}")

    @property
    def groups_title(self) -> str:
        """Such as "Body fat (kg), by quartile", or a category's label."""
        forms = self.exposure.forms
        title = variable_label(forms.variable, self.labels_with_units)
        return f"{title}, by {self.group_word}" if forms.groups else title

    def table(self, *, brief: bool = False) -> Table:
        """A column for each model. A `brief` table, for a terminal, leaves the counts to its notes."""
        exposure, models = self.exposure, range(1, self._last + 1)
        counts = [] if brief else self._count_headings

        def estimates(label: str, rows: Sequence[Row]) -> list[str]:
            return [label, *self._counts(rows[0])[: len(counts)], *(self.cell(row, brief=brief) for row in rows)]

        def tests(label: str, rows: Sequence[Row], column: str = "p_value") -> list[str]:
            return [INDENT + label, *[""] * len(counts), *(p_cell(row[column], brief=brief) for row in rows)]

        rows, groups = [], self.groups_title
        if slopes := exposure.rows("continuous"):
            # The caption has just named the exposure, and the models' columns leave little room.
            start, slope = f"{variable_label(exposure.forms.variable, self.labels)}, per ", self.slope_label
            slope = f"Per {slope.removeprefix(start)}" if slope.startswith(start) else slope
            groups = f"By {self.group_word}" + (f" ({self._unit})" if self._unit else "")
            rows += [estimates(slope, slopes), tests("p", slopes)]
        rows.append([groups, *[""] * (len(counts) + len(models))])
        rows += [
            estimates(INDENT + self.group_heading(name), exposure.rows("group", level=name))
            for name in self.group_labels
        ]
        if trends := exposure.rows("trend"):
            rows.append(tests("p for trend" if self.has_trend else "p", trends))
        if not (trends and slopes):
            words = "p, all levels" if len(exposure.forms.levels) > 2 else "p"
            rows.append(tests(words, exposure.rows("group", level=exposure.forms.levels[0]), "p_joint"))
        notes = [*self.adjustments(), self._sizes() if brief else self._about_groups(), self._about_ties()]
        notes += [] if brief else [self.source]
        if exposure.conflict is not None and not (brief or exposure.conflict.found or awaits_raking(exposure.headline)):
            notes.append(conflict_in_words(exposure.headline, self.labels))
        header = ["", *counts, *map(self.model_heading, models)]
        return Table(f"{self.caption}.", header, rows, list(filter(None, notes)))

    def model_heading(self, number: int) -> str:
        """A lone model has no number."""
        if self._last > 1:
            return f"Model {number}"
        return "Adjusted" if covariates_of(self.exposure.adjustments[0]) else "Unadjusted"

    def _model(self, number: int) -> str:
        return f"Model {number}" if self._last > 1 else "The model"

    def adjustments(self) -> Iterator[str]:
        """A sentence for each model. One that only adds to the model before it names what it adds."""
        before = None
        for number, adjustment in enumerate(self.exposure.adjustments, 1):
            names, earlier = covariates_of(adjustment), covariates_of(before) if before else ()
            added = [name for name in names if name not in earlier]
            if not names:
                yield f"{self._model(number)} is unadjusted."
            elif before and earlier and added and set(earlier) <= set(names):
                yield f"Model {number} adds {self._listed(added)}."
            else:
                yield f"{self._model(number)} is adjusted for {self._listed(names)}."
            before = adjustment

    @property
    def has_levels_in_subgroups(self) -> bool:
        """Whether each subgroup has an estimate for each of several levels of the exposure."""
        return self.exposure.forms.in_subgroups == "group" and len(self.exposure.forms.levels) > 2

    def subgroup_rows(self) -> Iterator[tuple[str, float, list[tuple[str, Row]]]]:
        """Each subgroup variable's words and test of interaction, with the words and the row of each estimate."""
        for by in self.exposure.fits.subgroups:
            rows, named = self.exposure.rows("subgroup", subgroup=by), []
            for row in rows:
                words = level_heading(by, self.labels, row["level"])
                if self.has_levels_in_subgroups:
                    words += f": {self.group_labels[row['exposure_level']]}"
                named.append((words, row))
            yield variable_label(by, self.labels), rows[0]["p_interaction"], named

    @property
    def compared(self) -> str:
        """What a subgroup's estimate compares, such as "Body fat, per 5 kg" or "Smoking, against never"."""
        if self.exposure.forms.continuous:
            return self.slope_label
        if self.exposure.forms.trend_in_subgroups:
            return f"{variable_label(self.exposure.forms.variable, self.labels)}, from each level to the next"
        reference, *others = self.group_labels.values()
        own = f"{others[0]} " if len(others) == 1 else ""
        return f"{variable_label(self.exposure.forms.variable, self.labels)}, {own}against {reference}"

    @property
    def subgroups_caption(self) -> str:
        outcome = outcome_label(self.exposure.headline, self.labels)
        return captioned(
            outcome, f"{self.measure.words} ({self.confidence}) in subgroups, for {in_sentence(self.compared)}."
        )

    @property
    def subgroups_note(self) -> str:
        return (
            f"{self._model(self._last)} was fitted in each subgroup. The test of interaction compares the subgroups' "
            "estimates, and is not adjusted for the number of tests."
        )

    def subgroups_table(self, *, brief: bool = False) -> Table:
        rows: list[list[str]] = []
        for title, p_value, named in self.subgroup_rows():
            if self.has_levels_in_subgroups:
                own = list(self._levels_in_subgroups(named[0][1]["subgroup"], brief=brief))
            else:
                own = [[title, *[""] * (len(self._count_headings) + 1)]]
                own += [[INDENT + words, *self._counts(row), self.cell(row, brief=brief)] for words, row in named]
            rows += [[*own[0], p_cell(p_value, brief=brief)], *([*row, ""] for row in own[1:])]
        header = ["Subgroup", *self._count_headings, self.measure.name, "p for interaction"]
        notes = [] if brief else [self.subgroups_note, self.source]
        return Table(self.subgroups_caption, header, rows, list(filter(None, notes)))

    def _levels_in_subgroups(self, by: str, *, brief: bool) -> Iterator[list[str]]:
        """A row for each subgroup, and under it a row for each level of the exposure, with that level's own counts."""
        for level in self.exposure.fits.subgroups[by]:
            rows = self.exposure.rows("subgroup", subgroup=by, level=level)
            cells = {row["exposure_level"]: self.cell(row, brief=brief) for row in rows}
            yield [variable_label(by, self.labels, level), *self._counts(rows[0]), ""]
            for name, counts in zip(self.exposure.forms.levels, self.exposure.counts_by_level(by, level), strict=True):
                cell = cells.get(name, f"{self.measure.no_effect} (reference)")
                yield [INDENT + self.group_heading(name), *self._counts(counts), cell]

    def characteristics(self, exhibit: Characteristics) -> TableOne:
        groups = Label(label=variable_label(self.exposure.forms.variable, self.labels), levels=self.group_labels)
        frame = table_in_shown_units(exhibit.table, self.labels) if self._names_units else exhibit.table.copy()
        frame.attrs["notes"] = [note_in_words(note, self.labels) for note in frame.attrs.get("notes", ())]
        table = table_one(frame, {**self.labels_with_units, exhibit.by: groups}, exhibit.brackets, counts=True)
        by = f"{self.group_word} of {self._with_unit}" if self.exposure.forms.groups else self._named
        return replace(table, caption=f"Characteristics of the people analysed, by {by}.")

    @property
    def _names_units(self) -> bool:
        """Whether values are shown in the units of their effects. Labels that name no units leave the data's."""
        return self.labels_with_units is not self.labels

    @property
    def _unit(self) -> str:
        return shown_unit(self.exposure.forms.variable, self.labels)[0] if self._names_units else ""

    def _is_slope(self, row: Row) -> bool:
        return self.exposure.forms.continuous is not None and row["kind"] != "group"

    @cached_property
    def _slope_decimals(self) -> int:
        """The decimals of the headline, which must read the same in its sentence and in the table."""
        return decimals_for([self.estimate(self.exposure.rows("continuous", model=self._last)[0])])

    @property
    def _last(self) -> int:
        return len(self.exposure.adjustments)

    @property
    def _named(self) -> str:
        return in_sentence(variable_label(self.exposure.forms.variable, self.labels))

    @property
    def _with_unit(self) -> str:
        return in_sentence(variable_label(self.exposure.forms.variable, self.labels_with_units))

    @property
    def _terms(self) -> list[str]:
        return [column.name for column in self.exposure.columns_in(self.exposure.headline)]

    @cached_property
    def _decimals(self) -> int:
        return decimals_for([self.estimate(row) for row in self.exposure.rows("group") if pd.notna(row["std_error"])])

    @property
    def _count_headings(self) -> list[str]:
        return ["People"] if self.exposure.headline.events is None else ["People", "Events"]

    def _counts(self, row: Row) -> list[str]:
        return [Number.of(row[column]) for column in ("n", "events")[: len(self._count_headings)]]

    def _listed(self, names: Sequence[str]) -> str:
        return joined(in_sentence(variable_label(name, self.labels)) for name in names)

    def _about_groups(self) -> str:
        forms, words = self.exposure.forms, ["Every model has the same people."] if self._last > 1 else []
        if forms.are_quantiles:
            words.append("The groups are cut at weighted quantiles.")
        if self.has_trend:
            words.append(f"The trend scores each {'group by its median' if forms.groups else 'level by its rank'}.")
        return " ".join(words)

    def _about_ties(self) -> str:
        shares = ", ".join(f"{share:.0%}" for share in self.exposure.forms.uneven)
        return f"Ties make the groups uneven: they hold {shares} of the weight." if shares else ""

    def _sizes(self) -> str:
        sizes = ["/".join(reversed(self._counts(row))) for row in self.exposure.rows("group", model=1)]
        return f"{'/'.join(reversed(self._count_headings)).capitalize()} by group: {'; '.join(sizes)}."


def _distinctly(cuts: Sequence[float]) -> list[str]:
    """The cut points to three digits, or to as many as tell them apart. A point that was typed is shown as typed."""
    if all(float(f"{cut:.5g}") == cut for cut in cuts):
        return [f"{cut:,.12g}" for cut in cuts]
    whole_digits = int(np.floor(np.log10(max(map(abs, cuts))))) + 1
    trials = ([f"{cut:z,.{decimals}f}" for cut in cuts] for decimals in range(max(0, 3 - whole_digits), 330))
    return next(trial for trial in trials if len(set(trial)) == len(cuts))
