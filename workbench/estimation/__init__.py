"""Model fitting, calibration, variances and results."""
