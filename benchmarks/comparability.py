"""Size and power of the test that compares the surrogate fits, in a design the size of one NHANES cycle."""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit

from workbench import Survey
from workbench.diagnostics.comparability import TwoFits
from workbench.errors import ModelError
from workbench.estimation.plan import Plan
from workbench.estimation.preparation import prepare_surrogate_model

FORMULA = "died ~ age + female + race + activity + smoking + drinking + fat"
SHIFTS = {
    "none": {},
    "odds of death x 1.5": {"everyone": np.log(1.5)},
    "odds of death x 2": {"everyone": np.log(2)},
    "odds of death x 3 in one race": {"race": np.log(3)},
}


def draw(rng: np.random.Generator, n: int, strata: int, everyone: float = 0, race: float = 0) -> Survey:
    """Two PSUs a stratum, 12 coefficients and about 9% deaths."""
    psu = rng.integers(2 * strata, size=n)
    shares = {"race": [0.53, 0.19, 0.24, 0.04], "smoking": [0.46, 0.29, 0.25], "drinking": [0.5, 0.41, 0.09]}
    frame = pd.DataFrame({name: rng.choice(len(p), n, p=p) for name, p in shares.items()})
    frame = frame.assign(age=rng.uniform(-15, 15, n), female=rng.integers(2, size=n), bmi=rng.normal(size=n))
    eta = -3 + 0.09 * frame.age - 0.5 * frame.female + 0.55 * frame.smoking + 0.1 * frame.bmi
    eta += rng.normal(0, 0.15, 2 * strata)[psu] + everyone + race * (frame.race == 2)
    weight = rng.lognormal(0, 0.4, n) * np.array([1, 0.4, 0.3, 1])[frame.race] / n
    frame = frame.assign(died=1.0 * (rng.random(n) < expit(eta)), activity=rng.exponential(size=n), fat=frame.bmi)
    frame = frame.astype(dict.fromkeys(shares, "category")).assign(weight=weight, stratum=psu // 2, psu=psu)
    return Survey(frame, "weight", "stratum", "psu")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="With no shift; a quarter as many with each.")
    samples = parser.parse_args().samples
    plan = Plan.direct(FORMULA, ["small", "large"], family="binomial").with_surrogates({"fat": "bmi"})
    for index, (name, shift) in enumerate(SHIFTS.items()):
        rejected, failed = [], 0
        for seed in range(samples // 4 if shift else samples):
            rng = np.random.default_rng([index, seed])
            model = prepare_surrogate_model(
                plan, {"small": draw(rng, 1543, 15), "large": draw(rng, 24_000, 339, **shift)}
            )
            try:
                rejected.append(
                    TwoFits.independent(model.fit_in("small"), model.fit_in("large")).compare().p_value < 0.05
                )
            except ModelError:
                failed += 1
        print(f"{name}: {np.mean(rejected):.1%} of {len(rejected)} rejected at 5%; {failed} not fitted", flush=True)


if __name__ == "__main__":
    main()
