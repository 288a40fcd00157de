"""A descriptive table: means, shares, totals, quantiles and ratios by group. docs/tables.md gives the rules."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from ..design.survey import Survey
from ..errors import DataError, Notice, listing
from ..estimation.inference import t_quantile
from ..screening.inputs import explained_by
from ..system.threads import one_thread
from ..text import Note
from . import association, spread
from .domains import MOST_AT_ONCE, DomainRows, combine, domain_estimates, estimable, fixed_by_weighting, in_blocks
from .quantiles import domain_quantiles
from .shares import korn_graubard, presentation_standards
from .table_inputs import screen_table
from .table_periods import TablePeriods
from .table_plan import COLUMNS, FURTHER_COLUMNS, QUARTILES, TEST_COLUMNS, TREND_COLUMNS, TablePlan
from .table_rows import Described, Grouping, TableRows
from .trend import times_of, trends

ENOUGH_UNKNOWN = 20
"""A group with this many people, none of whom has a value, does not lack one by being small."""
Columns = dict[str, np.ndarray]
"""Some columns of a table, each as (groups, rows of one variable)."""


@one_thread()
def tabulate(plan: TablePlan, survey: Survey) -> tuple[pd.DataFrame, list[Notice]]:
    """The table that `describe` returns, and its warnings."""
    survey, options = survey.named(plan.sample), plan.options
    flags = screen_table(plan, survey)
    with explained_by(flags):
        placed = survey.complete_cases([options.standardize.variable]) if options.standardize else survey
        periods = TablePeriods(placed, placed.periods) if placed.periods else None
        over = _time_variable(plan, placed)
        tabulation = _Tabulation(plan, TableRows(plan, placed), periods, over)
        table = pd.concat([tabulation.of(name) for name in options.variables], ignore_index=True)
    notes = [f"Variance by {tabulation.method}."] if tabulation.method else []
    if survey.imputation is not None:
        notes.append(f"{len(survey.copies)} imputed copies are combined by Rubin's rules.")
    if options.standardize:
        notes.append(options.standardize.note)
    if placed.n < survey.n:
        notes.append(f"{survey.n - placed.n:,} people who cannot be placed in the standard's groups are left out.")
    if ungrouped := placed.n - placed.complete_cases(options.by).n:
        fate = "count only overall" if options.overall else "are left out"
        notes.append(Note.about(f"{ungrouped:,} people with no value for ", options.by, f" {fate}."))
    notes += _unknown_in_totals(plan, placed)
    if periods:
        notes += periods.notes
    table.attrs = {"alpha": options.alpha, "notes": notes} | ({"over": over} if over else {})
    return table, list(dict.fromkeys([*flags, *tabulation.notices, *(periods.notices if periods else ())]))


def _time_variable(plan: TablePlan, survey: Survey) -> str | None:
    """The variable that `trend` names or, failing that, the survey's cycle or year if it makes three or more groups."""
    wave = survey.provenance.wave_variable
    is_series = wave is not None and wave in plan.options.by and survey.frame[wave][survey.domain].nunique() > 2
    return plan.options.trend or (wave if is_series else None)


def _unknown_in_totals(plan: TablePlan, survey: Survey) -> list[str]:
    """Warn of unknown values in a total. They make it too small, whereas a mean simply describes the other people."""
    totalled = [name for name in plan.options.variables if plan.options.statistic_of(name) == "total"]
    if not (unknown := [name for name in totalled if survey.frame[name][survey.domain].hasnans]):
        return []
    words = "Totals are not scaled up for the people with no value for "
    return [Note.reworded(f"{words}{listing(unknown)}.", words, unknown, ".")]


