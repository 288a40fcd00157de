"""The contract of a predictor."""

from copy import deepcopy

import numpy as np
import pandas as pd

from ..estimation.predictor import Predictor, Training
from .findings import Findings, require
from .trial import calibrated, people

SOURCES = ["cheap", "age"]


def check_predictor(predictor: Predictor, found: Findings) -> None:
    sources = SOURCES if predictor.needs_sources else []
    if (as_is := predictor.stand_ins(tuple(sources))) is not None:
        with found.check("its stand-ins are among the variables in 'from'"):
            require(set(as_is) <= set(sources), f"given {sources}, it chose {list(as_is)}")
    else:
        for binary in (False, True):
            _check_learning(predictor, binary, found)
    if not found.having("failed"):
        with found.check("it calibrates a synthetic survey"):
            calibrated(surrogate={"predictor": predictor, "from": sources})


def _training(seed: int, binary: bool, *, noise: bool = False) -> Training:
    frame = people(300, seed)
    target = np.random.default_rng(0).normal(size=len(frame)) if noise else frame["costly"].to_numpy(copy=True)
    weights = (frame["weight"] / frame["weight"].mean()).to_numpy(copy=True)
    return Training(frame[SOURCES], (target > 0).astype(float) if binary else target, weights, binary, 7)


def _check_learning(predictor: Predictor, binary: bool, found: Findings) -> None:
    what = "a binary variable" if binary else "a number"
    original, unseen = _training(3, binary), _training(4, binary)
    training, features = deepcopy(original), unseen.features.copy()
    with found.check(f"for {what}, it gives one finite value a row"):
        rule = predictor.fit(training)
        values = np.array(rule(features), float)
        require(values.shape == (len(features),), f"the shape is {values.shape} for {len(features)} rows")
        require(np.isfinite(values).all(), "some values are not finite")
    if found.items[-1].status != "passed":
        return
    with found.check(f"for {what}, it leaves its input unchanged"):
        require(training.features.equals(original.features), "fit changes training.features")
        require(np.array_equal(training.target, original.target), "fit changes training.target")
        require(np.array_equal(training.weights, original.weights), "fit changes training.weights")
        require(features.equals(unseen.features), "the rule changes the features")
    with found.check(f"for {what}, the same training gives the same predictions"):
        again = predictor.fit(deepcopy(original))(unseen.features.copy())
        require(np.allclose(again, values, rtol=1e-9, atol=1e-12), "they differ; seed it with training.seed")
    with found.check(f"for {what}, a prediction depends on its own row and training alone"):
        require(np.allclose(rule(_some(unseen.features)), _some(pd.Series(values))), "it changes with the other rows")
        predictor.fit(_training(5, binary))
        require(np.allclose(rule(unseen.features.copy()), values), "a later fit changes an earlier rule")
    if binary:
        with found.check("for a binary variable, it gives probabilities"):
            require(values.min() >= 0 and values.max() <= 1, f"they run from {values.min():.3g} to {values.max():.3g}")
    elif not predictor.cross_fit:
        with found.check("without cross-fitting, it does not memorize its training rows"):
            noise = _training(3, False, noise=True)
            errors = predictor.fit(deepcopy(noise))(noise.features) - noise.target
            explained = 1 - np.mean(errors**2) / np.var(noise.target)
            require(explained < 0.1, f"it explains {explained:.0%} of pure noise; leave cross_fit True")


def _some(rows: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    return rows.iloc[40::-3].copy()
