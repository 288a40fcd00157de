"""Runs a recipe. Its analyses take the same path as those of the Python API; it has no statistics of its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from ..analysis import PreparedSamples, analyse
from ..data.cache import Cache, Input
from ..errors import Notice
from ..estimation.plan import checked_jobs
from ..notices import merged
from ..presentation.labels import Labels, Vocabulary
from ..public.fit import Fit
from ..public.result import Curve
from ..public.subgroups import Subgroups
from ..registry import Registry, installed
from ..results.comparisons import references_differ, references_of
from ..results.replicate_weights import CalibratedReplicates
from ..results.result import EffectCurve
from ..samples.censoring import counted_where_possible
from ..samples.sample import SYNTHETIC, Sample
from ..screening.inputs import explained_by
from ..system.publishing import check_destination
from .checking import Recipe, within
from .conditions import codes_that_disagree
from .further_results import Results, make_results, warnings_by_place, with_one_verdict
from .labelled_outcomes import outcome_as_codes
from .overview import overview
from .record import RECORD, TABLES, write_outputs
from .tables import TableResult, table_file
from .wording import vocabulary


@dataclass(frozen=True, repr=False)
class Run:
    """What a recipe gave."""

    recipe: Recipe
    samples: Mapping[str, Sample]
    """Every sample that an analysis or a table uses. Each has its `survey`."""
    fits: Mapping[str, Fit]
    inputs: tuple[Input, ...]
    synthetic: bool
    table_results: Mapping[str, TableResult] = field(default_factory=dict)
    results: Results = field(default_factory=dict)
    """The further results, by kind and then by name, such as `run.results["margins"]["risk"]`."""
    subgroups: Mapping[str, Subgroups] = field(default_factory=dict)
    """The analyses that have `by`. Their fits are also among `fits`, under names such as "by_sex: female"."""
    replicate_weights: Mapping[str, CalibratedReplicates] = field(default_factory=dict)
    """The replicate weights of each analysis that asks for them."""

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """The words for the variables, levels, terms and samples: the recipe's own, or else those that can be found."""
        return vocabulary(self)

    @cached_property
    def labels(self) -> Labels:
        """The `vocabulary` for a terminal, where a sample keeps the name that the recipe and the warnings use."""
        return dict(self.vocabulary)

    def analysis_of(self, fit: str) -> str:
        """The analysis that gave one of `fits`. It has the same name, unless the fit is one of its subgroups."""
        of_subgroups = {subgroup_name(name, level): name for name, each in self.subgroups.items() for level in each}
        return of_subgroups.get(fit, fit)

    @property
    def analysed_samples(self) -> dict[str, Sample]:
        """The samples of the analyses. A table gives its own account of its sample."""
        analysed = {name for plan in self.recipe.plans.values() for name in plan.samples}
        return {name: sample for name, sample in self.samples.items() if name in analysed}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each of the recipe's tables, as `describe` gives it."""
        return {name: result.frame for name, result in self.table_results.items()}

    @property
    def margins(self) -> dict[str, pd.DataFrame]:
        """The table of each [margins.NAME], as `Fit.margins` gives it."""
        return {name: each.table.copy() for name, each in self.results["margins"].items()}

    @property
    def curves(self) -> dict[str, Curve]:
        """Each [curves.NAME], as `Fit.curve` gives it."""
        return {
            name: Curve.of(exhibit, result.warnings)
            for name, result in self.results["curves"].items()
            for exhibit in result.exhibits
            if isinstance(exhibit, EffectCurve)
        }

    @property
    def curves_with_fits(self) -> list[tuple[Fit, EffectCurve]]:
        """Each of `curves` with the fit of its analysis, so that a finding can say if one contradicts it."""
        results = self.results["curves"].values()
        return [
            (self.fits[each.analysis], one) for each in results for one in each.exhibits if isinstance(one, EffectCurve)
        ]

    @property
    def survival(self) -> dict[str, pd.DataFrame]:
        """The table of each [survival.NAME], as `Fit.survival` gives it."""
        return {name: each.table.copy() for name, each in self.results["survival"].items()}

    @property
    def margins_and_curves(self) -> SimpleNamespace:
        """Release 0.2's name for the `margins` among `results`, and the `curves`."""
        return SimpleNamespace(margins=self.results["margins"], curves=self.curves)

    @property
    def survival_results(self) -> SimpleNamespace:
        """Release 0.2's name for the `survival` among `results`, and the `checks` of proportional hazards."""
        return SimpleNamespace(survival=self.results["survival"], checks=self.results["proportional_hazards"])

    @property
    def estimates(self) -> pd.DataFrame:
        """The table of `estimates.csv`."""
        if not self.fits:
            return pd.DataFrame(
                columns=["analysis", "term", "estimate", "std_error", "df", "conf_low", "conf_high", "p_value"]
            )
        tables = {name: fit.tidy() for name, fit in self.fits.items()}
        if references_differ(list(self.fits.values())):
            tables = {name: table.assign(reference=references_of(self.fits[name])) for name, table in tables.items()}
        table = pd.concat(tables, names=["analysis", None])
        return table.reset_index(0).reset_index(drop=True)

    @property
    def primary_places(self) -> list[str]:
        """The primary analysis, its subgroups and its samples, as a warning's `places` name them."""
        if (primary := self.recipe.primary) is None:
            return []
        fits = [name for name in self.fits if self.analysis_of(name) == primary]
        return [primary, *fits, *self.recipe.plans[primary].samples]

    @property
    def warnings(self) -> list[Notice]:
        """Each point that a warning makes, once, with the samples, analyses and tables that it concerns."""
        raised = [(name, sample.notices) for name, sample in self.analysed_samples.items()]
        raised += [(name, fit.warnings) for name, fit in self.fits.items()]
        raised += [(name, each.own_warnings) for name, each in self.subgroups.items()]
        raised += [(name, each.warnings) for name, each in self.replicate_weights.items()]
        raised += [(name, table.warnings) for name, table in self.table_results.items()]
        raised += warnings_by_place(self.results)
        placed = counted_where_possible(merged(raised, self._placed, self.primary_places))
        return [*([SYNTHETIC] if self.synthetic else []), *self.recipe.registry.problems, *placed]

    def __repr__(self) -> str:
        return str(overview(self))

    def _repr_html_(self) -> str:
        return overview(self)._repr_html_()

    def _placed(self, notice: Notice, names: Sequence[str]) -> str:
        """The message with the samples or analyses that raised it, unless it already says all there is to say."""
        message = notice.message
        if notice.sample in self.analysed_samples:
            everywhere = set(self.fits) <= set(names) or list(names) == [notice.sample]
            return message if everywhere else f"{message} This concerns {', '.join(names)}."
        if notice.sample or notice.opens_with_place:
            return f"{', '.join(names)}: {message}"
        return f"In {', '.join(names)}: {message}"


