"""A formula that extends another, as in R's `update`: a dot stands for that side of the inherited formula."""

import re
from collections.abc import Iterator
from contextlib import suppress

from ..errors import ExpressionError, RecipeError

_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
_DOT = re.compile(rf"{_QUOTED}|(?P<dot>(?<![\w.)\]`])\.(?![\w.]))")
_SIGN = re.compile(rf"{_QUOTED}|(?P<opens>[(\[{{])|(?P<closes>[)\]}}])|(?P<sign>[-+~])")
_NO_INTERCEPT = re.compile(r"(^|\+)\s*0\s*($|[-+])|-\s*1\s*($|[-+])")


def updated(inherited: str, formula: str) -> str:
    """`formula`, with its dots filled in from `inherited`. With no left side, it keeps the inherited outcome."""
    old, new = _sides(inherited), _sides(formula)
    if old is None or new is None:
        return formula

    def old_outcome(match: re.Match[str]) -> str:
        return (old[0] or ".") if match["dot"] else match[0]

    def old_terms(match: re.Match[str]) -> str:
        if not match["dot"]:
            return match[0]
        is_first_of_a_sum = match.start() == 0 and new[1][1:].lstrip()[:1] in ("", "+", "-")
        return old[1] if is_first_of_a_sum else f"({old[1]})"

    left, right = _DOT.sub(old_outcome, new[0] or "."), _DOT.sub(old_terms, new[1])
    if (left, right) == new:
        return formula
    if right != new[1]:
        # Within brackets, a 0 or a - 1 would no longer remove the intercept.
        if not right.startswith(old[1]) and _NO_INTERCEPT.search(old[1]):
            right += " - 1"
        for before, term in _removals(new[1]):
            _check_removal(f"{left} ~ {_DOT.sub(old_terms, before)}", term)
    return f"{left} ~ {right}"


def _signs(text: str) -> Iterator[re.Match[str]]:
    """Each plus, minus and tilde that is outside all brackets and quotes."""
    depth = 0
    for match in _SIGN.finditer(text):
        depth += bool(match["opens"]) - bool(match["closes"])
        if match["sign"] and depth == 0:
            yield match


def _sides(formula: str) -> tuple[str, str] | None:
    tilde = next((match for match in _signs(formula) if match[0] == "~"), None)
    return (formula[: tilde.start()].strip(), formula[tilde.end() :].strip()) if tilde else None


def _removals(right: str) -> Iterator[tuple[str, str]]:
    """Each term after a minus sign, with the text that comes before that sign."""
    signs = list(_signs(right))
    for sign, end in zip(signs, [*(each.start() for each in signs[1:]), len(right)], strict=False):
        if sign[0] == "-":
            yield right[: sign.start()], right[sign.end() : end].strip()


def _check_removal(formula: str, term: str) -> None:
    """Refuse to remove a term that is not there. R passes over it, and so keeps a covariate that was misspelt."""
    # Listing recipes must not wait for the parser's libraries.
    from .formula import parse_formula

    # A formula that cannot be read is explained when its analysis is checked.
    with suppress(ExpressionError):
        if parse_formula(formula) == parse_formula(f"{formula} - {term}"):
            raise RecipeError(
                f"The formula removes {term}, which is no term of the formula that it extends.",
                f"Its terms are {parse_formula(formula).right_side}.",
            )
