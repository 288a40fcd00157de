from collections import Counter

import numpy as np
import pandas as pd

from workbench.simulation.measures import Cell
from workbench.simulation.study import Truth

TRUTH = Truth(("x",), np.array([2.0]), np.eye(1), {})


def table(seed, count):
    """Estimates with a bias of 0.1 and a variance of 1, whose estimated variance averages 1.44."""
    rng = np.random.default_rng(seed)
    estimate = rng.normal(2.1, 1, (count, 1))
    error = 1.2 * np.sqrt(rng.chisquare(20, (count, 1)) / 20)
    values = {"estimate": estimate, "std_error": error, "conf_low": estimate - 1, "conf_high": estimate + 1}
    values["alone"] = estimate + rng.normal(0, np.sqrt(3), (count, 1))
    return Cell("1", "a", TRUTH, list(range(count)), values, Counter(), Counter()).table()


def test_the_measures_and_their_monte_carlo_errors_are_those_of_repeated_studies():
    studies = pd.concat(table(seed, 1000) for seed in range(300))
    known = {"bias_pct": 5, "variance_ratio": 1.44, "coverage_pct": 68.03, "relative_variance": 0.25}
    for name, value in known.items():
        spread = studies[name].std()
        assert abs(studies[name].mean() - value) < 4 * spread / np.sqrt(300)
        assert 0.88 < studies[f"{name}_mc_error"].mean() / spread < 1.14


def test_a_coverage_of_100_percent_still_has_a_monte_carlo_error():
    def error(missed):
        estimate = 2 + np.linspace(-0.5, 0.5, 20)[:, None] + 9 * (np.arange(20) < missed)[:, None]
        values = {"estimate": estimate, "alone": estimate, "std_error": np.ones((20, 1))}
        values |= {"conf_low": estimate - 1, "conf_high": estimate + 1}
        return Cell("1", "a", TRUTH, list(range(20)), values, Counter(), Counter()).table()["coverage_pct_mc_error"][0]

    assert (round(error(0), 1), round(error(1), 1)) == (3.4, 5.0)
