"""The work of `Survey.rake`: from its arguments to each imputed copy's weights."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ...design.design import effective_size
from ...design.linking.same_people import SurveyLike
from ...design.reweighting.draws import weighting_of
from ...design.reweighting.steps import RakingStep
from ...design.reweighting.weighting import Keys, Replicated, Weighting
from ...errors import Notice, RecipeError, WorkbenchError, listing
from ...formula.formula import Formula, parse_formula
from ...formula.levels import Levels, is_category, share_levels, sort_keys
from ...registry import Registry, installed
from ..distance import Distance
from .raking import LEAST_KEPT, Raking, Wording
from .totals import KnownTotals

MOST_LOST = 0.02
"""The share of a control survey's weight that may lack a variable, with no warning."""
FURTHEST_MOVE = 2
"""Raking that moves a mean or a share by more standard deviations than this deserves a warning."""


def parse_terms(terms: Sequence[str], option: str) -> Formula:
    """The terms on which a sample is raked, as a formula with no outcome. `option` is `rake` or `align`."""
    text = " + ".join(term.strip().removeprefix("~") for term in terms)
    try:
        if "~" in text:
            key = "align" if option == "align" else "terms"
            raise RecipeError("it takes terms alone, with no outcome.", f'For example: {key} = "age + sex".')
        parsed = parse_formula(f"`(raked)` ~ {text}")
        if not parsed.terms or Formula(parsed.response, parsed.terms, parsed.intercept) != parsed:
            raise RecipeError("it takes only terms whose totals can be matched, such as age + sex * race.")
    except WorkbenchError as error:
        raise type(error)(error.message.replace("`(raked)` ~ ", ""), error.hint).at(option) from None
    return Formula((), parsed.terms, notices=parsed.notices)


@dataclass(frozen=True, eq=False)
class Raked(Weighting):
    """The step that rakes a sample's own weights to those of a control survey or, with none, to known totals."""

    own: Weighting
    control: Weighting | None
    raking: Raking
    keys: Sequence[Keys]
    """The raked variables, in the sample and in any control survey."""

    @property
    def parents(self) -> Sequence[Weighting]:
        return (self.own,) if self.control is None else (self.own, self.control)

    @property
    def values_per_replicate(self) -> int:
        return max(self.raking.terms.size, len(self.raking.control_weights), super().values_per_replicate)

    def influence_in_parents(self, values: np.ndarray) -> Sequence[np.ndarray]:
        return self.raking.split(values)[: len(self.parents)]

    def from_parents(self, multipliers: Sequence[np.ndarray | None]) -> Replicated:
        raking, own, control = self.raking, multipliers[0], multipliers[1] if self.control else None
        weights, failures = raking.replicate(
            None if control is None else control * raking.control_weights,
            None if own is None else own * raking.base_weights,
        )
        return weights / raking.weights, failures

    def keys_in_parents(self, keys: Keys) -> Sequence[Keys]:
        return [[*keys, *self.keys[0]], *self.keys[1:]]


@dataclass(frozen=True)
class RakedCopy:
    """What raking gives in one imputed copy, for the rows of its domain."""

    weighting: Raked
    weights: np.ndarray
    step: RakingStep
    notices: Sequence[Notice]


