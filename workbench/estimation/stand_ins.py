"""Makes the stand-ins for costly variables, cross-fitting the predictors that need it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DataError, ModelError, PluginError, WorkbenchError
from .factors import Factor
from .formula import Formula
from .levels import is_category, shared_category
from .matrices import Column, Matrices, build_matrices
from .plan import Plan
from .predictor import LinearRule, Rule, Training
from .samples import Rows


@dataclass(frozen=True)
class Prediction:
    """One learnt column, with its values in each sample."""

    name: str
    target: np.ndarray
    rules: tuple[Rule, ...]
    """One for each fold, or just one if the predictor is not cross-fitted."""
    bounds: tuple[float, float]
    """Predictions are clipped to these."""
    values: Mapping[str, np.ndarray] = field(repr=False)


class StandIn:
    """What replaces one costly variable in the surrogate model.

    A flexible predictor fits its own training rows too well, so its predictions would mean one thing in the
    internal sample and another outside it. Every sample is therefore split into folds by PSU, and each row is
    scored by the one rule that was trained without that fold of the internal sample.
    """

    def __init__(self, variable: str, plan: Plan, rows: Mapping[str, Rows]) -> None:
        self.variable, self.surrogate = variable, plan.surrogates[variable]
        self._plan, self._rows, self._internal = plan, rows, plan.samples[0]
        self.predictions: tuple[Prediction, ...] = ()
        if self.surrogate.learns:
            try:
                self.predictions = tuple(self._predict(name, target) for name, target in self.targets.items())
            except WorkbenchError as error:
                raise error.at(f"Predicting {variable} with '{self.surrogate.predictor.name}'") from error
        self.names = tuple(self.surrogate.as_is or [prediction.name for prediction in self.predictions])

    @property
    def is_outcome(self) -> bool:
        return self.variable in self._plan.formula.outcome_variables

    @property
    def replaces_factors(self) -> bool:
        """Whether the predictions take the place of whole factors, not of the variable within them."""
        return self.surrogate.learns and (self.is_outcome or self._category is not None)

    @cached_property
    def targets(self) -> dict[str, np.ndarray]:
        """What is to be predicted in the internal sample, by the name of the prediction."""
        name, frame = f"{self.variable}_predicted", self._rows[self._internal].frame
        if self.is_outcome:
            outcome = [factor for factor in self._plan.formula.response if self.variable in factor.variables]
            matrices = build_matrices(Formula(tuple(outcome), ()), {"": frame}, self._plan.levels, {})
            return {name: matrices[""].y[:, 0]}
        if self._category is None:
            return {name: frame[self.variable].to_numpy(float)}
        levels = self._category.categories[1:]
        return {f"{name}_{level}" if len(levels) > 1 else name: (self._category == level) * 1.0 for level in levels}

    def out_of_fold(self) -> list[np.ndarray]:
        """For each target, internal predictions that did not see their own PSU. A proxy is regressed on."""
        if self.surrogate.learns and self.surrogate.predictor.cross_fit:
            return [prediction.values[self._internal] for prediction in self.predictions]
        return [self._score(self._internal, self._fit_folds(target)) for target in self.targets.values()]

    @cached_property
    def _category(self) -> pd.Categorical | None:
        values = self._rows[self._internal].frame[self.variable]
        if is_category(values):
            return values.array
        if any(f.function == "C" and f.arguments()[0].name == self.variable for f in self._plan.formula.factors):
            return shared_category(self.variable, {"": values}, None)[""]
        return None

    @property
    def feature_columns(self) -> tuple[Column, ...]:
        return self._sources[self._internal].columns[1:]

    @cached_property
    def _sources(self) -> dict[str, Matrices]:
        formula = Formula((), tuple((Factor.of_variable(name),) for name in self.surrogate.sources))
        return build_matrices(formula, {name: rows.frame for name, rows in self._rows.items()}, {}, {})

    @cached_property
    def _features(self) -> dict[str, pd.DataFrame]:
        return {name: pd.DataFrame(each.x[:, 1:], columns=each.names[1:]) for name, each in self._sources.items()}

    def _predict(self, name: str, target: np.ndarray) -> Prediction:
        if name in self._rows[self._internal].frame:
            raise DataError(f"The prediction would be named {name}, but that variable is already in use.")
        whole = np.ones(len(target), bool)
        rules = self._fit_folds(target) if self.surrogate.predictor.cross_fit else (self._fit(target, whole),)
        # A prediction must be a value that the logarithm around it, or the outcome's family, can take.
        formula = self._plan.formula
        inside = any(self.variable in f.variables and not f.is_variable for f in [*formula.factors, *formula.offsets])
        confined = self._plan.family != "gaussian" if self.is_outcome else inside
        bounds = (float(target.min()), float(target.max())) if confined else (-np.inf, np.inf)
        values = {sample: np.clip(self._score(sample, rules), *bounds) for sample in self._rows}
        return Prediction(name, target, rules, bounds, values)

    @cached_property
    def _folds(self) -> dict[str, np.ndarray]:
        count = min(self.surrogate.folds, int(self._rows[self._internal].design.occupied.sum()))
        if count < 2:
            raise ModelError("Cross-fitting needs at least two PSUs in the internal sample.")
        folds = {}
        for name, rows in self._rows.items():
            rng = np.random.default_rng([self._plan.seed, name == self._internal])
            folds[name] = rows.design.deal(count, rng, rows.design.occupied)[rows.design.psu]
        return folds

    def _fit_folds(self, target: np.ndarray) -> tuple[Rule, ...]:
        fold = self._folds[self._internal]
        trainings = [(target, fold != index, index) for index in range(fold.max() + 1)]
        if self._plan.jobs == 1:
            return tuple(self._fit(*training) for training in trainings)
        from joblib import Parallel, delayed

        return tuple(Parallel(self._plan.jobs, prefer="threads")(delayed(self._fit)(*each) for each in trainings))

    def _fit(self, target: np.ndarray, used: np.ndarray, fold: int = 0) -> Rule:
        features, weights = self._features[self._internal], self._rows[self._internal].design.weights
        # Sorted, so that a seeded predictor gives one result whatever the order of the rows.
        order = np.lexsort([weights, target, *features.to_numpy().T])
        order = order[used[order]]
        training = Training(
            features.iloc[order].reset_index(drop=True),
            target[order],
            # Rounded, so that rescaling the weights cannot tip a close choice between two splits of a tree.
            (weights[order] / weights[order].mean()).astype(np.float32).astype(float)
            if self.surrogate.predictor.cross_fit
            else weights[order] / weights[order].mean(),
            bool(np.isin(target, (0, 1)).all()),
            int(np.random.SeedSequence([self._plan.seed, fold]).generate_state(1)[0]),
        )
        return self.surrogate.predictor.fit(training) if self.surrogate.learns else LinearRule.fit(training)

    def _score(self, sample: str, rules: tuple[Rule, ...]) -> np.ndarray:
        features = self._features[sample]
        fold = self._folds[sample] if len(rules) > 1 else np.zeros(len(features), int)
        values = np.empty(len(features))
        for index in np.unique(fold):
            scored = np.asarray(rules[index](features[fold == index]), float)
            if scored.shape != ((fold == index).sum(),) or not np.isfinite(scored).all():
                raise PluginError("The predictor's rule must return one finite number for each row.")
            values[fold == index] = scored
        return values
