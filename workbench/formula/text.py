"""Reads the text of a formula into its terms, and explains the habits of other packages that it cannot follow."""

import re
from collections.abc import Mapping

from ..errors import ExpressionError, Notice
from ..expressions import equivalents, syntax
from . import formulaic_internals
from .factors import Factor
from .formulaic_internals import AlgebraError, Operation

MAX_TERMS = 20_000
"""The most terms, repeats included, that a formula may expand to before it is parsed in full."""

Term = tuple[Factor, ...]

_FACTOR_START = re.compile(r"%in%|`[^`]+`|\{|(?P<word>(?:\w+::)?[\w.]+)(?P<call>\s*\(|\[)?")
_BRACKET = re.compile(rf"{syntax.QUOTED}|(?P<opens>[(\[{{])|(?P<closes>[)\]}}])")
_PLACEHOLDER = re.compile(r"_\d+_")
_POWERS = ("^", "**")


def read_terms(text: str) -> tuple[list[Term], list[Term], tuple[Notice, ...]]:
    """The terms on each side of the tilde, and any warnings about them. The intercept is the empty term."""
    if len(text) > syntax.MAX_LENGTH:
        raise ExpressionError(f"The formula has {len(text):,} characters; the limit is {syntax.MAX_LENGTH:,}.")
    algebra, factors = _set_factors_aside(text)
    _refuse_other_habits(text, algebra, factors)
    _refuse_arithmetic_outcome(text, algebra, factors)
    algebra = _nesting_as_interaction(text, algebra)
    try:
        written = formulaic_internals.operations(algebra)
        if _most_terms(written) > MAX_TERMS:
            raise ExpressionError(f"The formula {syntax.shorten(text)} expands to over {MAX_TERMS:,} terms.")
        sides = formulaic_internals.expand(algebra)
    except (RecursionError, MemoryError):
        raise ExpressionError(f"The formula {syntax.shorten(text)} is too long or too deeply nested.") from None
    except AlgebraError as error:
        raise ExpressionError(
            f"Cannot read the formula {syntax.shorten(text)}: {_restore(str(error), factors)}",
            "Join terms with +, and put arithmetic and comparisons inside I(...), as in I(age >= 65).",
        ) from None
    left, right = ([_term(names, factors) for names in side] for side in sides)
    _refuse_ignored_parts(text, written, factors, [*left, *right])
    return left, sorted(right, key=len), _dropped_powers(written, factors)


def _set_factors_aside(text: str) -> tuple[str, dict[str, Factor]]:
    """The formula with a placeholder for each factor, which leaves only the algebra of terms for formulaic."""
    placeholders: dict[Factor, str] = {}
    pieces, position = [], 0
    while match := _FACTOR_START.search(text, position):
        pieces.append(text[position : match.start()])
        token, position = match.group(), match.end()
        if match["call"] or token == "{":
            position = _closing_bracket(text, position - 1)
            whole = text[match.start() : position]
            factor = Factor.parse(whole[1:-1] if token == "{" else whole)
        elif token == "%in%" or re.fullmatch(r"[\d.]+", token):
            pieces.append(token)
            continue
        else:
            factor = Factor.of_variable(token.strip("`"))
        pieces.append(f" {placeholders.setdefault(factor, f'_{len(placeholders)}_')} ")
    return "".join([*pieces, text[position:]]), {key: factor for factor, key in placeholders.items()}


def _closing_bracket(text: str, start: int) -> int:
    """The position just after the bracket that closes the one at `start`. Brackets in quotes do not count."""
    depth = 0
    for match in _BRACKET.finditer(text, start):
        if match["opens"]:
            depth += 1
        elif match["closes"]:
            depth -= 1
            if depth == 0:
                return match.end()
    raise ExpressionError(f"Cannot read the formula {syntax.shorten(text)}: a bracket or a quote is not closed.")


def _restore(algebra: str, factors: Mapping[str, Factor]) -> str:
    return _PLACEHOLDER.sub(lambda key: factors[key[0]].written if key[0] in factors else key[0], algebra)


def _refuse_other_habits(text: str, algebra: str, factors: Mapping[str, Factor]) -> None:
    formula = f"The formula {syntax.shorten(text)}"
    if "~" not in algebra:
        raise ExpressionError(
            f"{formula} has no outcome.", 'Write "outcome ~ a + b", with C(a) for a category such as Stata\'s i.a.'
        )
    if stata := re.search(r"_\d+_(\s*##?\s*_\d+_)+", algebra):
        raise ExpressionError(f"{formula} uses Stata's #.", f"Write {_stata_interaction(stata.group(), factors)}.")
    if "#" in algebra:
        raise ExpressionError(f"{formula} uses Stata's #.", "Write a:b for a#b, a*b for a##b, and C(a) for i.a.")
    if re.search(r"[<>=&!]", algebra):
        raise ExpressionError(
            f"{formula} has a comparison among its terms.",
            "Put it inside I(...), as in I(age >= 65). To keep only some people, use 'where'.",
        )
    if "|" in algebra:
        raise ExpressionError(
            f"{formula} uses |, but models here have no random or absorbed effects.",
            "Give clusters to the survey as 'psu', so that the standard errors allow for them. For an intercept in "
            "each group, add C(group).",
        )
    if re.search(r"(?<![\d.])\.(?![\d.])", algebra):
        raise ExpressionError(
            f"{formula} uses '.' for all other variables, which would include the weights and the design.",
            'List the covariates, as in "outcome ~ age + sex".',
        )


