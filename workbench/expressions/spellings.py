"""Translates the spellings of R, Stata, pandas and patsy whose meaning is certain into the workbench's own."""

import ast
import copy
from collections.abc import Callable

from ..errors import ExpressionError
from . import equivalents

STATA_MISSING = "_stata_missing_"
"""The name under which Stata's lone full stop passes through Python's parser."""

METHODS = ("isin", "between", "isna", "isnull", "notna", "notnull", "fillna", "astype", "abs", "round", "clip")
"""The methods of a pandas column that are read as functions of it."""

_SYNONYMS = {
    **dict.fromkeys(["is.na", "isna", "isnull", "isnan"], "is_missing"),
    **dict.fromkeys(["ifelse", "where", "cond"], "if_else"),
    **dict.fromkeys(["pmin", "minimum"], "min"),
    **dict.fromkeys(["pmax", "maximum"], "max"),
    **dict.fromkeys(["factor", "as.factor", "relevel"], "C"),
    **dict.fromkeys(["as.numeric", "as.double"], "as_numeric"),
    **dict.fromkeys(["real", "to_numeric"], "number"),
    "ceiling": "ceil",
    "ln": "log",
    "fillna": "coalesce",
}
# The names under which R and pandas take arguments that are given by position here.
_POSITIONS = {
    "ifelse": ("test", "yes", "no"),
    "round": ("x", "digits"),
    "log": ("x", "base"),
    "clip": ("x", "lower", "upper"),
    "cut": ("x", "breaks"),
    "relevel": ("x", "ref"),
    "Surv": ("time", "event"),
}
_KEYWORD_SYNONYMS = {"bins": "breaks", "decimals": "digits", "include.lowest": "include_lowest"}
_R_MISSING = ("NA", "NA_real_", "NA_integer_", "NA_character_")
_SPELLING = "stata_spelling"


def called(node: ast.AST) -> str:
    """The name of the function that a node calls, or "" if it is not a call."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def call(function: str, *arguments: ast.expr, **keywords: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function), list(arguments), [ast.keyword(*pair) for pair in keywords.items()])


def is_literal(node: ast.expr) -> bool:
    """Whether a node is a piece of text or a number, perhaps with a sign."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        return isinstance(node.operand, ast.Constant) and isinstance(node.operand.value, int | float)
    return isinstance(node, ast.Constant)


def without_implied_false(tree: ast.expr) -> ast.expr | None:
    """The tree with %in%, inrange and their kin unknown for a missing value, or None if it has none of them."""
    if not any(hasattr(node, _SPELLING) for node in ast.walk(tree)):
        return None
    return _replace_marked(tree, lambda node: node.args[0])


def with_stata_tests(tree: ast.expr) -> ast.expr:
    """The tree with %in% and its kin as inlist() and inrange(), so that its text reads back as the same tree."""
    return _replace_marked(tree, lambda node: getattr(node, _SPELLING))


def _replace_marked(tree: ast.expr, replacement: Callable[[ast.Call], ast.expr]) -> ast.expr:
    class Replacer(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            return self.generic_visit(replacement(node) if hasattr(node, _SPELLING) else node)

    replaced: ast.expr = Replacer().visit(copy.deepcopy(tree))
    return replaced


class Translator(ast.NodeTransformer):
    """Rewrites a tree from its leaves up. An error's message is a clause, which the parser completes."""

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return call("missing") if node.id == STATA_MISSING else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if not isinstance(node.op, ast.MatMult):
            return self.generic_visit(node)
        # R's %in% binds more tightly than a product: `a * x %in% y` is `a * (x %in% y)`.
        left = node.left
        in_brackets = left.col_offset != node.col_offset
        if isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div) and not in_brackets:
            found = _membership(self.visit(left.right), self.visit(node.right))
            return ast.BinOp(self.visit(left.left), left.op, found)
        return _membership(self.visit(left), self.visit(node.right))

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        match node:
            case ast.Compare(ops=[op], comparators=[ast.Name(id=name)]) if name == STATA_MISSING:
                # In Stata a missing value is larger than every number.
                if isinstance(op, ast.Eq | ast.GtE):
                    return call("is_missing", self.visit(node.left))
                if isinstance(op, ast.NotEq | ast.Lt):
                    return _negated(call("is_missing", self.visit(node.left)))
        self.generic_visit(node)
        if any(_is_missing_value(side) for side in [node.left, *node.comparators]):
            raise ExpressionError("a comparison with a missing value is never true", equivalents.MISSING_TEST)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Attribute):
            if node.func.attr not in METHODS:
                method = node.func.attr
                raise ExpressionError(f"the method .{method}() is not allowed", equivalents.for_function(method, ()))
            node = ast.Call(ast.Name(node.func.attr), [node.func.value, *node.args], node.keywords)
        name = called(node)
        if not name or any(keyword.arg is None for keyword in node.keywords):
            return node
        arguments = list(node.args)
        keywords = {_KEYWORD_SYNONYMS.get(str(each.arg), str(each.arg)): each.value for each in node.keywords}
        positions = _POSITIONS.get(name, ())
        if name == "Surv" and len(arguments) + len(keywords) == 3:
            positions = ("time", "time2", "event")
        for parameter in positions[len(arguments) :]:
            if parameter not in keywords:
                break
            arguments.append(keywords.pop(parameter))
        if name in ("c", "ifelse"):
            # Elsewhere NA is a variable's name: it is sodium in many laboratory files.
            arguments = [call("missing") if _is_named(each, *_R_MISSING) else each for each in arguments]
        if name == "cut" and len(arguments) == 2:
            arguments[1] = _Infinities().visit(arguments[1])
        if _SYNONYMS.get(name, name) == "C":
            return _category(name, arguments, keywords)
        if name == "between" and "inclusive" in keywords:
            raise ExpressionError("between() takes no 'inclusive'", "Write the comparison out, as in 40 <= age < 70.")
        translated = None if keywords else _translate_call(name, arguments)
        return translated or call(_SYNONYMS.get(name, name), *arguments, **keywords)


