"""Raking, which serves both `Survey.rake` and `align`.

`raking` finds the weights and carries that step into the variance. `request` reads the arguments of `Survey.rake`, and
`totals` its known totals.
"""
