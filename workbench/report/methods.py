"""The methods section. Each sentence is there only if it is true of this run."""

import ast
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..design.flow import FlowStep
from ..design.reweighting.steps import RakingStep, SubsamplingStep
from ..diagnostics.conflict import CONFLICT_ALPHA, TablesConflict
from ..estimation.methods import METHODS
from ..estimation.tolerance import PART
from ..expressions.expression import Expression
from ..formula.factors import Factor
from ..presentation.blocks import Block, Heading, Paragraph
from ..presentation.borrowing import conflict_in_words, conflict_p, tolerance_in_words
from ..presentation.effects import is_of_codes, outcome_label, response_of
from ..presentation.exposures import ShownExposure
from ..presentation.expressions import condition_in_words, is_condition, truth_in_words, value_in_words
from ..presentation.labels import Label, Labels, censoring_of, joined, level_label, named, variable_label, words_for
from ..presentation.numbers import p_text, people
from ..presentation.sentences import order_of_outcome
from ..results.exposures.estimates import ExposureEstimates
from ..results.fit import BaseFit
from ..results.measures import BASES
from ..results.result import TermTests, exposure_in
from ..results.standardizing.covariates import Covariates
from ..system.publishing import PROGRAM
from .cautions import caution, short_follow_up
from .cohort import conditions_in_words, is_subgroup_step
from .contents import Contents, SampleAccount

CITATION = (
    "Lu Y, Wang L. Improving Efficiency of Regression Analyses by Integrating Data from Population-Representative "
    "Surveys: A Model-Assisted Calibration Approach."
)
_CURVES = {
    "poly": "polynomial",
    "bs": "B-spline",
    "cr": "cubic regression spline",
    "ns": "natural cubic spline",
    "rcs": "restricted cubic spline",
}
_OR_MORE = re.compile(r"\b(?:or|and) (?:over|older|above|higher)\b|\+$")


def methods(contents: Contents) -> Iterator[Block]:
    yield Heading("Methods")
    parts: dict[str, Iterable[str]] = {}
    if (primary := contents.primary) is not None:
        fits = contents.fits_of(primary)
        fit = next(iter(fits.values()))
        parts["Data."] = _data(contents, primary)
        parts["Model."] = _model(contents, primary, fit)
        parts["Borrowing."] = _borrowing(contents, fits) if fit.alone is not None else ()
        parts["Variance."] = _variance(contents, {name: each.reported for name, each in fits.items()})
        parts["Further estimates."] = dict.fromkeys(_further(contents))
        parts["Other analyses."] = _others(contents, primary)
    parts["Descriptive tables."] = _descriptive(contents)
    parts["Software."] = _software(contents)
    for lead, sentences in parts.items():
        if text := " ".join(sentences):
            yield Paragraph(text, lead=lead)


def _named(contents: Contents, variable: str, level: str | None = None) -> str:
    """A variable's label within a sentence. A name from the data keeps its case."""
    words = named(variable, contents.labels)
    return f"{words}: {level_label(variable, contents.labels, level)}" if level else words


def _data(contents: Contents, analysis: str) -> Iterator[str]:
    fits = contents.fits_of(analysis)
    first = next(iter(fits.values()))
    conditions = {
        sample: conditions_in_words(_own_steps(first, sample, contents.by(analysis)), contents.labels)
        for sample in first.flow
    }
    shared = [each for each in conditions[first.plan.internal] if all(each in own for own in conditions.values())]
    for sample, account in contents.accounts[analysis].items():
        sizes = [fit.sizes[sample] for fit in fits.values()]
        size = people(sum(filter(None, sizes))) if all(sizes) else "a number of people that was not stated"
        if sample not in first.flow:
            yield f"The sample {account.title} was given as a summary of its surrogate model's fit to {size}."
            continue
        events = ""
        if sample == first.plan.internal and all(fit.events is not None for fit in fits.values()):
            events = f", with {sum(fit.events or 0 for fit in fits.values()):,} events"
        yield f"We analysed {size} from {account.title}{events}, using {account.design(contents.labels)}."
        if sample == first.plan.internal and first.plan.family.is_survival:
            yield _follow_up(contents, list(fits.values()))
    if shared:
        who = "people in every sample" if len(conditions) > 1 else "people"
        yield f"To be included, {who} had to meet these conditions: {'; '.join(shared)}."
    for sample, own in conditions.items():
        if further := [each for each in own if each not in shared]:
            had_to = "also had to meet these" if shared else "had to meet these conditions"
            yield f"People in {contents.samples(sample)} {had_to}: {'; '.join(further)}."
    for label, fit in fits.items():
        for notice in short_follow_up(fit):
            yield (f"For {label}: " if len(fits) > 1 else "") + caution(notice, contents.labels)
    yield "The cohort diagram gives every reason for which people were left out."
    yield from preparation(contents, contents.accounts[analysis].values())


