"""The comparison of the subgroups of an analysis with `by`."""

from collections.abc import Mapping

import pandas as pd

from ..kind import Analysis, Automatic
from ..result import TEST_STATISTIC, BaseResult, SubgroupEffects
from ..subgroups import BaseSubgroups


class SubgroupTests(Automatic):
    """Each term is tested for a difference between the subgroups."""

    key = "subgroups"
    title = "Subgroups"
    methods = "Subgroups were fitted apart, and compared by Wald tests that allow for the PSUs which they share."

    @classmethod
    def of(cls, analysis: Analysis) -> BaseResult | None:
        if not isinstance(analysis, BaseSubgroups):
            return None
        tests = analysis.tests()
        record = {"by": analysis.by, "levels": list(analysis), "tests": tests.to_dict("index")}
        return BaseResult(tests.reset_index(), TEST_STATISTIC, (), record, (SubgroupEffects(analysis),))

    @classmethod
    def file(cls, name: str) -> str:
        return "subgroup_tests.csv"

    @classmethod
    def files(cls, results: Mapping[str, BaseResult]) -> dict[str, pd.DataFrame]:
        """One file holds the tests of every analysis."""
        if not results:
            return {}
        tests = pd.concat({name: result.table for name, result in results.items()}, names=["analysis", None])
        return {cls.file(""): tests.reset_index(0).reset_index(drop=True)}
