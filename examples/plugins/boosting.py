from pydantic import Field

from workbench import Predictor, fit_estimator, hookimpl


class Boosting(Predictor):
    """Gradient-boosted trees."""

    name = "boosting"
    trees: int = Field(50, ge=1, description="The number of trees.")

    def fit(self, training):
        from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor

        model = GradientBoostingClassifier if training.binary else GradientBoostingRegressor
        return fit_estimator(model(n_estimators=self.trees), training)


@hookimpl
def register_predictors():
    return [Boosting]