def _follow_up(contents: Contents, fits: list[BaseFit]) -> str:
    """The time at risk of the people in these fits, which runs from entry if that is delayed."""
    responses = [response_of(fit) for fit in fits]
    times = np.concatenate([np.asarray(each.time) - (0 if each.entry is None else each.entry) for each in responses])
    median, longest, total = (
        f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in (np.median(times), times.max(), times.sum())
    )
    scale = words_for(fits[0].plan.formula.response[-2].name, contents.labels)
    in_label = re.match(r"(years|months|weeks|days) of ", (scale.label or "").lower())
    if unit := scale.measured_in or (in_label and in_label[1]):
        return f"Unweighted, the median follow-up was {median} {unit} (longest {longest}), over {total} person-{unit}."
    return (
        f"Unweighted, and in the units of the time scale, the median follow-up was {median} (longest {longest}) and "
        f"the total person-time {total}."
    )


def preparation(contents: Contents, accounts: Iterable[SampleAccount]) -> Iterator[str]:
    """The answers that were filled in, and the variables that the recipe derived."""
    derived: dict[str, list[str]] = {}
    for account in accounts:
        filled = [
            f"as {contents.level(name, value) if isinstance(value, str) else f'{value:g}'} "
            f"for {_named(contents, name)} ({people(count)})"
            for name, (value, count) in account.filled.items()
            if count
        ]
        if filled:
            sample = contents.samples(account.name)
            yield f"Among the eligible people in {sample}, an unknown answer was counted {joined(filled)}."
        if definitions := [words for each in account.derived.items() if (words := _definition(contents, *each))]:
            derived.setdefault("; ".join(definitions), []).append(account.name)
    for words, samples in derived.items():
        yield f"In {contents.samples(*samples)} we defined {words}."


def _own_steps(fit: BaseFit, sample: str, by: str | None) -> list[FlowStep]:
    """The steps that a sample's own conditions make, as against those of the analysis."""
    of_analysis = {part.text for condition in fit.plan.where for part in Expression(condition).conjuncts()}
    of_analysis |= {step.reason for step in fit.flow[sample] if is_subgroup_step(step, by)}
    return [step for step in fit.flow[sample] if not step.required and step.reason not in of_analysis]


def _definition(contents: Contents, name: str, text: str) -> str:
    """How a variable was derived. It is empty if the variable's label is that already."""
    expression, labels = Expression(text), contents.labels
    in_words = truth_in_words if is_condition(expression.tree) else value_in_words
    sources = [each for each in expression.variables if each != name]
    if _gist(in_words(expression.tree, labels), sources, labels) == _gist(named(name, labels), sources, labels):
        return ""
    # Arithmetic cannot be repeated without the units, which a comparison states by itself.
    if name not in expression.variables and not any(
        isinstance(node, ast.Compare) for node in ast.walk(expression.tree)
    ):
        units = {each: words_for(each, labels).measured_in for each in (name, *expression.variables)}
        with_unit = {
            each: Label(label=f"{variable_label(each, labels)} in {unit}") for each, unit in units.items() if unit
        }
        labels = {**labels, **with_unit}
    subject, levels = named(name, labels), words_for(name, contents.labels).levels
    for each in sources:
        if named(each, labels).lower() == subject.lower():
            labels = {**labels, each: words_for(each, labels).model_copy(update={"label": f"the original {subject}"})}
    if in_words is truth_in_words:
        return f"{subject} by the condition {truth_in_words(expression.tree, labels)}"
    return f"{subject} as {value_in_words(expression.tree, labels, levels)}"


