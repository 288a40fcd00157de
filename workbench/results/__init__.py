"""What users get back: the fit, the inference from it, its display and its plots."""
