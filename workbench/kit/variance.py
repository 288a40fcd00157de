"""The contract of a variance engine."""

import numpy as np
import pandas as pd

from ..design.survey import Survey
from ..errors import WorkbenchError
from ..estimation.variance import Contribution, Variance, VarianceEngine
from .findings import Findings, NotChecked, require
from .trial import calibrated, clustered, people

TYPICAL_RATIO = 1.25
WORST_RATIO = 1.5
"""How far standard errors may lie from linearization's: their geometric mean, and any one of them."""


def check_engine(engine: VarianceEngine, found: Findings) -> None:
    served = []
    for what, sample in _samples().items():
        with found.check(f"on {what}, it gives a variance"):
            try:
                engine.check(sample.design)
            except WorkbenchError as error:
                raise NotChecked(f"it refuses the design. {error.message}") from None
            part, terms = engine.variance(sample), sample.influence.shape[1]
            require(isinstance(part, Variance), f"it returns {type(part).__name__}, not Variance")
            require(np.shape(part.matrix) == (terms, terms), f"the shape is {np.shape(part.matrix)} for {terms} terms")
            require(np.isfinite(part.matrix).all(), "the matrix is not finite")
            require(part.df > 0, f"df is {part.df}")
            require(isinstance(part.description, str) and part.description, "it has no description")
            served.append((what, sample, np.array(part.matrix)))
    if not served:
        with found.check("it serves some design"):
            require(False, "it gave a variance for none")
        return
    with found.check("the matrix is symmetric and positive semi-definite"):
        for what, _, matrix in served:
            slack = 1e-9 * abs(matrix).max()
            require(abs(matrix - matrix.T).max() <= slack, f"on {what}, it is not symmetric")
            require(np.linalg.eigvalsh(matrix)[0] >= -slack, f"on {what}, it has a negative eigenvalue")
    with found.check("the same seed gives the same matrix"):
        for what, sample, matrix in served:
            same = np.allclose(engine.variance(sample).matrix, matrix, rtol=1e-9, atol=0)
            require(same, f"on {what}, it differs; draw from sample.rng()")
    with found.check("it leaves the sample unchanged"):
        fresh = _samples()
        for what, sample, _ in served:
            require(np.array_equal(sample.design.weights, fresh[what].design.weights), "it changes the weights")
            require(np.allclose(sample.influence, fresh[what].influence), "it changes sample.influence")
    with found.check("its standard errors agree in size with linearization's"):
        for what, _, matrix in served:
            ratios = np.sqrt(np.maximum(np.diag(matrix), 1e-300) / np.diag(fresh[what].linearized().matrix))
            logs = np.log(ratios)
            close = abs(logs.mean()) < np.log(TYPICAL_RATIO) and abs(logs).max() < np.log(WORST_RATIO)
            require(close, f"on {what}, they are {ratios.min():.2f} to {ratios.max():.2f} times as large")


def _samples() -> dict[str, Contribution]:
    """What an engine is handed in calibrated analyses of several designs."""
    seen: list[Contribution] = []

    class Recorder(VarianceEngine):
        name = "recorder"

        def variance(self, sample: Contribution) -> Variance:
            seen.append(sample)
            return sample.linearized()

    frame = people(600, 1)
    # One replicate a stratum: with two PSUs in each, this is the paired jackknife.
    signs = np.where(frame["psu"] % 2, 1, -1)
    replicates = pd.DataFrame({f"rep{h}": frame["weight"] * (1 + signs * (frame["stratum"] == h)) for h in range(20)})
    surveys = {
        "a sample with strata and PSUs": clustered(frame),
        "a sample with no clusters": Survey(frame.head(200), weights="weight"),
        "a domain with a finite-population correction": clustered(frame.assign(psus=4), fpc="psus").where("age > -1"),
        "a sample with replicate weights": Survey(
            frame.join(replicates), weights="weight", replicates={"columns": "rep*", "type": "other", "scale": 1}
        ),
    }
    samples = {}
    for what, survey in surveys.items():
        seen.clear()
        calibrated(survey, variance=Recorder())
        samples[what] = seen[0]
    return samples | {"an external sample": seen[1]}