def _gist(text: str, variables: Iterable[str], labels: Labels) -> list[str]:
    """The words that carry a phrase's meaning, so that "age 60 or over" is the same as "age 60 years or more"."""
    passed_over = {"the", *(words_for(name, labels).measured_in.lower() for name in variables)}
    words = (word.strip("(),") for word in _OR_MORE.sub(" or more", text.lower()).split())
    return [word for word in words if word not in passed_over]


def _regression(fit: BaseFit) -> str:
    family = fit.plan.family
    settings = joined(
        f"with {str(value).capitalize()}'s method for ties" if key == "ties" else f"{key}: {value}".replace("_", " ")
        for key, value in family.model_dump(mode="json").items()
    )
    return f"{family.description or family.name} regression{f' ({settings})' if settings else ''}"


def domain_in_words(contents: Contents, fit: BaseFit) -> str:
    return joined(condition_in_words(condition, contents.labels) for condition in fit.plan.where)


def _factor(contents: Contents, factor: Factor) -> str:
    """A factor as the methods describe it, such as "age (as a restricted cubic spline)"."""
    if factor.function in BASES:
        return f"{value_in_words(factor.first_argument().tree, contents.labels)} (as a {_CURVES[factor.function]})"
    if words_for(factor.name, contents.labels).step:
        return value_in_words(factor.tree, contents.labels)
    return _named(contents, factor.name)


def _model(contents: Contents, analysis: str, fit: BaseFit) -> Iterator[str]:
    plan, formula = fit.plan, fit.plan.formula
    each = (
        f", for each level of {_named(contents, contents.subgroups[analysis].by)},"
        if analysis in contents.subgroups
        else ""
    )
    needs_more = set(plan.required_in(plan.internal)) - set(formula.variables) if plan.external else ()
    known = "its variables, and those that borrowing needs," if needs_more else "its variables"
    times = [_named(contents, factor.name) for factor in formula.response[:-1]]
    outcome = outcome_label(fit, contents.labels, quoted=True)
    terms = joined(" \u00d7 ".join(_factor(contents, factor) for factor in term) for term in formula.terms)
    yield (
        f"We fitted{each} a survey-weighted {_regression(fit)} of {outcome}{f' on {terms}' if terms else ''}, to the "
        f"people for whom {known} were known."
    )
    if is_of_codes(fit, contents.labels):
        yield "The codes were taken as numbers, so the estimates describe the mean code, not the risk of an answer."
    if times:
        yield f"The time scale was {times[-1]}."
        yield censoring_of(formula.response[-1].name, contents.labels)
    if not formula.intercept and plan.family.has_intercept:
        yield "The model had no intercept."
    if formula.offsets:
        yield f"Its offset was {joined(_named(contents, factor.name) for factor in formula.offsets)}."
    if plan.where:
        yield f"The analysis was restricted, in every sample, to the people with {domain_in_words(contents, fit)}."
    yield from filter(None, [order_of_outcome(fit, contents.labels)])
    if labelled := contents.categories_by_labels[analysis]:
        names = joined(_named(contents, name) for name in labelled)
        each = "a category" if len(labelled) == 1 else "categories"
        yield f"We took {names} as {each}, because the data file gives every value a label."
    references = []
    for factor, levels in Covariates(fit.fitted).coding.levels.items():
        used = {level for column in fit.columns for part, level in column.parts if part.name == factor}
        if used and levels[0] not in used:
            references.append(f"{contents.level(factor, levels[0])} for {_named(contents, factor)}")
    if references:
        yield f"The reference {'levels were' if len(references) > 1 else 'level was'} {joined(references)}."
    if formula.strata:
        yield f"Each level of {joined(_named(contents, f.name) for f in formula.strata)} had its own baseline hazard."
    if len(formula.response) == 3:
        yield f"People were at risk from their value of {_named(contents, formula.response[0].name)} onwards."
    own = list(contents.fits_of(analysis).values())
    for kind, results in contents.results.items():
        checked = {name: each for name, each in results.items() if any(contents.fits.get(name) is one for one in own)}
        if kind.is_diagnostic and checked:
            yield kind.methods
            for name, result in checked.items():
                subject = f"For {contents.label(name)} it" if len(own) > 1 else "It"
                yield from (
                    f"{subject} {_outcome_of(contents, each)}."
                    for each in result.exhibits
                    if isinstance(each, TermTests)
                )


