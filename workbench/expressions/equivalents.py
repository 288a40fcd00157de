"""What to write here in place of a spelling from R, Stata, SAS or pandas that is not accepted."""

import re
from collections.abc import Collection, Iterable

from ..errors import did_you_mean

MISSING_TEST = "Test for a missing value with is_missing(x), or not is_missing(x)."

_FUNCTIONS = {
    ("cbind",): "A model has one outcome, with one row for each person: write event ~ ..., or Surv(time, event) ~ ....",
    ("tt", "tvc"): "An effect cannot change with time here. For a baseline hazard in each group, add strata(g).",
    ("cluster", "frailty"): "Clusters belong to the survey's design: give them as 'psu'.",
    ("s", "pspline", "mkspline"): "For a restricted (natural) cubic spline, write rcs(x, 4) or ns(x, df=3).",
    ("interaction",): "Write an interaction as C(a):C(b), or as C(a) * C(b) with its main effects.",
    ("ordered", "as.ordered", "Categorical", "as.character", "droplevels"): "In a formula, C(x) makes a category.",
    ("standardize",): "In a formula, write scale(x).",
    ("C", "I", "ns", "rcs", "bs", "cr", "poly", "center", "scale", "offset", "strata"): (
        "It belongs in a model's formula. For an expression, use the variable itself."
    ),
    ("is_missing", "coalesce", "missing"): (
        "People with a missing value leave before a formula is computed. Make the variable first, under 'derive' "
        "or with assign(), where is_missing(x), coalesce(x, 0) and missing() can be used."
    ),
    ("as.integer", "int", "trunc", "astype"): "Write floor(x) for a whole number, or number(x) to read text.",
    ("mean", "median", "sd", "std", "sum", "quantile", "qcut", "ntile", "xtile"): (
        "An expression sees one person at a time, so write the figure as a number. In a formula, center(x) and "
        "scale(x) standardize, qcut(x, 4) makes weighted quartiles, and cut(x, [0, 25, 30, Inf]) other groups."
    ),
    ("case_when", "recode", "select", "map", "replace"): "Nest choices: if_else(a, 1, if_else(b, 2, 3)).",
    ("range", "seq"): "List the values, as in x in [1, 2, 3], or write 1 <= x <= 3.",
    ("complete.cases", "dropna"): MISSING_TEST,
    ("mod",): "Write the remainder as x % y.",
    ("grepl", "contains", "startswith", "strpos"): "List the whole values, as in x in ['a', 'b'].",
    ("eq", "ne", "gt", "ge", "lt", "le"): "Compare with == != < <= > >=.",
    ("as.Date", "Timestamp", "to_datetime", "td", "mdy"): "Write a date as text, as in day >= '2020-01-31'.",
}
_SYNTAX = {
    r"%%|%/%": "Write % for R's %%, and // for its %/%.",
    r"%\w+%": "Write x in [1, 2] or x not in [1, 2].",
    r"\$": "Write a variable's name alone, as age for data$age.",
    r"=>|=<|<>": "Write >=, <= or !=.",
    r"<-": "Give the new variable's name as the key, and only its value as the expression.",
    r"(?<![=!<>~^])=(?!=)": "Compare with ==, as in sex == 1. A new variable's name is the key, not part of the text.",
    r"\b(AND|OR|NOT|IN)\b": "Write and, or, not and in with small letters.",
    r"\b(eq|ne|gt|ge|lt|le)\b": "Compare with == != < <= > >=.",
    r"^\s*(keep\s+)?if\b": "Write the condition alone, without 'if'.",
    r"@": "An expression cannot see Python's variables. Write the value itself.",
}
_STATA_FACTOR = re.compile(r"(?P<prefix>c|i|i?bn|i?b(?P<base>\d+))\.(?P<variable>\w+)")


def for_function(name: str, allowed: Collection[str]) -> str:
    """The remedy for a call of a function that is not among the `allowed` ones."""
    for names, advice in _FUNCTIONS.items():
        if name in names or name.rpartition(".")[2] in names:
            return advice
    return did_you_mean(name, allowed)


def for_syntax(text: str) -> str:
    """The remedy for an expression that cannot be parsed. Quoted text must have been taken out of it."""
    general = "Compare with ==, put text in quotes, and put a name with spaces in `backticks`."
    return next((advice for pattern, advice in _SYNTAX.items() if re.search(pattern, text)), general)


def for_variable(name: str, columns: Iterable[str]) -> str:
    """The remedy for a name that is not among the data's columns."""
    if name in ("NA", "NaN", "nan", "NULL"):
        return f"Write a missing value as missing(). {MISSING_TEST}"
    if name in ("T", "F", "true", "false"):
        return "Write True or False."
    if term := stata_factor(name):
        return f"For Stata's {name}, write {term}."
    if is_expression(name):
        return f"Only a variable's name can stand here. Make {name} a variable under 'derive', or with assign()."
    return did_you_mean(name, columns)


def is_expression(name: str) -> bool:
    """Whether what was given for a variable's name looks like a comparison or a call, such as `age >= 65`."""
    return bool(re.search(r"[<>]|[=!]=|%in%|^[\w.]+\(.*\)$|\bin [\[(]", name))


def stata_factor(name: str) -> str:
    """How a formula writes Stata's `c.age`, `i.race` or `ib2.race`, or "" if the name is none of these."""
    match = _STATA_FACTOR.fullmatch(name)
    if not match:
        return ""
    if match["prefix"] == "c":
        return match["variable"]
    return f"C({match['variable']}, ref='{match['base']}')" if match["base"] else f"C({match['variable']})"
