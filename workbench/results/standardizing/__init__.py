"""What standardized estimates share: the covariates to set, the people to average over, and the statistics."""
