"""Assembles `report.html`, its figures and the results table's other forms."""

import base64
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from ..design.columns import label
from ..formula.levels import is_category
from ..results.fit import Fit
from ..results.forest import arrange, forest
from ..results.labels import variable_label
from ..results.plotting import render
from . import figures, methods, tables
from .contents import Contents


class Report:
    """`files` holds everything to be written, by name."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._labels = contents, contents.labels
        self.files: dict[str, bytes] = {}
        calibrated = {name: fit for name, fit in contents.fits.items() if fit.alone is not None}
        imputed = {name: fit for name, fit in contents.fits.items() if fit.uncertainty.copies > 1}
        forest_plot, results = self._results() if contents.fits else (None, [])
        environment = Environment(
            loader=FileSystemLoader(Path(__file__).parent / "templates"), autoescape=True, undefined=StrictUndefined
        )
        page = environment.get_template("report.html").render(
            contents=contents,
            forest=forest_plot,
            results=results + (tables.missing_information(imputed, self._labels).pieces() if imputed else []),
            gains=[tables.gain(name, fit, self._labels) for name, fit in calibrated.items()],
            comparisons=list(self._comparisons(calibrated)),
            costly=list(self._costly(calibrated)),
            weights=[tables.weights(calibrated), tables.predictors(calibrated, self._labels)],
            flows=tables.flows(contents.fits, contents.filled),
            methods={name: methods.paragraph(fit) for name, fit in contents.fits.items()},
            citation=methods.CITATION,
        )
        self.files["report.html"] = page.encode()

    def _results(self) -> tuple[dict[str, str], list[tables.Table]]:
        """The analyses' forest plot and table, which is also written as Markdown and LaTeX."""
        contents = self._contents
        results = tables.results(contents.fits, self._labels, contents.synthetic)
        plot = forest(contents.fits, self._labels)
        wide = self._figure("forest", plot, "Squares are direct fits, and circles calibrated ones.")
        arrange(plot, list(contents.fits), across=1)
        narrow = render(plot, ["svg"], contents.synthetic)["svg"]
        latex = "\n".join(piece.latex() for piece in results.pieces(2))
        self.files |= {"results.md": results.markdown().encode(), "results.tex": latex.encode()}
        return wide | {"narrow": _address(narrow)}, results.pieces()

    def _axis(self, variable: str) -> str:
        unit = self._contents.units.get(variable)
        return variable_label(variable, self._labels) + (f" ({unit})" if unit else "")

    def _figure(self, name: str, figure: Figure, caption: str) -> dict[str, str]:
        stem = f"figures/{re.sub(r'[^A-Za-z0-9]+', '_', name).lower()[:80]}"
        while f"{stem}.svg" in self.files:
            stem += "_"
        rendered = render(figure, ["svg", "png"], self._contents.synthetic)
        self.files |= {f"{stem}.{ending}": data for ending, data in rendered.items()}
        return {"source": _address(rendered["svg"]), "caption": caption}

    def _comparisons(self, fits: Mapping[str, Fit]) -> Iterator[dict[str, Any]]:
        """Analyses that share their samples and their surrogate model share a comparison."""
        alike: dict[str, list[str]] = {}
        for name, fit in fits.items():
            plan = fit.plan
            key = (plan.samples, str(plan.formula), plan.family, plan.surrogates)
            alike.setdefault(repr(key), []).append(name)
        for names in alike.values():
            fit = fits[names[0]]
            found, (internal, *external) = fit.diagnostics(), fit.plan.samples
            drawn = []
            for stand_in in found.stand_ins:
                groups = {name: (frame[stand_in], found.base_weights[name]) for name, frame in found.frames.items()}
                figure = figures.distributions(groups, self._axis(stand_in))
                drawn.append(self._figure(f"stand_in_{names[0]}_{stand_in}", figure, "The stand-in's distribution."))
            yield {
                "heading": f"{internal} and {', '.join(external)} (in {', '.join(names)})",
                "balance": tables.balance(fit, self._labels),
                "figures": drawn,
                "fits": [tables.surrogate_fits(internal, name, each) for name, each in found.comparisons.items()],
            }

    def _costly(self, fits: Mapping[str, Fit]) -> Iterator[dict[str, str]]:
        """Each costly variable in every sample that has it, by the outcome where that is 0 or 1."""
        pairs = {
            (name, fit.plan.formula.outcome_variables[-1]): None
            for fit in fits.values()
            for name in fit.plan.surrogates
        }
        for variable, outcome in pairs:
            groups = {}
            for name, survey in self._contents.surveys.items():
                if {variable, outcome} <= set(survey.frame.columns):
                    frame = survey.frame
                    known = survey.domain & frame[[variable, outcome]].notna().all(axis=1).to_numpy()
                    levels = sorted(frame[outcome][known].unique())
                    split = variable != outcome and len(levels) == 2
                    for level in levels if split else [None]:
                        rows = known & np.asarray(frame[outcome] == level) if split else known
                        words = f"\n{variable_label(outcome, self._labels)} = {label(level)}" if split else ""
                        groups[name + words] = frame[variable][rows], survey.weights[rows]
            values = next(iter(groups.values()))[0]
            numeric = not is_category(values) and values.dtype.kind in "iuf" and values.nunique() > 6
            if not numeric:
                groups = {name: (each.astype("category"), weights) for name, (each, weights) in groups.items()}
            figure = (figures.boxes if numeric else figures.distributions)(groups, self._axis(variable))
            caption = "Weighted quartiles, and 5th and 95th percentiles." if numeric else "Weighted shares."
            yield self._figure(f"costly_{variable}", figure, caption)


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
