from workbench import Variance, VarianceEngine, hookimpl


class Corrected(VarianceEngine):
    """Linearization, scaled by (n - 1) / (n - terms)."""

    name = "corrected"

    def variance(self, sample):
        rows, terms = sample.influence.shape
        plain = sample.linearized()
        matrix = plain.matrix * (rows - 1) / (rows - terms)
        return Variance(matrix, plain.df, "Taylor linearization with a small-sample factor")


@hookimpl
def register_variance_engines():
    return [Corrected]