def _outcome_of(contents: Contents, tests: TermTests) -> str:
    """Such as "gave p = 0.036 for all terms together. Of the single terms, age (p = 0.002) had p < 0.05"."""
    if np.isnan(tests.overall):
        overall = "gave no result for all terms together"
    else:
        overall = f"gave {p_text(tests.overall)} for all terms together"
    p_values = tests.table["p_value"].iloc[:-1]
    failed = [
        f"{_named(contents, str(term))} ({p_text(p_value)})" for term, p_value in p_values[p_values < 0.05].items()
    ]
    return f"{overall}. Of the single terms, {joined(failed) or 'none'} had p < 0.05"


def _borrowing(contents: Contents, fits: dict[str, BaseFit]) -> Iterator[str]:
    fit = next(iter(fits.values()))
    plan, internal = fit.plan, contents.samples(fit.plan.internal)
    yield (
        f"The weights of {internal} were calibrated, by the {_distance(fit)}, to {contents.samples(*plan.external)} on "
        f"the scores of a surrogate model {METHODS[plan.method].description}."
    )
    yield from (f"In the surrogate model, {words}." for words in _stand_ins(contents, fit))
    for sample in fit.free:
        yield (
            f"We let {_free_terms(contents, fit, sample)} differ between {internal} and {contents.samples(sample)}, "
            f"and so did not borrow {'them' if len(fit.free[sample]) > 1 else 'it'}."
        )
    for label, each in fits.items():
        sentences = " ".join(_borrowed_in(contents, each))
        yield f"For {label}: {sentences}" if len(fits) > 1 else sentences
    if fit.fitted.calibrated[0].method.surrogate_fits.event_share is not None:
        yield "A further constraint kept the events' share of the weight."
    if plan.tolerance:
        yield (
            f"We allowed each association to differ between the surveys by a tolerance of "
            f"{tolerance_in_words(fit, contents.labels)} on the link scale, per standard deviation of its variable "
            "given the others, and counted that difference in every interval and test."
        )
    tests = "one overall test"
    if isinstance(fit.conflict, TablesConflict):
        tests = (
            "an overall test of this model, and then of it and every model of the exposure tables with Bonferroni's "
            "adjustment"
        )
    elif fit.conflict.tests > 1:
        each_of = joined(["external sample"] * (len(plan.external) > 1) + ["subgroup"] * (len(fits) > 1))
        tests = f"an overall test for each {each_of}, with Bonferroni's adjustment"
    yield (
        f"The surveys' own fits of the surrogate model were compared by {tests}, under which p < {CONFLICT_ALPHA} is a "
        f"conflict. {conflict_in_words(fit, contents.labels)}"
    )
    if fit.conflict.found:
        yield f"So we report the direct fit to {internal}, and claim no gain."
    elif fit.under_tolerances.samples:
        yield (
            "The tipping point is the least tolerated difference between the surveys, on the link scale and per "
            "standard deviation, at which the 95% interval would include no effect."
        )


def _borrowed_in(contents: Contents, fit: BaseFit) -> Iterator[str]:
    """The facts about borrowing that are one fit's own."""
    plan, found, internal = fit.plan, fit.diagnostics(), contents.samples(fit.plan.internal)
    shares = joined(f"{share:.0%} for {contents.samples(name)}" for name, share in fit.shares.items())
    yield f"The samples' shares in the surrogate fit were {shares}."
    for sample, aligned in found.alignment.items():
        terms = joined(" \u00d7 ".join(_factor(contents, each) for each in term) for term in plan.align[sample].terms)
        yield (
            f"The weights of {contents.samples(sample)} were first raked to {internal} on {terms}, which "
            f"took its effective size from {aligned.effective_n_before:,.0f} to {aligned.effective_n_after:,.0f}."
        )
    if kept := _kept_without_stand_in(fit):
        yield (
            f"In {internal}, {people(kept)} lacked a variable needed only for borrowing, and stayed in the "
            "analysis with the survey's own weight."
        )
    if negative := found.weights["negative"]:
        yield f"Negative weights ({negative}) were {'set to zero' if plan.clip else 'kept'}."


def _kept_without_stand_in(fit: BaseFit) -> int:
    """How many of the internal people are in the outcome model but not in the surrogate model."""
    return len(fit.fitted.copies[0].rows.frame) - len(fit.diagnostics().frames[fit.plan.internal])


