"""Measures each shortcut in the solvers by switching it off. One is worth its code if it saves a tenth somewhere."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from unittest.mock import patch

import numpy as np
from inputs import copies_of, direct, formula, frames
from timing import Row, Timed, Work, difference, in_python, in_turns

from workbench.models import basis, glm, refitting
from workbench.models.glm import GLMLikelihood

AGREEMENT = 1e-7
"""In standard errors. A shortcut may change only the way to the answer."""


def _each_product_alone(self: GLMLikelihood, varying: np.ndarray, shared: np.ndarray) -> np.ndarray:
    blocks = list(self._blocks(self.x.shape[1]))
    return np.array([sum((self.x[b].T * (row[b] * shared[b])) @ self.x[b] for b in blocks) for row in varying])


def _root_by_qr(x: np.ndarray, weights: np.ndarray, *, with_constant: bool) -> tuple[np.ndarray, np.ndarray]:
    columns = np.column_stack([np.ones(len(x)), x]) if with_constant else x
    root = np.linalg.qr(columns * np.sqrt(weights / weights.sum())[:, None], mode="r")
    lengths = np.linalg.norm(root, axis=0)
    return root / lengths, lengths


def _invert_by_eigenvalues(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    curvature, directions = np.linalg.eigh(np.nan_to_num(matrices, posinf=0, neginf=0))
    usable = curvature[:, 0] > 1e-8 * np.abs(curvature[:, -1])
    return (directions / np.where(usable[:, None], curvature, np.inf)[:, None, :]) @ directions.swapaxes(1, 2), usable


# Each shortcut, the change that switches it off, and the work in which it matters most.
SHORTCUTS = {
    "Rows in cache-sized blocks": (patch.object(glm, "CACHE_CELLS", 10**12), "Tenfold linearization"),
    "Packed cross-products": (patch.object(GLMLikelihood, "_cross_products", _each_product_alone), "Bootstrap"),
    "Second-order start": (patch.object(refitting, "MOST_PARAMETERS_EXPANDED", 0), "Jackknife"),
    "Quasi-Newton steps": (patch.object(refitting, "_corrected", lambda inverses, *_: inverses), "Bootstrap"),
    "Changed rows only": (patch.object(GLMLikelihood, "of_rows", lambda *_: None), "Jackknife"),
    "Cholesky before QR": (
        patch.object(basis, "_triangular_root", _root_by_qr),
        "Tenfold linearization",
    ),
    "Cholesky before eigenvalues": (patch.object(refitting, "_invert", _invert_by_eigenvalues), "Small jackknife"),
}


def measure() -> Iterator[Row]:
    nhanes, nhis = frames()
    tenfold = copies_of(nhis, 10)
    model = formula("bmi_self")
    # Each work, and how many times it is run.
    works = {
        "Tenfold linearization": (in_python(direct, model, tenfold, "binomial"), 3),
        "Jackknife": (in_python(direct, model, nhis, "binomial", "jackknife"), 3),
        "Small jackknife": (
            in_python(direct, model, nhanes.assign(psu=np.arange(len(nhanes))), "binomial", "jackknife"),
            3,
        ),
        "Bootstrap": (in_python(direct, model, nhis, "binomial", "bootstrap"), 2),
    }
    for shortcut, (switched_off, name) in SHORTCUTS.items():
        work, repeats = works[name]
        on, off = in_turns([work, partial(_under, switched_off, work)], repeats)
        yield {
            "Shortcut": shortcut,
            "Work": name,
            "With": f"{on.seconds:.3g} s",
            "Without": f"{off.seconds:.3g} s",
            "Time saved": f"{1 - on.seconds / off.seconds:.0%}",
            "Answers differ by": difference(shortcut, on.answer, off.answer, AGREEMENT),
        }


def _under(change: AbstractContextManager, work: Work) -> Timed:
    with change:
        return work()
