"""Calibrated replicate weights for other software, with the lines of R and Stata that declare them."""

import json
import re
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ..errors import ModelError, Notice, OutputError
from ..estimation.fitted import FittedModel
from ..estimation.plan import Choice
from ..estimation.variance.final_replicates import final_replicates
from ..formula.levels import is_category
from ..system.files import csv_text, large_csv, write_bytes
from ..system.threads import one_thread
from .copies import all_copies

WEIGHT = "calibrated_weight"


@dataclass(frozen=True, eq=False, repr=False)
class CalibratedReplicates:
    """The final weights of the internal sample in each replicate of every sample.

    The variance of an estimate is the sum, over replicates, of the scale times its squared change from the estimate
    under `calibrated_weight`.
    """

    weights: pd.DataFrame
    """By id (and by imputed copy, if there are any): `calibrated_weight`, and then `replicate_1` and so on."""
    scales: pd.Series
    """By replicate."""
    samples: pd.Series
    """By replicate, the sample whose variance it carries."""
    df: float
    """The internal sample's degrees of freedom, which are a safe choice for any estimate."""
    variables: pd.DataFrame
    """The model's variables, in the rows of `weights`."""
    warnings: tuple[Notice, ...]

    @classmethod
    @one_thread()
    def of(cls, fitted: FittedModel, variance: Choice | None) -> Self:
        plan, weights, variables = fitted.with_engines(variance), {}, {}
        copies = [list(final_replicates(copy, plan)) for copy in fitted.copies]
        scales = [np.concatenate([part.scales for part in parts]) for parts in copies]
        if any(not np.array_equal(each, scales[0]) for each in scales):
            raise ModelError("The imputed copies do not have the same replicates.", "Merge sparse categories.")
        names = pd.Index([f"replicate_{number + 1}" for number in range(len(scales[0]))], name="replicate")
        for copy, parts in zip(fitted.copies, copies, strict=True):
            stacked = np.vstack([copy.estimator.weights, *(part.weights for part in parts)])
            weights[copy.label] = pd.DataFrame(stacked.T, copy.rows.ids, [WEIGHT, *names])
            variables[copy.label] = copy.rows.frame[list(plan.formula.variables)].set_axis(copy.rows.ids)
        table = all_copies(weights)
        notices = [notice for parts in copies for part in parts for notice in part.notices]
        if negative := int((table.to_numpy() < 0).sum()):
            message = f"{negative:,} of the replicate weights are negative, which R's and Stata's regressions refuse."
            notices.append(Notice("negative_weights", f"{message} The distances raking and logit give none."))
        return cls(
            table,
            pd.Series(scales[0], names, name="scale"),
            pd.Series([part.source for part in copies[0] for _ in part.scales], names, name="sample"),
            fitted.copies[0].rows.design.df,
            all_copies(variables),
            tuple(dict.fromkeys(notices)),
        )

    def files(self, stem: str, *, synthetic: bool = False) -> dict[str, str]:
        """The text of `STEM.csv`, `STEM_scales.csv`, and the scripts `STEM.R` and `STEM.do` that read them."""
        return {name: content.decode() for name, content in self.contents(stem, synthetic=synthetic).items()}

    def contents(self, stem: str, *, synthetic: bool = False) -> dict[str, bytes]:
        """The four `files` in UTF-8, which takes half the memory."""
        if not re.fullmatch(r"[\w-]+", stem):
            raise OutputError(f"'{stem}' cannot name the files.", "Use letters, digits, hyphens and underscores.")
        index = self.weights.index
        keys = {"id": index.get_level_values(-1).astype(object)}
        keys |= {"imputation": index.get_level_values(0)} if self._has_copies else {}
        if taken := [name for name in self.variables if name in (*keys, *self.weights)]:
            raise OutputError(f"The model's variable {taken[0]} has the name of a column of weights.", "Rename it.")
        table = pd.concat([pd.DataFrame(keys, index), self.variables, self.weights], axis=1)
        mark = "The data are synthetic.\n" if synthetic else ""
        texts = {
            f"{stem}_scales.csv": csv_text(pd.concat([self.samples, self.scales], axis=1).reset_index()),
            f"{stem}.R": (mark and f"# {mark}") + self._r(stem),
            f"{stem}.do": (mark and f"* {mark}") + self._stata(stem),
        }
        return {f"{stem}.csv": large_csv(table), **{name: text.encode() for name, text in texts.items()}}

    def write(self, folder: str | Path, stem: str = "replicate_weights") -> None:
        """Write the four `files` into a folder, in place of any of the same names."""
        for name, content in self.contents(stem).items():
            write_bytes(Path(folder) / name, content)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} of {name}" for name, count in self.samples.value_counts(sort=False).items())
        return f"<Calibrated replicate weights: {len(self.weights):,} rows; replicates: {counts}>"

    @property
    def _has_copies(self) -> bool:
        return bool(self.weights.index.names[0] == "imputation")

    def _r(self, stem: str) -> str:
        categories = {str(name): values for name, values in self.variables.items() if is_category(values)}
        as_text = ", ".join(f'{_as_written(name)} = "character"' for name in ["id", *categories])
        lines = [
            "library(survey)",
            f'd <- read.csv("{stem}.csv", check.names = FALSE, na.strings = "", encoding = "UTF-8",',
            f"              colClasses = c({as_text}))",
            f'scales <- read.csv("{stem}_scales.csv")',
        ]
        for name, values in categories.items():
            column, levels = f"d[[{_as_written(name)}]]", ", ".join(map(_as_written, values.cat.categories))
            lines.append(f"{column} <- factor({column}, c({levels}))")
        lines += [
            "design_of <- function(rows) svrepdesign(",
            f'  data = rows, weights = ~{WEIGHT}, repweights = rows[scales$replicate], type = "other",',
            "  scale = 1, rscales = scales$scale, mse = TRUE, combined.weights = TRUE",
            ")",
        ]
        if self._has_copies:
            lines += [
                "designs <- lapply(split(d, d$imputation), design_of)",
                f"for (copy in names(designs)) designs[[copy]]$degf <- {self.df:g}",
                "# fits <- lapply(designs, function(design) svyglm(y ~ x, design))",
                f"# mitools::MIcombine(fits, df.complete = {self.df:g})",
            ]
        else:
            lines += ["design <- design_of(d)", f"design$degf <- {self.df:g}", "# svyglm(y ~ x, design)"]
        return "\n".join([*lines, ""])

    def _stata(self, stem: str) -> str:
        lines = [
            f'import delimited using "{stem}_scales.csv", clear varnames(1) asdouble',
            "local scales",
            "forvalues r = 1/`=_N' {",
            "    local scales `scales' `=scale[`r']'",
            "}",
            f'import delimited using "{stem}.csv", clear varnames(1) case(preserve) asdouble encoding(utf-8)',
            f"svyset [pweight = {WEIGHT}], jkrweight(replicate_1-{self.scales.index[-1]}, multiplier(`scales')) ///",
            f"    vce(jackknife) mse dof({self.df:g})",
            "* Run each imputed copy by itself, and combine them by Rubin's rules." if self._has_copies else "",
            "* svy: regress y x",
        ]
        return "\n".join([*filter(None, lines), ""])


def _as_written(text: str) -> str:
    """An R string for text as it stands in the CSV file, where it may have an apostrophe against spreadsheets."""
    (cell,) = pd.read_csv(StringIO(csv_text(pd.DataFrame({"text": [text]}))), dtype=str, keep_default_na=False)["text"]
    return json.dumps(cell)
