"""Survey designs: weights, strata, PSUs, domains, variances of totals and replicate weights."""