@dataclass(frozen=True)
class RakingRequest:
    """The arguments of `Survey.rake`, checked as far as they can be without data."""

    target: Formula | KnownTotals
    """The terms on which a control survey is matched, or else the known totals."""
    distance: Distance
    levels: Levels

    @classmethod
    def of(
        cls,
        terms: str | Sequence[str] | None,
        totals: Mapping[str, Any] | None,
        distance: Any,
        registry: Registry | None,
        levels: Levels | None = None,
        *,
        has_control: bool,
    ) -> Self:
        if has_control == (totals is not None):
            raise RecipeError("'rake' needs either a control survey under 'to' or known 'totals', and not both.")
        listed = [terms] if isinstance(terms, str) else [] if terms is None else terms
        if not (isinstance(listed, Sequence) and all(isinstance(term, str) for term in listed)):
            raise RecipeError("The terms of 'rake' must be text, such as 'age + sex'.", "Totals go under 'totals'.")
        formula = parse_terms(listed, "rake") if listed else None
        plugin = (registry or installed()).create("distance", distance)
        if totals is None:
            if formula is None:
                raise RecipeError("'rake' needs the terms to match.", 'For example: terms = "age_group + sex".')
            return cls(formula, plugin, levels or {})
        known = KnownTotals.parse(totals)
        if formula is not None:
            _check_same_terms(formula, known)
        return cls(known, plugin, {})

    @property
    def variables(self) -> list[str]:
        if isinstance(self.target, Formula):
            return list(self.target.variables)
        return list(dict.fromkeys(name for term in self.target.terms for name in term))

    def lost_in_control(self, whole: SurveyLike, complete: SurveyLike) -> list[Notice]:
        """Warn if the control survey's `complete` cases stand for much less than all of its population."""
        lost = 1 - complete.weights[complete.domain].sum() / whole.weights[whole.domain].sum()
        if lost <= MOST_LOST:
            return []
        lacking = [name for name in self.variables if whole.frame[name][whole.domain].hasnans]
        message = (
            f"{lost:.0%} of the population of {complete.name} has no value for {listing(lacking)}, so the raked sample "
            "stands only for the rest, and its totals are too small. Fill in the values, or make them a level in both."
        )
        return [Notice("control_incomplete", message)]

    def rake(self, survey: SurveyLike, control: SurveyLike | None) -> RakedCopy:
        """Rake the domain of one imputed copy. Everyone in it, and in the control's, has every variable."""
        name, base = survey.name or "the sample", survey.design().weights
        goal = "the known totals" if control is None else str(control.name)
        wording = Wording(
            "rake",
            name,
            f"{survey.name or 'The sample'} overlaps {goal} too poorly to be raked",
            "Rake on fewer or coarser terms, or narrow the population to the people whom the sample covers. The "
            "distance 'raking' has no bounds, and gives only positive weights.",
            f"{survey.name or 'The sample'} cannot be raked.",
        )
        if isinstance(self.target, Formula):
            assert control is not None
            terms, notices = self.target.right_side, [*self.target.notices, *_doubts_about(control)]
            weighting, keys, x, means = self._to_survey(self.target, survey, control, wording)
        else:
            terms, notices = " + ".join(":".join(term) for term in self.target.terms), []
            keys, x, means = self.target.columns(survey.frame[self.variables][survey.domain], name)
            names = [f"{term}[{level}]" if level else term for term, level in keys]
            raking = Raking.to_totals(names, x, means, self.target.size or base.sum(), base, self.distance, wording)
            weighting = Raked(weighting_of(survey), None, raking, [list(x.T)])
        raking, weights = weighting.raking, weighting.raking.weights
        before, after = effective_size(base), effective_size(weights)
        if after < LEAST_KEPT * before:
            message = (
                f"Raking leaves an effective size of {after:,.0f}, from {before:,.0f}, to match its "
                f"{raking.furthest_terms()}. A few people carry the result. Rake on fewer or coarser terms, or narrow "
                "the population to the people whom the sample covers."
            )
            notices.append(Notice("poor_overlap", message))
        else:
            notices += _moved_far(keys, x, base, weights)
        how = "" if self.distance.name == "raking" else f", by the distance {self.distance.name}"
        step = RakingStep(f"raked to {goal} on {terms}{how}", _balance(keys, x, means, base, weights), before, after)
        return RakedCopy(weighting, weights, step, notices)

    def _to_survey(
        self, formula: Formula, survey: SurveyLike, control: SurveyLike, wording: Wording
    ) -> tuple[Raked, list[tuple[str, str]], np.ndarray, np.ndarray]:
        """The raking; and for its balance, each variable or level with its values and its mean in the control."""
        name = wording.sample if wording.sample != control.name else f"the raked {wording.sample}"
        samples = {str(control.name): control, name: survey}
        held = {key: {each: one.frame[each][one.domain] for each in self.variables} for key, one in samples.items()}
        frames = share_levels(held, {key: each for key, each in self.levels.items() if key in self.variables})[0]
        control_weights, base = control.design().weights, survey.design().weights
        raking = Raking.to_sample(formula, {}, frames, control_weights, base, self.distance, wording)
        theirs, ours = (dict(_levels_and_numbers(frame)) for frame in frames.values())
        means = np.array([np.average(values, weights=control_weights) for values in theirs.values()])
        keys = [sort_keys(frames[key]) for key in reversed(samples)]
        weighting = Raked(weighting_of(survey), weighting_of(control), raking, keys)
        return weighting, list(ours), np.column_stack(list(ours.values())), means


