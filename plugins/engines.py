"""The variance engines that make no replicates of their own."""

from pydantic import Field

from workbench import Contribution, Design, Variance, VarianceEngine
from workbench.errors import DesignError


class Linearization(VarianceEngine):
    """Taylor linearization."""

    name = "linearization"
    pooled_information: bool = Field(True, description="For 'pooled': false gives Lu and Wang's approximation.")

    def variance(self, sample: Contribution) -> Variance:
        return sample.linearized(pooled_information=self.pooled_information)


class SuppliedReplicates(VarianceEngine):
    """The replicate weights that came with the data."""

    name = "replicate_weights"

    def check(self, design: Design) -> None:
        if design.supplied is None:
            raise DesignError(
                "The variance engine 'replicate_weights' needs replicate weights, and the sample has none.",
                "Give the sample 'replicates', or choose an engine for each sample, as in "
                'variance = { small = "jackknife", large = "replicate_weights" }.',
            )

    def variance(self, sample: Contribution) -> Variance:
        assert sample.design.supplied is not None
        return sample.replicated(sample.design.supplied)
