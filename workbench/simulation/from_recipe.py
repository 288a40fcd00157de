"""Makes a study from a recipe's analyses and its `[simulation]` table."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from ..data.cache import Cache
from ..design.linking.overlap import declared_link
from ..design.reweighting.steps import SubsamplingStep
from ..design.survey import Survey
from ..errors import Notice, RecipeError, did_you_mean, listing
from ..estimation.plan import Plan
from ..estimation.raking.totals import KnownTotals
from ..expressions.expression import Expression
from ..recipe.checking import Recipe, within
from ..recipe.schema import DrawSpec
from ..samples.reweighting import Subsample
from ..summaries.summary import Summary
from .drawing import Samples
from .sampling import NOISE, Draw, Population, Rake
from .study import Study


def recipe_study(recipe: Recipe, only: Sequence[str], cache: Cache, seed: int) -> tuple[Study, str, list[Notice]]:
    """The study, a description of its population, and any warnings."""
    notices: list[Notice] = []
    chosen = only or recipe.spec.simulation.analyses or recipe.plans
    if split := [name for name in chosen if recipe.plans[name].by]:
        message = f"{listing(split)} cannot be simulated, since it has 'by'. Simulate each subgroup with 'where'."
        chosen = [name for name in chosen if name not in split]
        if not chosen:
            raise RecipeError(message)
        notices.append(Notice("not_simulated", message))
    plans = {name: _with_rows(recipe.plans[name], notices) for name in chosen}
    population, description = _population(recipe, list(plans.values()), cache, notices)
    names = list(dict.fromkeys(name for plan in plans.values() for name in plan.samples))
    given = recipe.spec.simulation.samples
    names += [other for name in names if name in given for other in given[name].within if other]
    names = [each for name in names for each in (*recipe.samples.needed_by(name), name)]
    draws: dict[str, list[Draw]] = {}
    for name in dict.fromkeys(names):
        with within(f"simulation.samples.{name}"):
            draws[name] = _draws(recipe, name, population, cache)
    count = max(map(len, draws.values()))
    scenarios = {
        str(index + 1): {name: each[index % len(each)] for name, each in draws.items()} for index in range(count)
    }
    trial = Samples(population, [seed], recipe.registry, recipe.spec.levels)
    for name, scenario in product(draws, scenarios.values()):
        with within(f"simulation.samples.{name}"):
            notices += _try_draw(name, scenario, trial, population)
    notices += _unsimulated_links(recipe, plans.values(), draws, cache)
    return Study(population, scenarios, plans, seed, recipe.spec.levels), description, list(dict.fromkeys(notices))


def _try_draw(name: str, draws: Mapping[str, Draw], trial: Samples, population: Population) -> Iterator[Notice]:
    """Draw a sample once. A design that cannot be drawn is a mistake to report now, and not a failed sample."""
    draw = draws[name]
    for variable, _ in draw.distort:
        if variable not in population.frame:
            raise RecipeError(
                f"'distort' names '{variable}', which no analysis uses.", did_you_mean(variable, population.frame)
            )
    survey = trial.get(name, draws)
    if draw.psus and not draw.strata and population.cluster is None and population.stratum.any():
        message = f"The population has no PSUs, so {name}'s are formed at random, across its strata."
        yield Notice("strata_unused", f"{message} Leave out 'psus' to draw by the strata.")
    # Raking and a second phase can leave people out for reasons of their own.
    if draw.cells is None and survey.flow[0 if draw.rake else -1].remaining < 0.95 * draw.n:
        message = f"The population's PSUs are too small for {name}: about {survey.n:,} of {draw.n:,} are drawn."
        yield Notice("small_clusters", f"{message} Draw more PSUs, or set replace = true.")


def _unsimulated_links(
    recipe: Recipe, plans: Iterable[Plan], draws: Mapping[str, Sequence[Draw]], cache: Cache
) -> Iterator[Notice]:
    """Warn where a real internal sample shares PSUs with an external one, and its simulated one does not."""
    given = recipe.spec.simulation.samples
    pairs = {(plan.internal, name) for plan in plans for name in plan.external if not plan.assume_independent}
    for pair in sorted(pairs):
        if any(given.get(name, DrawSpec()).n for name in pair) or any(draw.within for draw in draws[pair[0]]):
            continue
        one, other = (recipe.load(name, cache).data for name in pair)
        if isinstance(one, Survey) and isinstance(other, Survey) and declared_link(one, other, ()):
            problem = f"{pair[0]} and {pair[1]} share PSUs, but are simulated as independent."
            yield Notice("drawn_apart", f'{problem} If one is a subsample, give it within = "{pair[1]}".')


def _with_rows(plan: Plan, notices: list[Notice]) -> Plan:
    """Every sample is drawn as rows. A summary's are linearized, which is what its covariance would be."""
    engines = {name: plan.engines.get(name) for name in plan.samples}
    for name, engine in engines.items():
        if engine is not None and engine.name == "replicate_weights":
            engines[name] = plan.registry.create("variance", "jackknife")
            notices.append(Notice("engine_replaced", f"A drawn {name} has no replicate weights, so it is jackknifed."))
    return replace(plan, engines=engines)


