"""The numbers that follow from an analysis: the fit, the verdict on it, and the kinds of further result."""
