"""Makes the stand-ins for costly variables, cross-fitting the predictors that need it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..design.rows import Rows
from ..errors import DataError, ModelError, PluginError, WorkbenchError
from ..formula.factors import Factor
from ..formula.formula import Formula
from ..formula.levels import is_category, shared_category
from ..formula.matrices import Column, ModelColumns, build_columns
from ..formula.response import build_responses
from .choices import SurrogatePlan
from .predictor import Rule, Training
from .rules import LinearRule


@dataclass(frozen=True)
class Prediction:
    """One learnt column, with its values in each sample."""

    name: str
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

    def __init__(self, variable: str, plan: SurrogatePlan, rows: Mapping[str, Rows]) -> None:
        self.variable, self.choice = variable, plan.choices[variable]
        self._plan, self._model, self._rows = plan, plan.outcome_model, rows
        self.predictions: tuple[Prediction, ...] = ()
        if self.choice.learns:
            try:
                self.predictions = tuple(self._predict(name, target) for name, target in self.targets.items())
            except WorkbenchError as error:
                raise error.at(f"Predicting {variable} with '{self.choice.predictor.name}'") from error
        self.names = tuple(self.choice.proxies or [prediction.name for prediction in self.predictions])
        """The variables that take the costly one's place."""

    @property
    def is_outcome(self) -> bool:
        return self.variable in self._model.formula.outcome_variables

    @property
    def replaces_factors(self) -> bool:
        """Whether the predictions take the place of whole factors, such as `C(x)`, and not of x within them."""
        return self.choice.learns and (self.is_outcome or self._category is not None)

    @property
    def feature_columns(self) -> tuple[Column, ...]:
        """The columns that a predictor is given, without the intercept."""
        return self._sources[self._plan.internal].columns[1:]

    @cached_property
    def targets(self) -> dict[str, np.ndarray]:
        """What is to be predicted in the internal sample, by the name of its prediction."""
        name, frame = f"{self.variable}_predicted", self._internal.frame
        if self.is_outcome:
            outcome = next(factor for factor in self._model.formula.response if self.variable in factor.variables)
            return {name: build_responses(Formula((outcome,), ()), {"": frame}, self._model.levels, {})[""].values}
        if self._category is None:
            return {name: frame[self.variable].to_numpy(float)}
        levels = self._category.categories[1:]
        return {f"{name}_{level}" if len(levels) > 1 else name: (self._category == level) * 1.0 for level in levels}

    def out_of_fold(self) -> list[np.ndarray]:
        """For each target, internal predictions from rules that did not see their PSU. A proxy is regressed on."""
        if self.choice.learns and self.choice.predictor.cross_fit:
            return [prediction.values[self._plan.internal] for prediction in self.predictions]
        return [self._score(self._plan.internal, self._fit_folds(target)) for target in self.targets.values()]

    @property
    def _internal(self) -> Rows:
        return self._rows[self._plan.internal]

    @cached_property
    def _category(self) -> pd.Categorical | None:
        """The costly variable as a category, if the model treats it as one."""
        values = self._internal.frame[self.variable]
        if is_category(values):
            return values.array
        if self.variable in self._model.marked_as_categories:
            return shared_category(self.variable, {"": values}, None)[""]
        return None

    @cached_property
    def _sources(self) -> dict[str, ModelColumns]:
        formula = Formula((), tuple((Factor.of_variable(name),) for name in self.choice.sources))
        return build_columns(formula, {name: rows.frame for name, rows in self._rows.items()}, self._model.levels, {})

    @cached_property
    def _feature_names(self) -> pd.Index:
        return pd.Index(self._sources[self._plan.internal].names[1:])

    def _features(self, sample: str, rows: np.ndarray) -> pd.DataFrame:
        """What a predictor is given of some of a sample's rows."""
        return pd.DataFrame(self._sources[sample].x[:, 1:][rows], columns=self._feature_names, copy=False)

    def _predict(self, name: str, target: np.ndarray) -> Prediction:
        if name in self._internal.frame:
            raise DataError(f"The prediction would be named {name}, but that variable is already in use.")
        cross_fit = self.choice.predictor.cross_fit
        rules = self._fit_folds(target) if cross_fit else (self._fit(target, self._in_order(target)),)
        bounds = (float(target.min()), float(target.max())) if self._must_stay_in_range else (-np.inf, np.inf)
        values = {sample: np.clip(self._score(sample, rules), *bounds) for sample in self._rows}
        return Prediction(name, rules, bounds, values)

    @property
    def _must_stay_in_range(self) -> bool:
        """Whether a prediction must be a value that the outcome's family, or a logarithm around it, can take."""
        if self.is_outcome:
            return bool(np.isfinite(self._model.family.outcome_range).any())
        factors = [*self._model.formula.factors, *self._model.formula.offsets]
        return any(self.variable in factor.variables and not factor.is_variable for factor in factors)

    @cached_property
    def _folds(self) -> dict[str, np.ndarray]:
        """Each row's fold, in each sample."""
        count = min(self.choice.folds, int(self._internal.design.occupied.sum()))
        if count < 2:
            raise ModelError("Cross-fitting needs at least two PSUs in the internal sample.")
        folds = {}
        for name, rows in self._rows.items():
            rng = np.random.default_rng([self._plan.seed, int(name == self._plan.internal)])
            folds[name] = rows.design.deal(count, rng, rows.design.occupied)[rows.design.psu]
        # A PSU that is in several samples is in one fold, so that a person has the same stand-in in all of them.
        if (ours := self._internal.common_psu) is not None:
            own_fold = pd.Series(folds[self._plan.internal], ours).groupby(level=0).first()
            for name, rows in self._rows.items():
                if rows.common_psu is not None:
                    shared = own_fold.reindex(rows.common_psu, fill_value=-1).to_numpy()
                    folds[name] = np.where(shared >= 0, shared, folds[name])
        return folds

    def _fit_folds(self, target: np.ndarray) -> tuple[Rule, ...]:
        fold, order = self._folds[self._plan.internal], self._in_order(target)
        trainings = [(target, order[fold[order] != index], index) for index in range(fold.max() + 1)]
        if self._plan.jobs == 1:
            return tuple(self._fit(*training) for training in trainings)
        from joblib import Parallel, delayed

        return tuple(Parallel(self._plan.jobs, prefer="threads")(delayed(self._fit)(*each) for each in trainings))

    def _in_order(self, target: np.ndarray) -> np.ndarray:
        """The internal rows, sorted so that a seeded predictor gives one result whatever their order in the file."""
        return np.lexsort([self._internal.design.weights, target, *self._sources[self._plan.internal].x[:, 1:].T])

    def _fit(self, target: np.ndarray, order: np.ndarray, fold: int = 0) -> Rule:
        """Train a rule on the internal rows that `order` lists."""
        weights = self._internal.design.weights
        scaled_weights = weights[order] / weights[order].mean()
        if self.choice.predictor.cross_fit:
            # They are rounded, so that rescaling the weights cannot tip a close choice between two splits of a tree.
            scaled_weights = scaled_weights.astype(np.float32).astype(float)
        training = Training(
            self._features(self._plan.internal, order),
            target[order],
            scaled_weights,
            binary=bool(((target == 0) | (target == 1)).all()),
            seed=int(np.random.SeedSequence([self._plan.seed, fold]).generate_state(1)[0]),
        )
        return self.choice.predictor.fit(training) if self.choice.learns else LinearRule.fit(training)

    def _score(self, sample: str, rules: tuple[Rule, ...]) -> np.ndarray:
        values = np.empty(len(self._sources[sample].x))
        fold = self._folds[sample] if len(rules) > 1 else np.zeros(len(values), int)
        for index in np.unique(fold):
            scored = np.asarray(rules[index](self._features(sample, fold == index)), float)
            if scored.shape != ((fold == index).sum(),) or not np.isfinite(scored).all():
                raise PluginError("The predictor's rule must return one finite number for each row.")
            values[fold == index] = scored
        return values