def _check_same_terms(formula: Formula, known: KnownTotals) -> None:
    """Refuse terms that say something else than the totals do, since the totals alone decide what is matched."""
    named = [{name for factor in term for name in factor.variables} for term in formula.terms]
    given = [set(term) for term in known.terms]
    for ours, theirs in ((named, given), (given, named)):
        if not all(any(term <= other for other in theirs) for term in ours):
            raise RecipeError(
                f"The terms of 'rake' are {formula.right_side}, but 'totals' gives "
                f"{listing(':'.join(term) for term in known.terms)}.",
                "Give every term's totals, with a key such as 'sex:age' for a crossed one, or leave out the terms.",
            )


def _doubts_about(control: SurveyLike) -> list[Notice]:
    """Refuse a control survey whose design cannot give a variance. Return any doubts about it."""
    design = control.design()
    try:
        design.check_variance()
    except WorkbenchError as error:
        raise error.at(f"The design of {control.name}") from None
    return [
        Notice(doubt.code, f"In {control.name}, to which it is raked: {doubt.message}", opens_with_place=True)
        for doubt in design.notices
    ]


def _levels_and_numbers(frame: pd.DataFrame) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    for name, values in frame.items():
        if is_category(values):
            codes = values.cat.codes.to_numpy()
            yield from (((str(name), level), codes == code) for code, level in enumerate(values.cat.categories))
        else:
            yield (str(name), ""), values.to_numpy(float)


def _moved_far(
    keys: Sequence[tuple[str, str]], x: np.ndarray, base: np.ndarray, weights: np.ndarray
) -> Iterator[Notice]:
    """Warn of a target so far from the sample that it may be a slip. The effective size need not show one."""
    before, after = (each @ x / each.sum() for each in (base, weights))
    variances = [each @ (x - means) ** 2 / each.sum() for each, means in ((base, before), (weights, after))]
    is_far = (np.abs(after - before) > FURTHEST_MOVE * np.sqrt(np.minimum(*variances))) & (x != x[0]).any(axis=0)
    moves = [
        f"{term}[{level}] from {100 * old:.3g}% to {100 * new:.3g}%"
        if level
        else f"the mean of {term} from {old:.4g} to {new:.4g}"
        for (term, level), old, new, far in zip(keys, before, after, is_far, strict=True)
        if far
    ]
    if moves:
        yield Notice(
            "raked_far",
            f"Raking moves {listing(moves, 3)}, which is over {FURTHEST_MOVE} standard deviations. Unless the sample "
            "was drawn so unevenly, check that the target has the same units and codes, and that no mean or "
            "percentage stands among totals.",
        )


def _balance(
    keys: Sequence[tuple[str, str]], x: np.ndarray, target: np.ndarray, base: np.ndarray, weights: np.ndarray
) -> pd.DataFrame:
    before, after = (each @ x / each.sum() for each in (base, weights))
    spread = np.sqrt(weights @ (x - after) ** 2 / weights.sum())
    table = pd.DataFrame(keys, columns=["variable", "level"]).assign(target=target, before=before, after=after)
    for name, means in (("before", before), ("after", after)):
        table[f"difference_{name}"] = ((means - target) / np.where(spread > 0, spread, np.inf)).round(9) + 0.0
    return table
