"""What a replication engine does with a sample whose variance only its own replicate weights can give."""

from dataclasses import replace

from workbench import Contribution, Variance, VarianceEngine
from workbench.errors import Notice, listing


def from_supplied_replicates(engine: VarianceEngine, sample: Contribution) -> Variance:
    """The variance under the sample's replicate weights, with a warning if that leaves an option unused."""
    supplied = sample.design.supplied
    assert supplied is not None
    variance = sample.replicated(supplied)
    unused = [f"{name} = {value}" for name, value in engine.model_dump(exclude_unset=True, exclude_none=True).items()]
    if not unused:
        return variance
    message = (
        f"The variance of {sample.name} comes from its {supplied.description}, since new replicates cannot be made "
        f"from its design. So the engine '{engine.name}' did not use {listing(unused)} there. Choose the engine "
        f"'replicate_weights' for {sample.name}, or declare its strata and PSUs."
    )
    return replace(variance, notices=(*variance.notices, Notice("engine_options_unused", message)))