def _distance(fit: BaseFit) -> str:
    assert fit.plan.distance is not None
    options = "".join(f", {key} {value}" for key, value in fit.plan.distance.model_dump(mode="json").items())
    name = {"greg": "linear (GREG)"}.get(fit.plan.distance.name, fit.plan.distance.name)
    return f"{name} distance{options}".replace("_", " ")


def _stand_ins(contents: Contents, fit: BaseFit) -> list[str]:
    def named(variables: Iterable[str]) -> str:
        return joined(_named(contents, name) for name in variables)

    sentences = []
    for variable, surrogate in fit.plan.surrogates.items():
        if surrogate.learns:
            folds = f", cross-fitted in up to {surrogate.folds} folds of PSUs" if surrogate.predictor.cross_fit else ""
            predictor = surrogate.predictor.name.replace("_", " ")
            how = f"replaced by its {predictor} prediction from {named(surrogate.sources)}{folds}"
        else:
            how = f"replaced by {named(surrogate.proxies)}" if surrogate.proxies else "left out"
        sentences.append(f"{named([variable])} was {how}")
    return sentences


def _free_terms(contents: Contents, fit: BaseFit, sample: str) -> str:
    words = {"Intercept": "the intercept"}
    for column in fit.columns:
        if len(column.parts) == 1:
            factor, level = column.parts[0]
            words[column.name] = _named(contents, factor.name, level)
    return joined(words.get(name) or _named(contents, name) for name in fit.free[sample])


def _source(contents: Contents, fit: BaseFit, name: str) -> str:
    """The samples behind one part of the variance. Samples that share a design make one part."""
    samples = [sample for source in fit.fitted.copies[0].sources if source.name == name for sample in source.sizes]
    return contents.samples(*samples or [name])


def _engines(contents: Contents, fit: BaseFit) -> str:
    samples: dict[str, list[str]] = {}
    for name, part in fit.uncertainty.parts.items():
        if name != PART:
            samples.setdefault(part.description, []).append(_source(contents, fit, name))
    return joined(f"{engine} for {joined(names)}" for engine, names in samples.items())


def _variance(contents: Contents, fits: dict[str, BaseFit]) -> Iterator[str]:
    fit = next(iter(fits.values()))
    engines = {label: _engines(contents, each) for label, each in fits.items()}
    if len(set(engines.values())) == 1:
        yield f"Variances came from {_engines(contents, fit)}."
    else:
        yield from (f"For {label}, variances came from {words}." for label, words in engines.items())
    sources = fit.fitted.copies[0].sources
    # Each subgroup has PSUs and degrees of freedom of its own.
    for label, each in fits.items():
        for words in _designs(contents, each):
            yield f"For {label}, the {words}." if len(fits) > 1 else f"The {words}."
    for source in sources:
        if len(source.sizes) > 1:
            samples = contents.samples(*source.sizes)
            yield f"The samples {samples} share PSUs or people, so they were analysed as one design."
    steps = [step for own in fit.reweighting.values() for step in own]
    if any(isinstance(step, RakingStep) for step in steps):
        yield "The variances count the raking, and the sampling error of any survey that gave its totals."
    if any(isinstance(step, SubsamplingStep) for step in steps):
        yield "The variances count both phases of sampling."
    if len(sources) > 1:
        parts = joined(_source(contents, fit, source.name) for source in sources)
        yield f"The parts from {parts} were added, as for independent samples."
    if fit.uncertainty.copies > 1:
        most = max(each.missing_information.max() for each in fits.values())
        yield (
            f"The results of {fit.uncertainty.copies} imputed copies were combined by Rubin's rules (missing "
            f"information up to {most:.0%})."
        )
    yield f"Intervals are at 95% and use {_distribution(fit)}."


