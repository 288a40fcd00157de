"""Says how an analysis read labelled columns whose reading nobody declared."""

from collections.abc import Iterator, Mapping

from ..data import codes
from ..data.value_labels import pairs_in_words
from ..errors import listing
from ..samples.sample import Sample
from ..system.files import toml_key
from .checking import Recipe


def assumptions(recipe: Recipe, analysis: str, samples: Mapping[str, Sample]) -> Iterator[str]:
    """Sentences about a labelled outcome, and the covariates whose value labels alone made them categories.

    They are no warning, since the reading is nearly always the one meant. With two levels both readings fit alike.
    """
    plan = recipe.plans[analysis]
    value_labels = samples[plan.internal].for_analysis(analysis).value_labels
    for name in filter(value_labels.get, plan.formula.response[-1].variables):
        if recipe.samples_for(analysis, samples)[plan.internal].survey.frame[name].dtype != "category":
            yield f"In the outcome, {name} is read as its codes: {pairs_in_words(value_labels[name])}."
    if names := categories_by_labels(recipe, analysis, samples):
        key = toml_key(names[0])
        yield (
            f"Because of the file's value labels, {listing(names)} {'is' if len(names) == 1 else 'are each'} taken as "
            f'a category. Give the sample labels = {{ {key} = "labels" }} to confirm that, or "codes" for one slope.'
        )


def categories_by_labels(recipe: Recipe, analysis: str, samples: Mapping[str, Sample]) -> list[str]:
    plan = recipe.plans[analysis]
    sample, keys = samples[plan.internal].for_analysis(analysis), recipe.samples.keys_of_rows(plan.internal)
    stated = [place.get("labels") for place in (keys, *keys.get("join", ()))]
    declared = {name.lower() for each in stated if isinstance(each, Mapping) for name in each}
    return [
        factor.name
        for factor in plan.formula.factors
        if factor.name not in plan.levels and factor.name.lower() not in declared and _has_labels(sample, factor.name)
    ]


def _has_labels(sample: Sample, name: str) -> bool:
    if name not in sample.codes or sample.codes[name].nunique() < 3:
        return False
    frame = sample.survey.frame[[name]].assign(**{codes.companion(name): sample.codes[name].array})
    return codes.is_labelled(frame, name)