class _Infinities(ast.NodeTransformer):
    """Reads R's Inf as a number, where it is a limit of cut()."""

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(float("inf")) if node.id in ("Inf", "inf") else node


def _translate_call(name: str, arguments: list[ast.expr]) -> ast.expr | None:
    """The translation of a call that needs more than another name for its function."""
    match name, arguments:
        case "c", _:
            return ast.List([item for argument in arguments for item in _items(argument)], ast.Load())
        case "Q", [ast.Constant(value=str(variable)) as text]:
            return ast.copy_location(ast.Name(variable, ast.Load()), text)
        case "isin", [value, choices]:
            return _membership(value, choices)
        case "inlist", [value, *choices] if choices:
            return _membership(value, ast.List(choices, ast.Load()))
        case "inrange" | "between", [value, low, high]:
            return _within(value, low, high)
        case "missing" | "mi", [_, *_]:
            tests: list[ast.expr] = [call("is_missing", argument) for argument in arguments]
            return tests[0] if len(tests) == 1 else ast.BoolOp(ast.Or(), tests)
        case "notna" | "notnull", [value]:
            return _negated(call("is_missing", value))
        case "log", [value, base]:
            return ast.BinOp(call("log", value), ast.Div(), call("log", base))
        case "power" | "pow", [value, exponent]:
            return ast.BinOp(value, ast.Pow(), exponent)
        case "as.numeric" | "as.double" | "as.integer" | "int", [value] if _is_condition(value):
            return value
        case "as.numeric" | "as.double", [ast.Call(args=[value]) as inner] if called(inner) == "as.character":
            return call("number", value)
        case "astype", [value, kind] if _is_named(kind, "int", "float") and _is_condition(value):
            return value
        case "astype", [value, kind] if _is_named(kind, "float"):
            return call("number", value)
    return None


def _membership(value: ast.expr, choices: ast.expr) -> ast.expr:
    """R's %in%, Stata's inlist and pandas's isin are false for a missing value, unless that is among the choices."""
    if isinstance(choices, ast.Name):
        raise ExpressionError(f"the choices must be listed, and {choices.id} is a name", "Write x %in% c(1, 2).")
    listed = _items(choices)
    known = [item for item in listed if not _is_missing_value(item)]
    if listed and not known:
        return call("is_missing", value)
    found = ast.Compare(value, [ast.In()], [ast.List(known, ast.Load())])
    if len(known) < len(listed):
        return call("coalesce", found, ast.Constant(1))
    return _false_if_missing(found, call("inlist", value, *known))


def _within(value: ast.expr, low: ast.expr, high: ast.expr) -> ast.expr:
    """Stata's inrange and pandas's between are false for a missing value. A missing limit is no limit."""
    chain = [each for each in (low, value, high) if not _is_missing_value(each)]
    if len(chain) < 2:
        return _negated(call("is_missing", value))
    test = ast.Compare(chain[0], [ast.LtE() for _ in chain[1:]], chain[1:])
    return _false_if_missing(test, call("inrange", value, low, high))


def _false_if_missing(test: ast.Compare, spelling: ast.Call) -> ast.expr:
    """`coalesce(test, 0)`, marked so that it can be told from one in which the user said what missing counts as."""
    node = call("coalesce", test, ast.Constant(0))
    vars(node)[_SPELLING] = spelling
    return node


def _category(name: str, arguments: list[ast.expr], keywords: dict[str, ast.expr]) -> ast.expr:
    """factor(), relevel() and patsy's C() as `C(x, levels=[...], ref=...)`."""
    if len(arguments) == 2:
        second = arguments.pop()
        if name == "C":
            keywords["ref"] = _treatment_reference(second)
        else:
            keywords["ref" if name == "relevel" else "levels"] = second
    match arguments:
        case [ast.Call(args=[value], keywords=inner) as category] if called(category) == "C":
            return call("C", value, **({str(each.arg): each.value for each in inner} | keywords))
    return call("C", *arguments, **keywords)


def _treatment_reference(contrast: ast.expr) -> ast.expr:
    match contrast:
        case ast.Call(args=[level], keywords=[]) | ast.Call(args=[], keywords=[ast.keyword(value=level)]):
            if called(contrast) == "Treatment" and is_literal(level):
                return ast.Constant(str(ast.literal_eval(level)))
            if called(contrast) == "contr.treatment" and is_literal(level):
                return level
    raise ExpressionError(
        "a category can only be compared with a reference level",
        "Write C(x) or C(x, ref='level'), or list the reference first under 'levels'.",
    )


def _items(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.List | ast.Tuple | ast.Set) else [node]


def _negated(condition: ast.expr) -> ast.expr:
    return ast.UnaryOp(ast.Not(), condition)


def _is_named(node: ast.expr, *names: str) -> bool:
    return isinstance(node, ast.Name) and node.id in names


def _is_missing_value(node: ast.expr) -> bool:
    return called(node) == "missing" or (isinstance(node, ast.Constant) and node.value is None)


def _is_condition(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            return True
        case ast.Call(args=[ast.Compare(), ast.Constant(value=0 | 1)]):
            return called(node) == "coalesce"
    return called(node) == "is_missing"
