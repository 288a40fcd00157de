"""From a study's replicates to bias, coverage and gain, each with its Monte Carlo error."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .study import Replicate, Study, Truth

_ALWAYS_RECORDED = ("estimate", "std_error", "conf_low", "conf_high", "alone")
Measure = tuple[np.ndarray, np.ndarray]
"""By term, a value and its Monte Carlo standard error."""


@dataclass(frozen=True)
class Cell:
    """One analysis in one scenario. Every measure is over the samples in which it succeeded."""

    scenario: str
    analysis: str
    truth: Truth
    numbers: list[int]
    """The replicates that succeeded."""
    values: dict[str, np.ndarray]
    """Each thing recorded, (samples, terms)."""
    failures: Counter[str]
    warnings: Counter[str]

    @classmethod
    def of(cls, study: Study, replicates: Iterable[Replicate]) -> Iterator[Self]:
        """The study's cells, from one pass over its replicates."""
        cells = [
            cls(scenario, analysis, truth, [], {}, Counter(), Counter())
            for scenario in study.scenarios
            for analysis, truth in study.truths.items()
        ]
        recorded = [defaultdict(lambda: array("d"), {key: array("d") for key in _ALWAYS_RECORDED}) for _ in cells]
        for number, replicate in enumerate(replicates):
            for cell, values in zip(cells, recorded, strict=True):
                outcome = replicate[cell.scenario][cell.analysis]
                if "failure" in outcome:
                    cell.failures[outcome["failure"]] += 1
                    continue
                cell.numbers.append(number)
                cell.warnings.update(outcome["warnings"])
                for key in outcome.keys() - {"warnings"}:
                    values[key].extend(outcome[key])
        for cell, values in zip(cells, recorded, strict=True):
            shape = len(cell.numbers), len(cell.truth.terms)
            yield replace(cell, values={key: np.asarray(each).reshape(shape) for key, each in values.items()})

    def table(self) -> pd.DataFrame:
        estimate, error, truth = self.values["estimate"], self.values["std_error"], self.truth.coefficients
        covered = (self.values["conf_low"] <= truth) & (truth <= self.values["conf_high"])
        spread = _squares(estimate)
        return self.tabulate(
            bias_pct=self.bias_pct("estimate"),
            variance_ratio=_ratio(error**2, spread),
            coverage_pct=_percentage(covered),
            relative_variance=self.relative_variance("estimate", "alone"),
            bias=_mean(estimate - truth),
            relative_mse=_ratio((estimate - truth) ** 2, (self.values["alone"] - truth) ** 2),
            shifted_pct=_percentage(self.values.get("shifted", np.full(estimate.shape, np.nan))),
        ).assign(truth=truth, std_deviation=np.sqrt(_mean(spread)[0]), mean_std_error=_mean(error)[0])

    def tabulate(self, **measures: Measure) -> pd.DataFrame:
        values = {name: value for name, (value, _) in measures.items()}
        errors = {f"{name}_mc_error": error for name, (_, error) in measures.items()}
        counts = {"samples": len(self.numbers), "failed": self.failures.total()}
        return pd.DataFrame({"term": self.truth.terms, **values, **errors, **counts})

    def bias_pct(self, key: str) -> Measure:
        with np.errstate(divide="ignore", invalid="ignore"):
            return _mean(100 * (self.values[key] / self.truth.coefficients - 1))

    def relative_variance(self, key: str, against: str) -> Measure:
        return _ratio(_squares(self.values[key]), _squares(self.values[against]))

    def rows(self) -> pd.DataFrame:
        """Every sample's estimates."""
        count = len(self.truth.terms)
        keys = {
            "replicate": np.repeat(np.array(self.numbers, int), count),
            "term": self.truth.terms * len(self.numbers),
        }
        values = {key: self.values[key].ravel() for key in ("estimate", "std_error", "conf_low", "conf_high")}
        return pd.DataFrame({"scenario": self.scenario, "analysis": self.analysis, **keys, **values})


def _squares(estimates: np.ndarray) -> np.ndarray:
    """Terms whose mean is the sample variance."""
    count = len(estimates)
    return (estimates - _mean(estimates)[0]) ** 2 * count / max(count - 1, 1)


def _mean(values: np.ndarray) -> Measure:
    if len(values) < 2:
        return np.full(values.shape[1], np.nan), np.full(values.shape[1], np.nan)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))


def _percentage(happened: np.ndarray) -> Measure:
    """If it happened in all of the samples or in none, the error is that of half an exception, and not zero."""
    (percent, error), count = _mean(100.0 * happened), len(happened)
    exceptions = 0.5 / (count + 1)
    return percent, np.maximum(error, 100 * np.sqrt(exceptions * (1 - exceptions) / max(count, 1)))


@np.errstate(divide="ignore", invalid="ignore")
def _ratio(above: np.ndarray, below: np.ndarray) -> Measure:
    """Of two means over the same samples, by the delta method."""
    ratio = _mean(above)[0] / (base := _mean(below)[0])
    return ratio, _mean(above - ratio * below)[1] / base
