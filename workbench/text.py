"""A number as a message gives it. The formats of estimates and p-values are in `presentation/numbers.py`."""


def number(value: float) -> str:
    """A number to three significant digits, or to the nearest whole one if it is in the thousands or millions."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
