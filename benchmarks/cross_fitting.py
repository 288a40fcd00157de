"""Bias and coverage of the costly coefficient with a deep forest, with and without cross-fitting."""

import argparse
import warnings

import numpy as np
import pandas as pd

from workbench import Survey, calibrate
from workbench.errors import WorkbenchWarning
from workbench_plugins.predictors import RandomForest

TRUTH = 0.5


class InSampleForest(RandomForest):
    cross_fit = False


def draw(rng: np.random.Generator, psus: int, size: int = 15) -> Survey:
    """A clustered sample with unequal weights. The outcome's slope on x is TRUTH."""
    n, psu = psus * size, np.repeat(np.arange(psus), size)
    age, z = rng.normal(size=(2, n))
    x = z + 0.3 * z**2 + 0.3 * age + rng.normal(0, 0.7, n)
    y = TRUTH * x + 0.3 * age + rng.normal(0, 0.3, psus)[psu] + rng.normal(size=n)
    frame = pd.DataFrame({"y": y, "x": x, "z": z, "age": age, "psu": psu, "weight": rng.uniform(1, 3, n) / n})
    return Survey(frame, weights="weight", psu="psu")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    warnings.simplefilter("ignore", WorkbenchWarning)
    rows = []
    for seed in range(parser.parse_args().samples):
        rng = np.random.default_rng(seed)
        internal, external = draw(rng, 40), draw(rng, 200)
        for label, forest in (("cross-fitted", RandomForest), ("in-sample", InSampleForest)):
            surrogate = {"predictor": forest(trees=10, min_leaf=1), "from": ["z", "age"]}
            fit = calibrate("y ~ age + x", internal, external, {"x": surrogate}, seed=seed, diagnose=False)
            low, high = fit.conf_int().loc["x"]
            rows.append((label, 100 * (fit.params["x"] / TRUTH - 1), 100.0 * (low <= TRUTH <= high)))
    table = pd.DataFrame(rows, columns=["forest", "bias_pct", "coverage_pct"])
    print(table.groupby("forest").agg(["mean", "sem"]).round(1))


if __name__ == "__main__":
    main()
