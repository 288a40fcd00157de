"""Checks a plugin against the contract of its kind. Each check yields what it has shown, or raises."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..api import calibrate
from ..data.adapter import Adapter, Request
from ..data.cache import Cache
from ..design.survey import Survey
from ..errors import DesignError, PluginError, WorkbenchWarning, did_you_mean
from ..estimation.distance import Distance
from ..estimation.variance.engine import VarianceEngine
from ..plugin import Plugin
from ..public.fit import Fit
from ..registry import HOOKS, Registry, installed
from ..samples.stacking import with_design
from ..summaries.summary import Summary
from ..surrogates.predictor import Predictor, Training
from .contract import holds
from .family_checks import check_family


def check_plugin(
    plugin: str | Plugin | type[Plugin],
    kind: str | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    registry: Registry | None = None,
    cache: Cache | None = None,
) -> list[str]:
    """Check that a plugin keeps the contract of its kind.

    Args:
        plugin: A name, a class or an instance.
        kind: `adapter`, `family`, `predictor`, `distance` or `variance`, if the name alone does not say.
        options: The plugin's options.
        registry: Where a name is looked up; by default among the installed plugins.
        cache: What an adapter reads through; by default the user's cache.

    Returns:
        What was checked, in words.

    Raises:
        PluginError: At the first breach of the contract.

    Examples:
        >>> import workbench as wb
        >>> wb.check_plugin("logit", "distance", {"bounds": [0.5, 2]})[0]
        "factor and slope keep their argument's shape"
    """
    if isinstance(plugin, str):
        plugin = _find(plugin, kind, registry or installed())
    instance = plugin.parse(options or {}, f"{plugin.kind} '{plugin.name}'") if isinstance(plugin, type) else plugin
    checks: dict[str, Callable[[Any], Iterator[str]]] = {
        "adapter": lambda adapter: _adapter(adapter, cache or Cache()),
        "predictor": _predictor,
        "distance": _distance,
        "variance": _engine,
        "family": check_family,
    }
    try:
        with warnings.catch_warnings(action="ignore", category=WorkbenchWarning):
            return list(checks[instance.kind](instance))
    except Exception as error:
        cause = str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"
        raise PluginError(f"The {instance.kind} '{instance.name}' fails its check. {cause}") from error


def _find(name: str, kind: str | None, registry: Registry) -> type[Plugin]:
    plugins = [entry.plugin for each in ([kind] if kind else HOOKS) for entry in registry.entries(each)]
    kinds = sorted({plugin.kind for plugin in plugins if plugin.name == name})
    if not kinds:
        hint = [did_you_mean(name, [plugin.name for plugin in plugins]), *(each.message for each in registry.problems)]
        raise PluginError(f"There is no plugin named '{name}'.", "\n".join(hint))
    if len(kinds) > 1:
        raise PluginError(f"'{name}' names a plugin of each of the kinds {' and '.join(kinds)}.", "Give the kind.")
    return registry.find(kinds[0], name)


def _distance(distance: Distance) -> Iterator[str]:
    # Off any round number, where a piecewise distance may have a corner.
    t, step = np.linspace(-0.7, 0.7, 60).reshape(3, 20) + 1e-3 * np.pi, 1e-6
    given = t.copy()
    factor, slope = np.array(distance.factor(given)), np.array(distance.slope(given))
    yield holds(factor.shape == slope.shape == t.shape, "factor and slope keep their argument's shape")
    yield holds(np.array_equal(given, t), "the argument is not changed")
    zero = np.zeros(1)
    yield holds(np.allclose([distance.factor(zero), distance.slope(zero)], 1, 0, 1e-12), "factor(0) = slope(0) = 1")
    difference = (distance.factor(t + step) - distance.factor(t - step)) / (2 * step)
    yield holds(np.allclose(slope, difference, 1e-5, 1e-7), "slope is the derivative of factor, by finite differences")
    # Far from 0 a factor may be undefined, but it must not come back lower, as it does past a pole.
    with np.errstate(all="ignore"):
        wide = np.array(distance.factor(np.linspace(-20, 20, 4001) + 1e-3 * np.pi))
    wide = wide[np.isfinite(wide)]
    falls = np.diff(wide) < -1e-9 * np.abs(wide[1:])
    yield holds((slope >= 0).all() and not falls.any(), "factor never decreases, for t from -20 to 20")
    yield holds(np.isfinite(_calibrated(distance=distance).bse).all(), "it serves a calibration")


def _predictor(predictor: Predictor) -> Iterator[str]:
    sources = ["z", "age"] if predictor.needs_sources else []
    if (as_is := predictor.stand_ins(sources)) is not None:
        yield holds(set(as_is) <= set(sources), "stand_ins names only its sources")
    else:
        yield from dict.fromkeys([*_learner(predictor, binary=False), *_learner(predictor, binary=True)])
    fit = _calibrated(surrogate={"predictor": predictor, "from": sources})
    yield holds(np.isfinite(fit.bse).all(), "it serves a calibration")


def _learner(predictor: Predictor, binary: bool) -> Iterator[str]:
    frame, new = _people(1, 40), _people(2, 20)[["z", "age"]]

    def training() -> Training:
        target = (frame["x"] > 0).to_numpy(float) if binary else frame["x"].to_numpy(copy=True)
        return Training(
            frame[["z", "age"]].copy(), target, (frame["w"] / frame["w"].mean()).to_numpy(copy=True), binary, 7
        )

    given, fresh = training(), training()
    rule = predictor.fit(given)
    values = np.asarray(rule(new.copy()), float)
    yield holds(values.shape == (len(new),) and np.isfinite(values).all(), "a rule gives one finite number a row")
    same = given.features.equals(fresh.features) and np.array_equal(
        [given.target, given.weights], [fresh.target, fresh.weights]
    )
    yield holds(same, "fit does not change its input")
    yield holds(np.allclose(predictor.fit(fresh)(new.copy()), values, 1e-12), "the same training gives the same rule")
    yield holds(np.allclose(rule(new[:7].copy()), values[:7]), "a row's prediction does not depend on other rows")
    if binary:
        yield holds(((values >= 0) & (values <= 1)).all(), "predictions of a binary variable are probabilities")
    elif not predictor.cross_fit:
        noise = replace(training(), target=np.random.default_rng(0).normal(size=len(frame)))
        learnt = np.var(noise.target - predictor.fit(noise)(noise.features)) / np.var(noise.target)
        yield holds(learnt > 0.9, "without cross-fitting it does not memorize noise")


def _engine(engine: VarianceEngine) -> Iterator[str]:
    try:
        engine.check(_survey(1, 40).design())
        replicated = False
    except DesignError:
        replicated = True
    fit, again = (_calibrated(variance=engine, replicated=replicated) for _ in range(2))
    reference = _calibrated(variance="linearization", replicated=replicated)
    for name, part in fit.uncertainty.parts.items():
        matrix, usual = part.matrix, reference.uncertainty.parts[name].matrix
        holds(np.allclose(matrix, matrix.T), "each sample's matrix is symmetric")
        holds(np.linalg.eigvalsh(matrix)[0] > -1e-9 * np.trace(matrix), "each matrix is positive semi-definite")
        holds(part.df > 0, "the degrees of freedom are positive")
        ratios = np.diag(matrix) / np.diag(usual)
        holds(((ratios > 0.6) & (ratios < 1 / 0.6)).all(), f"{name}'s variances are near linearization's")
    yield "each sample's part is a covariance matrix, near linearization's"
    yield holds(fit.cov_params().equals(again.cov_params()), "one seed gives one result")


def _adapter(adapter: Adapter, cache: Cache) -> Iterator[str]:
    if not adapter.has_rows:
        yield holds(isinstance(adapter.summary(Request((), cache, Path())), Summary), "it gives a Summary")
        return
    waves = list(adapter.waves())
    yield holds(waves and all(isinstance(wave, str) for wave in waves), "waves gives at least one name")
    for wave in waves:
        request = Request((), cache, Path(), wave)
        frame = adapter.read(request)
        holds(isinstance(frame, pd.DataFrame) and len(frame), "read returns a data frame with rows")
        holds(frame.columns.is_unique, "column names are distinct")
        holds(frame.equals(adapter.read(request)), "reading twice gives the same data")
        design = adapter.sampling(request, frame, ())
        copy = design.imputation if design else None
        if key := adapter.id_variable:
            repeated = key not in frame or frame.duplicated([key, *([copy] if copy else [])]).any()
            holds(not repeated and frame[key].notna().all(), f"{key} identifies each person")
        if design:
            sizes = {len(each) for each in (design.weights, design.strata, design.psu) if each is not None}
            holds(sizes == {len(frame)}, "the design fits the rows")
            psu = None if design.psu is None else "design_psu"
            Survey(with_design(frame, design), "design_weight", "design_stratum", psu, imputation=copy)
    yield "each wave gives the same rows twice, with valid ids and design where it has them"


def _people(seed: int, psus: int) -> pd.DataFrame:
    rng, n = np.random.default_rng(seed), 20 * psus
    psu, (x, age, noise, error) = np.arange(n) % psus, rng.normal(size=(4, n))
    # Slopes that vary by PSU make an engine that ignores clustering stand out.
    y = x + age * (1 + rng.normal(0, 0.6, psus)[psu]) + rng.normal(0, 0.6, psus)[psu] + noise
    return pd.DataFrame({"y": y, "x": x, "age": age, "z": x + error / 2, "w": rng.uniform(1, 2, n) / n, "psu": psu})


def _survey(seed: int, psus: int, replicated: bool = False) -> Survey:
    frame = _people(seed, psus)
    if not replicated:
        return Survey(frame.assign(stratum=frame["psu"] // 4), "w", "stratum", "psu")
    columns = pd.DataFrame({f"rep{psu}": frame["w"] * (frame["psu"] != psu) * psus / (psus - 1) for psu in range(psus)})
    return Survey(frame.join(columns), "w", replicates={"columns": "rep*", "type": "jackknife"})


def _calibrated(surrogate: object = "z", replicated: bool = False, **choices: Any) -> Fit:
    samples = _survey(1, 80, replicated), _survey(2, 160, replicated)
    return calibrate("y ~ age + x", *samples, {"x": surrogate}, diagnose=False, **choices)
