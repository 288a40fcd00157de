"""Conditions and expressions in words, such as "age 20 years or more" for `age >= 20`."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise

from ..design.columns import label
from ..errors import ExpressionError
from ..expressions.expression import Expression
from ..expressions.intervals import Intervals
from ..expressions.spellings import called, is_literal
from .labels import Labels, joined, level_label, named, words_for

_OPPOSITE: dict[type, type] = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq, ast.In: ast.NotIn}
_OPPOSITE |= {other: one for one, other in _OPPOSITE.items()}
_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}
_COMPARISONS: dict[type, str] = {
    ast.Lt: "{} under {}",
    ast.LtE: "{} {} or less",
    ast.Gt: "{} over {}",
    ast.GtE: "{} {} or more",
    ast.Eq: "{} is {}",
    ast.NotEq: "{} is not {}",
    ast.In: "{} is {}",
    ast.NotIn: "{} is not {}",
}
_OPERATORS = {
    ast.Add: "{} + {}",
    ast.Sub: "{} \u2212 {}",
    ast.Mult: "{} \u00d7 {}",
    ast.Div: "{} / {}",
    ast.FloorDiv: "{} / {}, rounded down",
    ast.Mod: "the remainder of {} / {}",
    ast.Pow: "{} to the power {}",
}
_OF_ONE = {
    "log": "the natural logarithm of {}",
    "log2": "the base-2 logarithm of {}",
    "log10": "the base-10 logarithm of {}",
    "log1p": "the natural logarithm of 1 + {}",
    "exp": "the exponential of {}",
    "sqrt": "the square root of {}",
    "abs": "the absolute value of {}",
    "floor": "{}, rounded down",
    "ceil": "{}, rounded up",
    "round": "{}, rounded",
    "center": "{}, centred",
    "scale": "{}, standardized",
    "days": "{} in days",
    **dict.fromkeys(["I", "C", "number", "as_numeric", "offset"], "{}"),
}


def condition_in_words(text: str, labels: Labels, *, negated: bool = False) -> str:
    """A condition, or its opposite. Text that is no expression is taken to be words already."""
    with suppress(ExpressionError):
        return truth_in_words(Expression(text).tree, labels, negated=negated)
    return f"not the case that {text}" if negated else text


def is_condition(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            return True
        case ast.Call(func=ast.Name(id="coalesce"), args=[test, ast.Constant(value=0)]):
            return is_condition(test)
    return called(node) == "is_missing"


def truth_in_words(node: ast.expr, labels: Labels, *, negated: bool = False) -> str:
    """The words for a syntax tree that is taken as true or false."""
    match node:
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return truth_in_words(operand, labels, negated=not negated)
        case ast.BoolOp(op=op, values=parts):
            each = [(truth_in_words(part, labels, negated=negated), part) for part in parts]
            inner = [f"({words})" if _has_parts(part) else words for words, part in each]
            return (" and " if isinstance(op, ast.And) != negated else " or ").join(inner)
        case ast.Compare(left=low, ops=[ast.LtE(), ast.LtE()], comparators=[middle, high]) if is_literal(
            low
        ) and is_literal(high):
            words = "{} under {} or over {}" if negated else "{} {} to {}"
            return words.format(value_in_words(middle, labels), value_in_words(low, labels), _of(high, middle, labels))
        case ast.Compare(
            left=low, ops=[ast.Lt() | ast.LtE() as start, ast.Lt() | ast.LtE() as end], comparators=[middle, high]
        ) if is_literal(low) and is_literal(high) and not negated:
            over, under = "over " if isinstance(start, ast.Lt) else "", "under " if isinstance(end, ast.Lt) else ""
            limits = f"{over}{value_in_words(low, labels)} to {under}{_of(high, middle, labels)}"
            return f"{value_in_words(middle, labels)} {limits}"
        case ast.Compare(left=left, ops=ops, comparators=others):
            pairs = zip(ops, pairwise([left, *others]), strict=True)
            comparisons = [_comparison(one, type(op), other, labels, negated) for op, (one, other) in pairs]
            return (" or " if negated else " and ").join(comparisons)
        case ast.Call(func=ast.Name(id="is_missing"), args=[argument]):
            return f"{value_in_words(argument, labels)} {'known' if negated else 'unknown'}"
        case ast.Call(func=ast.Name(id="coalesce"), args=[test, ast.Constant(value=0)]):
            return truth_in_words(test, labels, negated=negated) + (" or unknown" if negated else "")
        case ast.Name(id=name):
            words = named(name, labels)
            return (words_for(name, labels).opposite or f"not {words}") if negated else words
    return f"{value_in_words(node, labels)} is {'zero' if negated else 'not zero'}"


def value_in_words(node: ast.expr, labels: Labels, levels: Mapping[str, str] = {}) -> str:
    """The words for a syntax tree that is taken as a number, or as a category whose `levels` may have labels."""

    def words(each: ast.expr) -> str:
        return value_in_words(each, labels, levels)

    def operand(each: ast.expr) -> str:
        return words(each) if isinstance(each, ast.Name) or is_literal(each) else f"({words(each)})"

    if is_condition(node):
        return f"whether {truth_in_words(node, labels)}"
    match node:
        case ast.Name(id=name):
            return named(name, labels)
        case ast.Constant(value=value):
            return f'"{levels.get(value, value.replace("_", " "))}"' if isinstance(value, str) else label(value)
        case ast.UnaryOp(op=op, operand=inner):
            return ("-" if isinstance(op, ast.USub) else "") + operand(inner)
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=2)):
            return f"{operand(left)} squared"
        case ast.BinOp(left=left, op=op, right=right):
            first = words(left) if _binds_first(left, op) else operand(left)
            return _OPERATORS[type(op)].format(first, operand(right))
        case ast.IfExp(test=test, body=yes, orelse=no) | ast.Call(func=ast.Name(id="if_else"), args=[test, yes, no]):
            return f"{words(yes)} where {truth_in_words(test, labels)}, and otherwise {words(no)}"
        case ast.Call(func=ast.Name(id="coalesce"), args=arguments):
            return " or, if that is unknown, ".join(map(words, arguments))
        case ast.Call(func=ast.Name(id="min"), args=[inner, limit]) if is_literal(limit):
            return f"{operand(inner)} capped at {operand(limit)}"
        case ast.Call(func=ast.Name(id="min" | "max" as function), args=arguments):
            return f"the {'least' if function == 'min' else 'greatest'} of {joined(map(operand, arguments))}"
        case ast.Call(func=ast.Name(id="clip"), args=[inner, low, high]):
            return f"{operand(inner)}, kept between {operand(low)} and {operand(high)}"
        case ast.Call(func=ast.Name(id="cut"), args=[inner, _]):
            cuts = joined(map(label, Intervals.of_call(node).breaks[1:-1]))
            return f"{operand(inner)}, cut into groups" + (f" at {cuts}" if cuts else "")
        case ast.Call(args=[inner, *_]):
            return _OF_ONE.get(called(node), "a function of {}").format(operand(inner))
    return "unknown"


def _has_parts(node: ast.expr) -> bool:
    while isinstance(node, ast.UnaryOp):
        node = node.operand
    return isinstance(node, ast.BoolOp) or (isinstance(node, ast.Compare) and len(node.ops) > 1)


def _binds_first(left: ast.expr, op: ast.operator) -> bool:
    """Whether the left operand needs no brackets, as in a * b / 2."""
    if not isinstance(left, ast.BinOp):
        return False
    is_product = isinstance(left.op, ast.Mult | ast.Div)
    if isinstance(op, ast.Add | ast.Sub):
        return is_product or isinstance(left.op, ast.Add | ast.Sub)
    return is_product and isinstance(op, ast.Mult | ast.Div)


def _comparison(left: ast.expr, op: type, right: ast.expr, labels: Labels, negated: bool) -> str:
    if is_literal(left) and op not in (ast.In, ast.NotIn):
        left, op, right = right, _MIRRORED.get(op, op), left
    op = _OPPOSITE[op] if negated else op
    match left, right:
        case ast.Name(id=name), ast.Constant(value=0 | 1 as value) if op in (ast.Eq, ast.NotEq):
            if words_for(name, labels).is_binary:
                return truth_in_words(left, labels, negated=(op is ast.Eq) != bool(value))
        # "Fair or more" would not say in which direction the codes run.
        case ast.Name(id=name), ast.Constant(value=int() | float() as code) if op in _MIRRORED:
            if level := words_for(name, labels).levels.get(label(code)):
                return _COMPARISONS[op].format(f"{named(name, labels)} coded", f"{label(code)} ({level})")
    items = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
    return _COMPARISONS[op].format(value_in_words(left, labels), " or ".join(_of(each, left, labels) for each in items))


def _of(node: ast.expr, variable: ast.expr, labels: Labels) -> str:
    """What a variable is compared with: one of its levels, or a number with its unit."""
    if not (isinstance(variable, ast.Name) and is_literal(node)):
        return value_in_words(node, labels)
    value, unit = label(ast.literal_eval(node)), words_for(variable.id, labels).measured_in
    if (level := level_label(variable.id, labels, value)) != value or not unit:
        return level
    return f"{value}{'' if unit == '%' else ' '}{unit}"
