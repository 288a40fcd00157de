"""Model families, their likelihoods, and the solvers of weighted score equations."""