def _designs(contents: Contents, fit: BaseFit) -> Iterator[str]:
    """Such as "people of NHANES lay in 153 PSUs within 75 strata, which gave 78 degrees of freedom"."""
    for source in fit.fitted.copies[0].sources:
        if not source.sizes or (design := source.design) is None:
            continue
        df, strata = fit.uncertainty.parts[source.name].df, int(design.active.sum())
        within = f" within {strata:,} strata" if strata > 1 else ""
        if design.replicates_only:
            drawn = "had replicate weights"
        elif design.clustered:
            drawn = f"lay in {design.occupied.sum():,} primary sampling units{within}"
        else:
            drawn = f"were taken to be sampled independently{within}"
        freedom = f", which gave {df:,.0f} degree{'' if round(df) == 1 else 's'} of freedom" if np.isfinite(df) else ""
        yield f"people analysed in {contents.samples(*source.sizes)} {drawn}{freedom}"


def _distribution(fit: BaseFit) -> str:
    if fit.plan.intervals == "normal":
        return "the normal distribution"
    if len(fit.uncertainty.parts) > 1:
        return "the t distribution, with the designs' degrees of freedom combined by Satterthwaite's rule"
    return "the t distribution on the design's degrees of freedom"


def _further(contents: Contents) -> Iterator[str]:
    for kind, results in contents.results.items():
        exposures = [each for result in results.values() if (each := exposure_in(result))]
        if not kind.is_diagnostic and (not exposures or any(len(each.adjustments) > 1 for each in exposures)):
            yield kind.methods
        for each in exposures:
            yield from _exposure(contents, each)


def _exposure(contents: Contents, exposure: ExposureEstimates) -> Iterator[str]:
    """How one exposure was grouped and tested for trend, and how its subgroups and its curve were fitted."""
    forms, name = exposure.forms, _named(contents, exposure.forms.variable)
    shown = ShownExposure(exposure, contents.labels, contents.labels_with_units)
    if forms.groups:
        cut = f"We cut {name} into {len(forms.levels)} groups at"
        if forms.are_quantiles:
            yield f"{cut} the weighted quantiles of the people analysed ({shown.cut_points}), treated as fixed."
        else:
            yield f"{cut} {shown.cut_points}."
        yield (
            f"A value at a cut point was in the group {'below' if forms.right else 'above'} it, and the reference "
            f"group was {shown.limits_of(forms.reference)}."
        )
    if shown.has_trend:
        score = "each group's median" if forms.groups else "each level's rank"
        yield f"The test for trend in {name} entered {score} in the model as a number."
    if exposure.fits.subgroups:
        by = joined(_named(contents, each) for each in exposure.fits.subgroups)
        yield (
            f"The fully adjusted model of {name} was fitted apart in the subgroups of {by}, and a Wald test of "
            "interaction compared their estimates."
        )
    if exposure.fits.curved is not None:
        terms = joined(_factor(contents, factor) for factor in forms.curved)
        tested = "" if np.isnan(exposure.curve_p_value) else ", and a Wald test compared it with a straight line"
        yield f"The curve came from the fully adjusted model with {terms}{tested}."
    # The primary analysis's verdict, which is also that of its tables, is given under Borrowing.
    primary = [fit.conflict for fit in contents.fits_of(str(contents.primary)).values() if fit.alone]
    if (conflict := exposure.conflict) is not None and not any(conflict is each for each in primary):
        found = (
            "a conflict, so none of them borrows"
            if conflict.found
            else "a difference"
            if conflict.to_be_raked
            else "no conflict"
        )
        yield (
            f"The surveys were tested for conflict in the other analysis that has a table of {name}, which found "
            f"{found} ({conflict_p(conflict)})."
        )


def _others(contents: Contents, primary: str) -> Iterator[str]:
    if others := [name for name in contents.accounts if name != primary]:
        count = "one other analysis" if len(others) == 1 else f"{len(others)} other analyses"
        yield f"We ran {count}. The appendix says how each differs from the primary one."


