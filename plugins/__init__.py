"""The built-in predictors, distances and variance engines."""
