"""The built-in ways to make a stand-in for a costly variable."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from workbench import LinearRule, Predictor, Rule, Training, fit_estimator


class Proxy(Predictor):
    """Uses the columns in `from` as they are."""

    name = "proxy"

    def stand_ins(self, sources: Sequence[str]) -> Sequence[str]:
        return sources


class Nothing(Predictor):
    """Leaves the costly terms out of the surrogate model."""

    name = "none"
    needs_sources = False

    def stand_ins(self, sources: Sequence[str]) -> Sequence[str]:
        return ()


class Linear(Predictor):
    """Weighted linear regression; logistic for a binary variable."""

    name = "linear"
    cross_fit = False

    def fit(self, training: Training) -> Rule:
        return LinearRule.fit(training)


class RandomForest(Predictor):
    """A weighted random forest; a classifier for a binary variable."""

    name = "random_forest"
    trees: int = Field(100, ge=1, le=10_000, description="The number of trees.")
    min_leaf: int = Field(10, ge=1, description="The fewest people in a leaf.")
    max_depth: int | None = Field(None, ge=1, description="The greatest depth of a tree.")
    max_features: Annotated[float, Field(gt=0, le=1)] | Literal["sqrt"] = Field(
        1.0, description="The share of the features tried at each split."
    )
    seed: int | None = Field(None, ge=0, lt=2**32, description="By default drawn from the run's seed.")

    def fit(self, training: Training) -> Rule:
        from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

        forest = (RandomForestClassifier if training.binary else RandomForestRegressor)(
            n_estimators=self.trees,
            min_samples_leaf=self.min_leaf,
            max_depth=self.max_depth,
            max_features=self.max_features,
            random_state=self.seed,
        )
        return fit_estimator(forest, training)