def _refuse_arithmetic_outcome(text: str, algebra: str, factors: Mapping[str, Factor]) -> None:
    """R computes the left side. The algebra of terms would instead read `y - x` as just y."""
    left = algebra.partition("~")[0]
    if left.strip() and not _PLACEHOLDER.fullmatch(left.strip("() \t\r\n")):
        raise ExpressionError(
            f"The formula {syntax.shorten(text)} must have one outcome.",
            f"Put arithmetic inside I(...), as in I({_restore(' '.join(left.split()), factors)}) ~ ...",
        )


def _nesting_as_interaction(text: str, algebra: str) -> str:
    """In R, `a %in% b` is a:b. formulaic would add b itself."""
    if re.search(r"%in%\s*\(", algebra):
        raise ExpressionError(
            f"The formula {syntax.shorten(text)} has brackets after %in%.",
            "Write a:b:c for R's a %in% (b + c).",
        )
    return algebra.replace("%in%", ":")


def _refuse_ignored_parts(
    text: str, written: Operation | str, factors: Mapping[str, Factor], terms: list[Term]
) -> None:
    """Refuse a number or an offset after a minus sign, which would remove a term and subtract nothing."""
    for node in written.walk() if isinstance(written, Operation) else ():
        if isinstance(node, Operation):
            for operand in node.operands[:1] if node.symbol in _POWERS else node.operands:
                if isinstance(operand, str) and operand not in (*factors, "0", "1"):
                    raise ExpressionError(
                        f"The formula {syntax.shorten(text)} has {operand} among its terms.",
                        "Put arithmetic inside I(...), as in I(age - 50).",
                    )
    for factor in factors.values():
        if factor.function == "offset" and not any(factor in term for term in terms):
            raise ExpressionError(
                f"The formula {syntax.shorten(text)} has a minus sign before {factor.written}. R ignores that sign.",
                f"Write + {factor.written} for R's model. To subtract it, put the sign inside, as in + offset(-x).",
            )


def _stata_interaction(algebra: str, factors: Mapping[str, Factor]) -> str:
    """How a formula writes one of Stata's interactions, in which a variable with no prefix is a category."""
    written = [factors[key].written.strip("`") for key in _PLACEHOLDER.findall(algebra)]
    names = [equivalents.stata_factor(name) or f"C({name})" for name in written]
    has_main_effects = "##" in algebra
    curves = []
    for name in dict.fromkeys(names):
        powers = [name, *(f"I({name}^{power})" for power in range(2, names.count(name) + 1))]
        curves.append(powers if has_main_effects else powers[-1:])
    if len(curves) == 1:
        return " + ".join(curves[0])
    parts = [powers[0] if len(powers) == 1 else f"({' + '.join(powers)})" for powers in curves]
    return (" * " if has_main_effects else ":").join(parts)


def _term(names: tuple[str, ...], factors: Mapping[str, Factor]) -> Term:
    if names == ("1",):
        return ()
    if any(name not in factors for name in names):
        term = _restore(":".join(names), factors)
        raise ExpressionError(f"The term {term} holds a number or text.", "Put arithmetic inside I(...).")
    return tuple(factors[name] for name in names)


def _most_terms(node: Operation | str) -> int:
    """A bound on the number of terms, and so on the work, of multiplying a formula out."""
    if isinstance(node, str):
        return 1
    sizes = [min(_most_terms(operand), MAX_TERMS + 1) for operand in node.operands]
    if node.symbol in _POWERS:
        exponent = node.operands[1]
        if not (isinstance(exponent, str) and exponent.isdecimal() and len(exponent) < 10):
            raise AlgebraError("The power of a term must be a whole number.")
        return int(sizes[0] ** min(int(exponent), 64))
    if node.symbol == "*":
        return sizes[0] * sizes[1] + sum(sizes)
    return sizes[0] * sizes[1] if node.symbol == ":" else sum(sizes)


def _dropped_powers(written: Operation | str, factors: Mapping[str, Factor]) -> tuple[Notice, ...]:
    """A warning for each factor that is crossed with itself, which in a formula gives the factor and no power of it.

    `(a + b)^2` and `(a + b) * (a + b)` are the usual way to ask for all interactions, so they raise none.
    """

    def inside(node: Operation | str) -> list[Operation | str]:
        return list(node.walk()) if isinstance(node, Operation) else [node]

    def is_sum(node: Operation | str) -> bool:
        return any(isinstance(each, Operation) and each.symbol in ("+", "-") for each in inside(node))

    def keys(node: Operation | str) -> list[str]:
        return [each for each in inside(node) if isinstance(each, str) and each in factors]

    powers: dict[tuple[str, str], None] = {}
    for node in inside(written):
        match node:
            case Operation("^" | "**", (base, str(exponent))) if exponent != "1":
                if len(set(keys(base))) == 1 or not is_sum(base):
                    powers |= dict.fromkeys((key, exponent) for key in keys(base))
            case Operation("*" | ":", (left, right)) if not (is_sum(left) and is_sum(right)):
                powers |= dict.fromkeys((key, "2") for key in keys(left) if key in keys(right))
    return tuple(
        Notice(
            "power_dropped",
            f"In a formula, ^, **, * and : make interactions, and {factor.written} crossed with itself is just "
            f"{factor.written}, so the model has no power of it. For the power, write {factor.raised_to(exponent)}.",
            opens_with_place=True,
        )
        for key, exponent in powers
        if (factor := factors[key]).function in ("", "center", "scale")
    )