def as_written(contents: Contents) -> Iterator[Block]:
    """For the appendix: the code behind the report's words, and the names that the CSV files and the warnings use."""
    yield Heading("As the recipe has it", 2)
    accounts = [each for name in contents.accounts for each in contents.accounts[name].values()]
    flows = [each for fit in contents.fits.values() for each in fit.flow.items()]
    accounts += [each.sample for each in contents.tables.values()]
    flows += [(each.sample.name, tuple(each.flow)) for each in contents.tables.values()]
    for name, account in {account.name: account for account in accounts}.items():
        notes = [note for each in accounts if each.name == name for note in each.notes]
        steps = [
            {step.reason: None for step in flow[1:] if not step.required} for sample, flow in flows if sample == name
        ]
        conditions = [
            f"kept if {reason}" for reason in (steps[0] if steps else ()) if all(reason in each for each in steps)
        ]
        derived = [f"{variable} = {expression}" for variable, expression in account.derived.items()]
        facts = dict.fromkeys([f"the sample {name}", *notes, *conditions, *derived])
        yield Paragraph(f"{'; '.join(facts)}.", lead=f"{account.title}:")
    if contents.primary is not None:
        plan = next(iter(contents.fits_of(contents.primary).values())).plan
        facts = dict.fromkeys(
            [f"the analysis {contents.primary}", str(plan.formula), *map("kept if {}".format, plan.where)]
        )
        yield Paragraph(f"{'; '.join(facts)}.", lead=f"{contents.label(contents.primary)}:")


def differences(contents: Contents) -> Iterator[Block]:
    """For the appendix: each other analysis, by how it differs from the primary one."""
    others = [name for name in contents.accounts if name != contents.primary]
    if contents.primary is None or not others:
        return
    yield Heading("How the other analyses differ from the primary one", 2)
    of_primary = _choices(contents, contents.primary)
    for name in others:
        differing = [words for key, words in _choices(contents, name).items() if words != of_primary.get(key)]
        yield Paragraph(
            f"the analysis {name}; {'; '.join(differing) or 'it is the same'}.", lead=f"{contents.label(name)}:"
        )


def _choices(contents: Contents, analysis: str) -> dict[str, str]:
    """In words, each choice that can set one analysis apart from another."""
    fit = next(iter(contents.fits_of(analysis).values()))
    plan, accounts = fit.plan, contents.accounts[analysis]
    by = contents.by(analysis)
    where = " and ".join(f"({condition})" for condition in plan.where)
    weights = accounts[plan.internal].notes
    choices = {
        "internal": f"the internal sample is {accounts[plan.internal].title}, with {'; '.join(weights)}",
        "external": f"it borrows from {joined(accounts[name].title for name in plan.external) or 'no other sample'}",
        "model": f"the model is a {_regression(fit)}, {plan.formula}",
        "where": f"it is restricted to {where}" if where else "it has no restriction of its own",
        "by": f"it is fitted by {_named(contents, by)}" if by else "it has no subgroups",
    }
    if fit.alone is not None:
        free = joined(f"{_free_terms(contents, fit, sample)} from {sample}" for sample in fit.free)
        raked = joined(f"{sample} is raked on {terms.right_side}" for sample, terms in plan.align.items())
        choices |= {
            "method": f"the surrogate model is {METHODS[plan.method].description}",
            "stand-ins": joined(_stand_ins(contents, fit)),
            "distance": f"calibration is by the {_distance(fit)}",
            "shares": "the samples' shares are " + (", ".join(f"{s:.0%}" for s in plan.shares or ()) or "the default"),
            "free": f"it does not borrow {free}" if free else "no term is free",
            "tolerance": f"the tolerance is {tolerance_in_words(fit)}",
            "align": raked or "no sample is raked",
            "clip": f"any negative weights are {'set to zero' if plan.clip else 'kept'}",
            "keep": f"people with no stand-in are {'kept' if plan.keeps_missing_stand_ins else 'left out'}",
        }
    return choices | {
        "variance": f"variances are by {_engines(contents, fit)}",
        "intervals": f"intervals use the {plan.intervals} distribution",
    }


def _descriptive(contents: Contents) -> Iterator[str]:
    if not contents.tables:
        return
    yield (
        "Descriptive estimates are weighted, and their variances allow for the design as it was given. Each is among "
        "the people whose value is known. The notes of each table give its sample, weights, variance and tests."
    )
    accounts = [each.sample for each in contents.tables.values()]
    said = set(preparation(contents, contents.accounts[contents.primary].values()) if contents.primary else ())
    fills = (sentence for account in accounts for sentence in preparation(contents, [account]))
    yield from (sentence for sentence in dict.fromkeys(fills) if sentence not in said)


def _software(contents: Contents) -> Iterator[str]:
    version = contents.versions.get(PROGRAM)
    yield f"We used Survey Workbench{f' {version}' if version else ''}."
    if any(fit.alone is not None for fit in contents.fits.values()):
        yield f"The method of calibration is that of {CITATION}"
