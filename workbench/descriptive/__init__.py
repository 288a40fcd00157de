"""Descriptive tables: means, shares, totals and quantiles by group. Start at `tabulation`."""
