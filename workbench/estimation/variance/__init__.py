"""The variance of any estimates. `across_samples` adds up the parts that each sample's `engine` gives."""
