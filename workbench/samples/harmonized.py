"""Gives a sample's harmonized rows their design and their domain, and so makes the `Survey`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data import codes
from ..data.value_labels import refusal_notices
from ..design.provenance import Provenance
from ..design.survey import Survey
from ..errors import Notice
from ..expressions.expression import Expression
from .design_notes import design_notes
from .pooling import pooled_periods
from .reweighting import Reweighting
from .sample import Sample, where_with_codes
from .spec import SampleSpec
from .stacking import Designs


@dataclass(frozen=True)
class HarmonizedRows:
    """The rows of all a sample's waves, stacked, derived and filled. Analyses may give them different weights."""

    name: str
    spec: SampleSpec
    frame: pd.DataFrame
    waves: Sequence[str]
    sizes: Sequence[int]
    """The number of rows in each wave."""
    id_variable: str | None
    variables: Sequence[str]
    """The variables that were asked for or derived."""
    outcomes: Sequence[str]
    """The variables that are wanted as numbers, even if their values have labels."""
    provenance: Provenance
    unknown: Mapping[str, np.ndarray]
    """For each variable in `fill`, the rows that were unknown."""
    reweighting: Reweighting | None

    def sample(self, designs: Designs, notices: list[Notice], weights: np.ndarray | None = None) -> Sample:
        """The rows as a survey in its domain. `weights` replace the adapter's, and warnings go to `notices`."""
        spec, identifiers = self.spec, set(self.spec.labels_of_design)
        frame = self.frame if weights is None else self.frame.assign(design_weight=weights)
        # A row's name is always its code. Strata and PSUs are told apart by their codes, since labels may repeat.
        as_codes = [*(identifiers - set(self.variables)), *spec.labels_of_rows]
        for_design = [name for name in identifiers if codes.is_labelled(frame, name)]
        for text in spec.amounts:
            for_design += codes.used_as_codes(Expression(text), frame, notices, numeric=True)
        own = [design for design in designs if design is not None]
        periods = pooled_periods(self.waves, self.sizes, designs)
        if periods and spec.weights:
            periods = replace(periods, shares=None, apart=None)
        survey = Survey(
            codes.split_codes(codes.with_codes(frame, for_design))[0],
            spec.weights or ("design_weight" if own else None),
            spec.strata or (["design_source", "design_stratum"] if own else None),
            spec.psu or ("design_psu" if own and "design_psu" in frame else None),
            psu_columns=spec.psu_columns,
            fpc=spec.fpc or None,
            lonely_psu=spec.lonely_psu,
            replicates=spec.replicates,
            imputation=spec.imputation or (own[0].imputation if own else None),
            id=spec.id or self.id_variable,
            name=self.name,
            sources=[*spec.sources, *(design.source for design in own)],
            overlaps=[other for design in own for other in design.overlaps],
        ).pooling(periods)
        for condition in spec.where:
            survey = where_with_codes(survey, condition, frame, notices)
        final = codes.with_codes(frame, set(as_codes) & set(for_design))
        final, its_codes = codes.split_codes(final)
        survey = survey.assign(**{name: final[name].array for name in its_codes})
        value_labels = {
            name: dict(sorted(codes.labels_by_code(frame[name][survey.domain], each[survey.domain]).items()))
            for name, each in its_codes.items()
            if name in self.variables and each.dtype.kind in "iuf" and codes.is_labelled(frame, name)
        }
        for name in self.outcomes:
            if name in its_codes and frame[name].dtype == "category":
                labels = codes.labels_by_code(frame[name], its_codes[name])
                notices.extend(refusal_notices(name, its_codes[name][survey.domain], labels))
        survey = survey.with_provenance(self.provenance)
        if own:
            survey = survey.assign(**self._design_in_use(survey))
        if self.reweighting is not None:
            reweighted = self.reweighting.apply(Sample(survey, {}, (), (), its_codes))
            survey = reweighted.survey
            notices.extend(reweighted.notices)
        filled = {name: round((rows & survey.domain).sum() / len(survey.copies)) for name, rows in self.unknown.items()}
        sample = Sample(survey, filled, design_notes(spec, designs, survey), (), its_codes, value_labels=value_labels)
        return sample.with_codes(self.outcomes)

    def _design_in_use(self, survey: Survey) -> dict[str, np.ndarray]:
        """New values for the adapter's design columns, where the sample has its own weights, strata or PSUs."""
        spec, frame = self.spec, survey.frame
        columns = {"design_weight": survey.weights} if spec.weights else {}
        for name, is_set, labels in (
            ("design_stratum", spec.strata, survey.strata),
            ("design_psu", spec.psu, survey.psu),
        ):
            if is_set and len(labels) == 1:
                columns[name] = frame[labels[0]].to_numpy()
            elif is_set and labels:
                columns[name] = frame.groupby(list(labels), observed=True).ngroup().to_numpy() + 1
        return columns