class _Tabulation:
    """Makes a table's rows, a variable at a time, and gathers its warnings."""

    def __init__(self, plan: TablePlan, rows: TableRows, periods: TablePeriods | None, over: str | None) -> None:
        self._plan, self._options, self._rows, self._periods = plan, plan.options, rows, periods
        self._groups = rows.groups() if plan.options.by else rows.everyone()
        self._trend_over = over if plan.options.trend or plan.options.test else None
        self.notices: list[Notice] = []
        self.method = ""
        """How the variance was estimated, in the engine's words."""

    def of(self, name: str) -> pd.DataFrame:
        options, variable = self._options, self._rows.variable(name)
        statistic = self._statistic(variable)
        if statistic == "geometric_mean":
            variable = self._rows.logarithm(variable)
        elif statistic == "ratio":
            variable = self._rows.ratio(variable, options.denominator[name])
        groupings = [self._rows.everyone(), self._groups] if options.overall else [self._groups]
        table = pd.concat([self._table(variable, statistic, each) for each in groupings], ignore_index=True)
        self._warn_of_gaps(name, table)
        if self._periods:
            self._periods.note_if_partly_known(name)
        if options.test:
            table = table.assign(**self._test(variable, statistic))
        if options.standardized_differences:
            table["std_difference"] = self._difference(variable)
        if options.denominator:
            table["denominator"] = options.denominator.get(name, "")
        if self._trend_over is not None:
            for column, values in self._trends(variable, statistic, self._trend_over).items():
                # The rows for everyone come first, and have no trend.
                table[column] = np.append(np.full(len(table) - values.size, np.nan), values)
        return table

    def _difference(self, variable: Described) -> float:
        people = self._rows.people(variable, self._groups, every_level=True)
        groups = estimable(people)
        if variable.denominator is not None or not 2 <= len(groups) <= MOST_AT_ONCE:
            return np.nan
        return spread.standardized_difference([each.only(groups) for each in people], is_category=bool(variable.levels))

    def _trends(self, variable: Described, statistic: str, over: str) -> Columns:
        if statistic == "quantile":
            return dict.fromkeys(TREND_COLUMNS, np.empty(0))
        groups = self._groups
        times = np.array(times_of(groups.names[over].tolist()) or self._rows.positions(over, groups))
        return trends(self._rows.people(variable, groups), groups.names, over, times, self._plan)

    def _statistic(self, variable: Described) -> str:
        options, asked = self._options, self._options.statistic_of(variable.name)
        if asked in ("total", "ratio") or not variable.levels:
            return asked
        if asked != "mean" and (isinstance(options.statistic, dict) or len(options.variables) == 1):
            lacking = "quantiles" if asked == "quantile" else "geometric mean"
            raise DataError(f"{variable.name} has the levels {listing(variable.levels)}, so it has no {lacking}.")
        return "share"

    def _table(self, variable: Described, statistic: str, grouping: Grouping) -> pd.DataFrame:
        """One row for each group and each level or quantile of the variable."""
        rows, by = self._rows, self._options.by if grouping is self._groups else []
        probabilities = (self._options.quantiles or QUARTILES) if statistic == "quantile" else [np.nan]
        levels = ["1"] if variable.is_binary else variable.levels
        shape = len(grouping.names), len(levels or probabilities)
        if statistic != "total" or self._periods is None:
            columns = self._in_groups(rows.people(variable, grouping), statistic, probabilities, shape)
        elif self._periods.are_levels_of(variable):
            columns = self._in_groups(rows.people(variable, grouping), statistic, probabilities, shape)
            for position, level in enumerate(levels):
                own = self._size_of_periods(variable, level, grouping, by)
                for name in own:
                    # A group that has nobody at this level keeps its total of 0.
                    np.copyto(columns[name][:, position], own[name][:, 0], where=~np.isnan(own["estimate"][:, 0]))
        else:
            columns = self._totals_over_periods(variable, grouping, by)
        columns |= {
            "variable": np.array(variable.name, object),
            "level": np.array(levels or [""], object),
            "statistic": np.array(statistic, object),
            "probability": np.array(probabilities),
            "n": rows.count(grouping, variable.known)[:, None],
            "n_unknown": rows.count(grouping, ~variable.known)[:, None],
            **{name: values.to_numpy()[:, None] for name, values in grouping.names.items()},
        }
        table = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
        unjudged = pd.array(np.full(shape[0] * shape[1], np.nan), "boolean")
        table |= {"reliable": unjudged, "needs_review": unjudged, "n_level": unjudged.astype("Int64")}
        if levels:
            having = [variable.known & (variable.values == variable.levels.index(level)) for level in levels]
            table["n_level"] = pd.array(np.column_stack([rows.count(grouping, each) for each in having]).ravel())
        if statistic == "share":
            table |= self._as_shares(table)
        order = ["variable", "level", *self._options.by, *COLUMNS, *FURTHER_COLUMNS]
        order += ["design_effect"] if self._options.design_effects else []
        return pd.DataFrame({name: table[name] for name in order})

    def _in_groups(
        self, people: Sequence[DomainRows], statistic: str, probabilities: Sequence[float], shape: tuple[int, int]
    ) -> Columns:
        """The estimates in every group. They are missing in a group that has nobody."""
        estimated: tuple[str, ...] = ("estimate", "std_error", "df", "conf_low", "conf_high", "std_dev", "fixed")
        estimated += ("design_effect",) if self._options.design_effects else ()
        columns = {name: np.full(shape, np.nan) for name in estimated}
        for block in in_blocks(estimable(people), people[0], shape[1]):
            for name, values in self._estimate([each.only(block) for each in people], statistic, probabilities).items():
                columns[name][block] = values.reshape(len(block), -1)
        return columns

    def _totals_over_periods(self, variable: Described, grouping: Grouping, by: Sequence[str]) -> Columns:
        """Each group's totals, as averages over the cycles or years that the group and the variable cover."""
        assert self._periods is not None
        people, factors = self._periods.for_totals(variable, grouping, by, self._rows.people(variable, grouping))
        columns = self._in_groups(people, "total", [], (len(factors), people[0].outcomes.shape[1]))
        in_units = ("estimate", "std_error", "conf_low", "conf_high")
        return columns | {name: factors[:, None] * columns[name] for name in in_units}

    def _size_of_periods(self, variable: Described, level: str, grouping: Grouping, by: Sequence[str]) -> Columns:
        """Estimate the population of a level such as one cycle, averaged over only that level's periods."""
        ones = Described(variable.name, variable.known, np.ones(len(variable.known)), [])
        has_level = variable.known & (variable.values == variable.levels.index(level))
        grouping = replace(grouping, group=np.where(has_level, grouping.group, -1))
        return self._totals_over_periods(ones, grouping, [*by, variable.name]) if (grouping.group >= 0).any() else {}

    def _estimate(self, people: Sequence[DomainRows], statistic: str, probabilities: Sequence[float]) -> Columns:
        """The estimates in one block of groups, over all the imputed copies, with t or Woodruff intervals."""
        plan, limits = self._plan, []
        if statistic == "quantile":
            found = [domain_quantiles(each, probabilities, plan) for each in people]
            copies, limits = [estimates for estimates, _ in found], [each for _, each in found]
        else:
            copies = [domain_estimates(each, plan, totals=statistic == "total") for each in people]
        estimate, uncertainty, df = combine(copies)
        self.notices += uncertainty.notices
        self.method = self.method or copies[0].variance.description
        error = np.sqrt(np.maximum(np.diag(uncertainty.covariance), 0))
        fixed = np.zeros(len(error), bool)
        if people[0].design.weighting is not None and statistic != "quantile":
            fixed = error <= 1e-7 * (np.abs(estimate) + float(np.abs(people[0].outcomes.astype(float)).max()))
            for each in people if fixed.any() else ():
                fixed &= fixed_by_weighting(each, totals=statistic == "total")
            # What is left of a fixed estimate's variance, within the copies or between them, is rounding.
            error[fixed], df[fixed] = 0, np.min([each.df for each in copies], axis=0)[fixed]
        # The mean of a group that lies in one PSU has an estimated variance of zero, which says nothing.
        error[(df <= 0) & (error <= 1e-9 * np.abs(estimate))] = np.nan
        if limits:
            error[np.isnan(limits).any(axis=(0, 1))] = np.nan
        half_width = t_quantile(np.where(df > 0, df, np.nan), self._options.alpha) * error
        low, high = limits[0] if len(limits) == 1 else (estimate - half_width, estimate + half_width)
        columns = {
            "estimate": estimate,
            "std_error": error,
            "df": df,
            "conf_low": low,
            "conf_high": high,
            "fixed": fixed,
        }
        if statistic in ("mean", "geometric_mean"):
            columns["std_dev"] = np.sqrt(np.mean([spread.population_variance(each) for each in people], axis=0))
        if self._options.design_effects and statistic != "quantile":
            at_random = [spread.variance_under_random_sampling(each, totals=statistic == "total") for each in people]
            simple = np.mean(at_random, axis=0).ravel()
            columns["design_effect"] = error**2 / np.where(simple > (1e-12 * estimate) ** 2, simple, np.nan)
        if statistic == "geometric_mean":
            columns |= {name: np.exp(columns[name]) for name in ("estimate", "conf_low", "conf_high", "std_dev")}
            columns["std_error"] = columns["estimate"] * error
        return columns

    def _as_shares(self, table: Columns) -> Columns:
        """Korn and Graubard's limits, and NCHS's verdicts."""
        # A standard's shares may add up to a rounding error more or less than 1.
        share = np.where(table["estimate"] > 1 - 1e-14, 1.0, table["estimate"])
        facts = share, table["std_error"], table["n"], table["df"]
        low, high = korn_graubard(*facts, self._options.alpha, capped=self._options.share_intervals == "nchs")
        reliable, needs_review = presentation_standards(*facts)
        # A share that raking fixes is known. One of 0 or 1 only says that the sample has nobody else.
        fixed = (table["fixed"] == 1) & (share > 0) & (share < 1)
        return {
            "estimate": share,
            "conf_low": np.where(fixed, share, low),
            "conf_high": np.where(fixed, share, high),
            "reliable": pd.array(reliable | fixed, "boolean"),
            "needs_review": pd.array(needs_review & ~fixed, "boolean"),
        }

    def _test(self, variable: Described, statistic: str) -> dict[str, object]:
        """The test across the groups that have an estimate."""
        people = self._rows.people(variable, self._groups, every_level=True)
        groups = estimable(people)
        test = {"share": association.category_test, "quantile": association.rank_test}.get(
            statistic, association.wald_test
        )
        found = test([each.only(groups) for each in people], self._plan) if len(groups) > 1 else None
        if found is not None:
            return asdict(found) | {"p_value": found.p_value}
        cause = self._why_not_tested(variable, [each.only(groups) for each in people], groups)
        self.notices.append(Notice("not_tested", f"{variable.name} is not tested across the groups: {cause}"))
        return {**dict.fromkeys(TEST_COLUMNS, np.nan), "test_name": ""}

    def _why_not_tested(self, variable: Described, people: Sequence[DomainRows], groups: np.ndarray) -> str:
        if len(groups) < 2:
            return "fewer than two of them have an estimate."
        first = people[0]
        values = first.outcomes.argmax(axis=1) if variable.levels else first.outcomes[:, 0]
        if (pd.Series(values).groupby(first.domain).nunique() == 1).all():
            return "it does not vary within them."
        if variable.levels and (cells := association.cells_in_the_way(people)):
            names = self._groups.names.iloc[groups].to_dict("records")
            lacking: dict[int, list[str]] = {}
            for group, level in cells:
                lacking.setdefault(group, []).append(variable.levels[level])
            empty = [
                f"{variable.name} of {' or '.join(levels)} where "
                + " and ".join(f"{key} is {value}" for key, value in names[group].items())
                for group, levels in lacking.items()
            ]
            return (
                f"too many cells are empty. Nobody has {listing(empty, 4)}. Merge these groups or levels with others."
            )
        return "there are too many groups or levels for the design's degrees of freedom. Merge the small ones."

    def _warn_of_gaps(self, name: str, table: pd.DataFrame) -> None:
        def place(rows: pd.Series) -> str:
            groups = table.loc[rows, self._options.by].drop_duplicates().to_dict("records")
            words = [" and ".join(f"{key} is {value}" for key, value in group.items()) for group in groups]
            return f"{name} where {listing(words, 4)}" if self._options.by else name

        empty = table["estimate"].isna()
        if (unasked := empty & (table["n"] == 0) & (table["n_unknown"] >= ENOUGH_UNKNOWN)).any():
            message = (
                f"There is no estimate of {place(unasked)}. It is unknown for all the people there, as when a cycle, a "
                "year or an age group was not asked. If so, leave them out with 'where'."
            )
            self.notices.append(Notice("empty_group", message))
        if (small := empty & ~unasked).any():
            cause, remedy = "Nobody there has a known value", "Merge small groups."
            if name in self._options.denominator:
                cause = f"{cause} and a denominator above zero"
            if self._options.standardize:
                cause, remedy = f"{cause} in one of the standard's groups", "Merge small groups, or use fewer cuts."
            self.notices.append(Notice("empty_group", f"There is no estimate of {place(small)}. {cause}. {remedy}"))
        if (unbounded := ~empty & table[["conf_low", "conf_high"]].isna().any(axis=1)).any():
            cause = "No stratum has two PSUs with such people."
            if (table["df"][unbounded] > 0).any():
                cause = "The quantile is too near the smallest or largest value to be bounded."
            message = f"A confidence limit is missing for {place(unbounded)}. {cause} Merge small groups."
            self.notices.append(Notice("no_interval", message))