def run_recipe(
    recipe: str | Path,
    out: str | Path | None = None,
    *,
    demo: bool = False,
    mirror: str | Path | None = None,
    offline: bool = False,
    plugins: Iterable[str | Path] = (),
    jobs: int = 1,
    report: bool = True,
) -> Run:
    """Run a recipe: fetch and harmonize its samples, then make its tables and fits.

    Args:
        recipe: A bundled recipe's name, or a file.
        out: The folder for the output files. Without it none is written.
        demo: Use synthetic files, which need no network.
        mirror: A folder or an address to take files from, in place of their publishers.
        offline: Never use the network.
        plugins: Python files whose plugins are loaded.
        jobs: Threads for replicates and folds. Results do not depend on it.
        report: Write `report.html` and its figures too.

    Returns:
        The run, with its `fits`, `tables`, `samples` and `warnings`.

    Examples:
        >>> import workbench as wb
        >>> run = wb.run_recipe("nhanes_nhis_fat", demo=True)
        >>> run.fits["nhis_pooled"].method
        'pooled'
    """
    checked = open_recipe(recipe, plugins)
    if out is not None:
        check_destination(Path(out), RECORD, [*(TABLES if checked.plans else ()), *map(table_file, checked.tables)])
    cache = Cache(mirror=mirror, offline=offline, demo=demo)
    samples = load_samples(checked, cache)
    tables = _estimate_tables(checked, load_table_samples(checked, cache), jobs)
    for name in dict.fromkeys(each.spec.sample for each in tables.values()):
        samples[name] = samples.get(name) or _described(checked, name, tables, cache)
    fits, subgroups = _fit_all(checked, samples, jobs)
    fits, exposure_tables = with_one_verdict(checked.spec.requests, fits)
    run = Run(
        checked,
        samples,
        fits,
        tuple(cache.inputs),
        demo,
        table_results=tables,
        results=make_results(checked.spec.requests, {**fits, **subgroups}, exposure_tables),
        subgroups=subgroups,
        replicate_weights=_replicate_weights(checked, fits),
    )
    if out is not None:
        write_outputs(run, Path(out), report)
    return run