def _population_name(recipe: Recipe) -> str:
    first = min(recipe.plans.values(), key=lambda plan: not plan.surrogates)
    return recipe.spec.simulation.population or first.internal


def _population(recipe: Recipe, plans: list[Plan], cache: Cache, notices: list[Notice]) -> tuple[Population, str]:
    spec = recipe.spec.simulation
    name = _population_name(recipe)
    if name not in recipe.spec.samples:
        raise RecipeError(f"The sample {name} has no data to draw from.", "Name a 'population' under [simulation].")
    variables = [variable for plan in plans for variable in (*plan.internal_variables, *plan.domain_variables)]
    texts = {text for each in spec.samples.values() for text in each.expressions}
    wanted = [name for text in sorted(texts) for name in Expression(text).variables if name not in NOISE]
    drawn = dict.fromkeys(sample for plan in plans for sample in plan.samples)
    reweighted_on = [variable for sample in drawn for variable in recipe.samples.reweighted_on(sample)]
    variables = list(
        dict.fromkeys([*variables, *wanted, *reweighted_on, *(["design_weight"] if reweighted_on else [])])
    )
    with within(f"The population {name}"):
        read = [variable for variable in variables if variable != "design_weight"]
        terms = [factor.tree for plan in plans for factor in (*plan.formula.response, *plan.formula.factors)]
        sample = recipe.samples.loader(name, read, terms).load(cache, recipe.outcomes)
        survey = sample.survey.copies[0]
    notices += sample.notices
    if sample.survey.imputation:
        message = f"The population is {name}'s first imputed copy, taken as measured. Imputation is not simulated."
        notices.append(Notice("first_copy", message))
    design, analysed = survey.design(), name in recipe.loaders
    frame = survey.frame.assign(design_weight=survey.weights)[variables][survey.domain]
    # A sample's PSUs already differ by its sampling error. Drawing within them again would count that twice.
    own = not analysed if spec.own_design is None else spec.own_design
    again = analysed or bool((design.weights != 1).any()) if spec.replace is None else spec.replace
    cluster, stratum = design.psu if design.clustered else None, design.psu_stratum[design.psu]
    population = Population(frame, design.weights, *((cluster, stratum) if own else ()), replace=again)
    how = "by its own strata and PSUs" if own else "one by one, and dealt into PSUs at random"
    return population, f"{name}, {len(frame):,} rows, drawn {'with' if again else 'without'} replacement, {how}"


