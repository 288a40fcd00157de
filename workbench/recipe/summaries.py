"""Makes, from a recipe, a summary of one sample or a request for one."""

from dataclasses import replace

from ..api import summarize_sample
from ..data.cache import Cache
from ..errors import Notice, RecipeError, did_you_mean, listing
from ..estimation.preparation import prepare_surrogate_model
from ..summaries.r_script import description, r_script
from ..summaries.summary import Summary
from .checking import Recipe


def export_summary(recipe: Recipe, sample: str, analysis: str | None, cache: Cache) -> tuple[Summary, list[Notice]]:
    """The internal sample is read only if a predictor or a transform learns from it."""
    analysis = _choose(recipe, analysis, sample)
    plan = recipe.plans[analysis]
    names = [plan.samples[0], sample] if plan.learns else [sample]
    samples = {name: recipe.load(name, cache).for_analysis(analysis) for name in names}
    surveys = {name: each.survey for name, each in samples.items()}
    summary, notices = summarize_sample(plan, surveys, sample)
    summary = replace(summary, synthetic=cache.demo)
    return summary, [*(notice for each in samples.values() for notice in each.notices), *notices]


def request_files(recipe: Recipe, analysis: str | None, cache: Cache) -> dict[str, str]:
    analysis = _choose(recipe, analysis, None)
    plan = recipe.plans[analysis]
    name = plan.samples[0]
    survey = recipe.load(name, cache).for_analysis(analysis).survey
    surrogate, loader = prepare_surrogate_model(plan, {name: survey}), recipe.loaders[name]
    meanings = {variable: loader.meaning(variable) for variable in plan.external_variables}
    words = "SYNTHETIC DATA: this request is only a demonstration.\n\n" if cache.demo else ""
    return {
        "request.txt": words + description(surrogate, meanings, loader.spec.where),
        "request.R": r_script(surrogate, cache.demo),
    }


def _choose(recipe: Recipe, analysis: str | None, sample: str | None) -> str:
    """The name of the analysis whose surrogate model is meant."""
    plans = {
        name: plan for name, plan in recipe.plans.items() if plan.surrogates and sample in (None, *plan.samples[1:])
    }
    # A summary serves only an analysis of the whole sample.
    plans = {name: plan for name, plan in plans.items() if not plan.domain_variables}
    if not plans:
        external = [name for plan in recipe.plans.values() for name in plan.samples[1:]]
        raise RecipeError(
            f"No analysis borrows from {sample or 'another sample'}.", did_you_mean(sample or "", external)
        )
    if analysis is not None:
        if analysis not in plans:
            raise RecipeError(f"'{analysis}' is not an analysis that borrows from it.", did_you_mean(analysis, plans))
        return analysis
    models = [(p.formula, p.family, p.surrogates, p.samples[0]) for p in plans.values()]
    if any(model != models[0] for model in models):
        raise RecipeError(
            f"These analyses differ in their surrogate models: {listing(plans)}.", "Choose with --analysis."
        )
    return next(iter(plans))