def _fit_all(recipe: Recipe, samples: Mapping[str, Sample], jobs: int) -> tuple[dict[str, Fit], dict[str, Subgroups]]:
    """Every fit, and the analyses that have `by`. Those that differ only in how they calibrate share their samples."""
    fits: dict[str, Fit] = {}
    subgroups = {}
    earlier: list[PreparedSamples] = []
    for name, plan in recipe.plans.items():
        with within(f"analyses.{name}"):
            own = recipe.samples_for(name, samples)
            data = {sample: each.data for sample, each in own.items()}
            about_outcome = outcome_as_codes(plan, own)
            with explained_by(about_outcome):
                result = analyse(replace(plan, jobs=checked_jobs(jobs)), data, earlier)
        # The analysis's own `where` can raise doubts about a variable's codes, as a sample's can.
        known = {
            notice for each in own for notice in (*samples[each].notices, *samples[each].for_analysis(name).notices)
        }
        doubts = [notice for each in own.values() for notice in each.notices if notice not in known]
        conditions = [*plan.where, *(condition for each in own for condition in recipe.loaders[each].spec.where)]
        doubts += codes_that_disagree(own, conditions)
        doubts += about_outcome
        if isinstance(result, Subgroups):
            subgroups[name] = replace(result, own_warnings=(*doubts, *result.own_warnings))
            fits |= {subgroup_name(name, level): fit for level, fit in result.items()}
        else:
            fits[name] = replace(result, warnings=(*doubts, *result.warnings))
    return fits, subgroups


def _replicate_weights(recipe: Recipe, fits: Mapping[str, Fit]) -> dict[str, CalibratedReplicates]:
    replicates = {}
    for name, analysis in recipe.spec.analyses.items():
        if analysis.replicate_weights:
            with within(f"analyses.{name}"):
                replicates[name] = CalibratedReplicates.of(fits[name].reported.fitted, None)
    return replicates


def subgroup_name(analysis: str, level: str) -> str:
    """The name, among a run's fits, of one subgroup of an analysis with `by`."""
    return f"{analysis}: {level}"


def _estimate_tables(recipe: Recipe, samples: Mapping[str, Sample], jobs: int) -> dict[str, TableResult]:
    results = {}
    for name, table in recipe.tables.items():
        with within(f"tables.{name}"):
            results[name] = table.estimate(samples[name], jobs)
    return results


def _described(recipe: Recipe, name: str, results: Mapping[str, TableResult], cache: Cache) -> Sample:
    """A sample that only tables use, with all their variables and in the sample's own domain."""
    own = {table: each for table, each in results.items() if each.spec.sample == name}
    first, *others = own.values()
    if others or first.spec.where:
        with within(f"samples.{name}"):
            whole = recipe.loaders[name].load(cache)
    else:
        whole = first.sample
    return replace(whole, analyses={table: each.sample for table, each in own.items()})


def open_recipe(recipe: str | Path, plugins: Iterable[str | Path] = ()) -> Recipe:
    files = list(plugins)
    return Recipe(recipe, Registry(files) if files else installed())


def load_samples(recipe: Recipe, cache: Cache) -> dict[str, Sample]:
    """Every sample that an analysis uses. One that is only simulated is refused before any is fetched."""
    analysed = [name for plan in recipe.plans.values() for name in plan.samples]
    unreal = [name for name in analysed if name not in recipe.loaders]
    return {name: recipe.load(name, cache) for name in [*unreal, *recipe.loaders] if name in analysed}


def load_table_samples(recipe: Recipe, cache: Cache) -> dict[str, Sample]:
    """Under each table's name, its sample with its own variables, weights and domain."""
    samples = {}
    for name, table in recipe.tables.items():
        with within(f"tables.{name}"):
            samples[name] = table.load(cache)
    return samples