def _draws(recipe: Recipe, name: str, population: Population, cache: Cache) -> list[Draw]:
    """The sample's design in each scenario, or just one if it is the same in all."""
    given = recipe.spec.simulation.samples.get(name, DrawSpec())
    real = None if given.n else _real_design(recipe, name, cache)
    draws = []
    for keys in given.scenarios():
        keys |= {"distort": tuple(keys.get("distort", {}).items()), "within": keys.get("within") or None}
        draw = _as_declared(recipe, name, Draw(**keys) if real is None else replace(real, **keys))
        if draw.within:
            draws.append(replace(draw, psus=None, strata=None))
            continue
        if real is not None and "strata" not in keys:
            own = population.cluster is not None or (population.stratum.any() and not draw.psus)
            draw = replace(draw, strata=None if own else min(real.strata or 1, (draw.psus or draw.n) // 2))
        if draw.n < (draw.psus or 0):
            raise RecipeError(f"{draw.n:,} people cannot fill {draw.psus:,} PSUs.")
        if 2 * (draw.strata or 1) > (draw.psus or draw.n):
            raise RecipeError(f"{draw.strata:,} strata need two {'PSUs' if draw.psus else 'people'} each.")
        draws.append(draw)
    return draws


def _as_declared(recipe: Recipe, name: str, draw: Draw) -> Draw:
    """The draw, with the raking and the second phase that the recipe declares for the real sample."""
    spec = recipe.samples.spec(name)
    if (phase := spec.subsample) is not None:
        if draw.within not in (None, phase.of) or draw.withhold_weights:
            raise RecipeError(
                f"{name} is a subsample of {phase.of}, so it is drawn within that, and keeps its weights."
            )
        fractions = () if draw.size else draw.fractions
        draw = replace(draw, within=phase.of, cells=tuple(Subsample(phase).cells), fractions=fractions)
    if (rake := spec.rake) is None:
        return draw
    if rake.totals is None:
        return replace(draw, rake=Rake(tuple(rake.terms), rake.to, json.dumps(rake.distance)))
    known = KnownTotals.parse(rake.totals)
    terms = tuple(":".join(term) for term in known.terms)
    return replace(draw, rake=Rake(terms, None, json.dumps(rake.distance), tuple(known.means)))


def _real_design(recipe: Recipe, name: str, cache: Cache) -> Draw:
    data = recipe.load(name, cache).data if name in recipe.loaders else _only_referred_to(recipe, name, cache)
    if data.n is None:
        raise RecipeError("The summary does not give its number of people.", "Set 'n'.")
    if isinstance(data, Summary) or (design := data.copies[0].design()).replicates_only:
        return Draw(data.n, round(data.df) + 1 if data.df < data.n - 1 else None)
    draw = Draw(data.n, int(design.occupied.sum()) if design.clustered else None, int(design.active.sum()))
    return _like_the_real_one(recipe, name, data, draw)


def _only_referred_to(recipe: Recipe, name: str, cache: Cache) -> Survey | Summary:
    """A control survey or a first phase that no analysis uses by itself."""
    if name not in recipe.spec.samples:
        return recipe.load(name, cache).data
    referring = [each for each in recipe.spec.samples if name in recipe.samples.needed_by(each)]
    rakes = [each for each in referring if (rake := recipe.samples.spec(each).rake) and rake.to == name]
    return recipe.samples.loader(name, recipe.samples.raked_on(rakes[0]) if rakes else []).load(cache).data


def _like_the_real_one(recipe: Recipe, name: str, real: Survey, draw: Draw) -> Draw:
    """Give a second phase its real fractions, and draw a sample with no weights as the real one must have been."""
    population, spec = _population_name(recipe), recipe.samples.spec(name)
    if spec.subsample is not None:
        table = [step for step in real.reweighting if isinstance(step, SubsamplingStep)][-1].table
        return replace(draw, fractions=tuple(zip(table["cell"], 1 / table["factor"], strict=True)))
    if real.weight_source or real.fpc:
        return draw
    if name == population and spec.rake:
        # The population is the raked sample, and each of its rows volunteered once.
        return replace(draw, size="1 / design_weight", withhold_weights=True)
    return replace(draw, size="design_weight") if name in recipe.samples.needed_by(population) else draw
