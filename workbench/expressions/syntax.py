"""Parses the text of an expression into a tree that holds only allowed syntax. Nothing is executed."""

import ast
import copy
import keyword
import re
import warnings
from collections.abc import Collection, Container, Mapping

from ..errors import ExpressionError
from . import equivalents
from .spellings import METHODS, STATA_MISSING, Translator, called, is_literal

MAX_LENGTH = 10_000
MAX_DEPTH = 100
MAX_RANGE = 200
"""The most whole numbers that a range such as R's 1:5 may stand for."""

QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]+`"""
"""A pattern for text in quotes or a name in backticks, inside which no character is an operator."""

_ALLOWED = (
    *(ast.Constant, ast.Name, ast.Load, ast.List, ast.Tuple, ast.Call, ast.keyword, ast.IfExp),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.UnaryOp, ast.USub, ast.UAdd, ast.Not, ast.BoolOp, ast.And, ast.Or),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_TOKEN = re.compile(
    rf"""(?P<quoted>{QUOTED})
    | (?P<package>\b(?:base|stats|splines|survival|dplyr)::)
    | (?P<first>\d{{1,9}})\s*:\s*(?P<last>\d{{1,9}})(?![\w.])
    | (?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?
    | (?P<name>[^\W\d]\w*(?:\.\w+)*)(?P<call>(?=\s*\())?
    | (?P<method>\.[^\W\d]\w*)
    | %in% | [~^!]= | &&? | \|\|? | [~!^.@\#] | \s+""",
    re.VERBOSE,
)
_OPERATORS = {
    # Python binds & more tightly than a comparison; people who write `a > 1 & b < 2` mean `and`.
    **dict.fromkeys(["&", "&&"], " and "),
    **dict.fromkeys(["|", "||"], " or "),
    **dict.fromkeys(["~", "!"], " not "),
    **dict.fromkeys(["~=", "^=", "!="], "!="),
    "^": "**",
    # Of Python's operators, @ binds most nearly as %in% does. The translator completes the job.
    "%in%": " @ ",
    ".": f" {STATA_MISSING} ",
    # Python would read these as an operator and a comment. A question mark makes them a syntax error.
    **dict.fromkeys(["@", "#"], "?"),
}
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "np.nan": "missing()", "pd.NA": "missing()", "np.inf": "Inf"}
_KEYWORDS = ("and", "or", "not", "in", "is", "if", "else", "True", "False", "None")
_MODULES = re.compile(r"^(np|numpy|pd|math)\.")


def parse(text: str, functions: Collection[str]) -> ast.expr:
    """The tree of `text`, which may call only `functions`. Other languages' spellings are translated."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"An expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    tree = _python_tree(text)
    _check_depth(tree, text)
    try:
        tree = Translator().visit(tree)
    except ExpressionError as error:
        raise ExpressionError(f"In {shorten(text)}, {error.message}.", error.hint) from None
    for node in ast.walk(tree):
        _check_allowed(node, text, functions)
        if isinstance(node, ast.BoolOp):
            _check_conditions(node, text)
        elif isinstance(node, ast.Compare):
            _check_limits(node)
    return tree


def variable_nodes(tree: ast.AST) -> list[ast.Name]:
    """The names in a tree that stand for variables, from left to right."""
    functions = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in functions]
    return sorted(names, key=lambda node: node.col_offset)


def quote(name: str) -> str:
    """A variable's name as an expression or a formula would write it."""
    is_plain = name.isidentifier() and not keyword.iskeyword(name) and name not in _CONSTANTS
    return name if is_plain else f"`{name}`"


def naming_columns(text: str, columns: Container[object]) -> str:
    """An expression or a formula in which TRUE and FALSE mean the columns of those names, if the data have any."""

    def respell(match: re.Match[str]) -> str:
        is_column = match["name"] in ("TRUE", "FALSE") and match["name"] in columns
        # After a lone =, the word is the value of an argument, as in right = FALSE.
        is_argument = is_column and re.search(r"[\w.]\s*=\s*$", text[: match.start()])
        return quote(match["name"]) if is_column and not is_argument else match.group()

    return _TOKEN.sub(respell, text) if "TRUE" in text or "FALSE" in text else text


def unparse(tree: ast.expr, renames: Mapping[str, str] = {}) -> str:
    """The text of a tree, with some variables renamed."""
    tree = copy.deepcopy(tree)
    for node in variable_nodes(tree):
        node.id = quote(renames.get(node.id, node.id))
    for each in ast.walk(tree):
        if called(each) == "cut":
            _name_infinities(each)
    return ast.unparse(tree)


def shorten(text: str) -> str:
    """The text in double quotes, cut to a length that suits a message."""
    return f'"{text}"' if len(text) <= 120 else f'"{text[:117]}..."'


def _name_infinities(cut: ast.AST) -> None:
    """Write an infinite limit of cut() as Inf, where Python would write 1e309."""

    class Namer(ast.NodeTransformer):
        def visit_Constant(self, node: ast.Constant) -> ast.expr:
            return ast.Name("Inf") if node.value == float("inf") else node

    if isinstance(cut, ast.Call) and len(cut.args) == 2:
        cut.args[1] = Namer().visit(cut.args[1])


def _python_tree(text: str) -> ast.expr:
    """Parse with Python's parser, for which operators are respelt and odd names are swapped for placeholders."""
    names: dict[str, str] = {}

    def placeholder(name: str) -> str:
        key = f"_quoted_{len(names)}_"
        names[key] = name
        return f" {key} "

    def respell_name(name: str, is_called: bool) -> str:
        if name in _KEYWORDS or name in _CONSTANTS:
            return _CONSTANTS.get(name, name)
        name = _MODULES.sub("", name) if is_called else name.removeprefix("np.")
        variable, _, method = name.rpartition(".")
        if is_called and variable and method in METHODS:
            return f"{placeholder(variable)}.{method}"
        # A name with Python's double underscores is left as an attribute, which is then refused.
        return name if ".__" in name or (name.isascii() and quote(name) == name) else placeholder(name)

    def respell(match: re.Match[str]) -> str:
        token = match.group()
        if match["quoted"]:
            return placeholder(token[1:-1]) if token.startswith("`") else token
        if match["name"]:
            return respell_name(token, match["call"] is not None)
        if match["first"]:
            return _whole_numbers(int(match["first"]), int(match["last"]))
        return match["number"] or match["method"] or _OPERATORS.get(token, " ")

    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_TOKEN.sub(respell, text).strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep(text) from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise _too_deep(text) from None
        raise ExpressionError(
            f"Cannot read the expression {shorten(text)}: {getattr(error, 'msg', error)}.",
            equivalents.for_syntax(re.sub(QUOTED, "x", text)),
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.keyword) and node.arg:
            node.arg = names.get(node.arg, node.arg)
    return tree


def _whole_numbers(first: int, last: int) -> str:
    if not 0 <= last - first < MAX_RANGE:
        raise ExpressionError(
            f"The range {first}:{last} must rise, and may hold {MAX_RANGE} numbers.", f"Write {first} <= x <= {last}."
        )
    return f" c({', '.join(map(str, range(first, last + 1)))}) "


def _check_depth(tree: ast.expr, text: str) -> None:
    pending: list[tuple[ast.AST, int]] = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise _too_deep(text)
        pending.extend((child, depth + 1) for child in ast.iter_child_nodes(node))


def _check_allowed(node: ast.AST, text: str, functions: Collection[str]) -> None:
    if (function := called(node)) and function not in functions:
        raise ExpressionError(
            f"The function '{function}' is not allowed in {shorten(text)}.",
            equivalents.for_function(function, functions),
        )
    if (
        not isinstance(node, _ALLOWED)
        or (isinstance(node, ast.Call) and not isinstance(node.func, ast.Name))
        or (isinstance(node, ast.keyword) and node.arg is None)
        or (isinstance(node, ast.Constant) and not isinstance(node.value, int | float | str))
    ):
        piece = ast.unparse(node) if isinstance(node, ast.expr) else type(node).__name__
        raise ExpressionError(
            f"{shorten(piece)} is not allowed in {shorten(text)}.",
            "Use variables by their names alone, numbers, text, arithmetic, comparisons, and/or/not and the "
            "listed functions, such as is_missing(x). Put a name with spaces in `backticks`.",
        )


def _check_conditions(node: ast.BoolOp, text: str) -> None:
    """Refuse conditions joined in a way that is true for everyone or for nobody, as in `race == 2 | 1`."""
    comparisons = [part for part in node.values if isinstance(part, ast.Compare)]
    constants = [part for part in node.values if is_literal(part) and not isinstance(ast.literal_eval(part), bool)]
    if constants:
        hint = "Compare a variable with it, as in x == 1 or x == 2, or write x in [1, 2]."
        if comparisons and isinstance(comparisons[0].ops[0], ast.Eq | ast.NotEq):
            hint = _as_membership(comparisons[0], [comparisons[0].comparators[0], *constants])
        raise ExpressionError(f"In {shorten(text)}, {unparse(constants[0])} by itself is not a condition.", hint)
    test, result = (ast.Eq, "never true") if isinstance(node.op, ast.And) else (ast.NotEq, "never false")
    seen: dict[str, ast.expr] = {}
    for part in comparisons:
        if len(part.ops) == 1 and isinstance(part.ops[0], test) and is_literal(value := part.comparators[0]):
            earlier = seen.setdefault(ast.dump(part.left), value)
            if ast.literal_eval(earlier) != ast.literal_eval(value):
                raise ExpressionError(f"{shorten(unparse(node))} is {result}.", _as_membership(part, [earlier, value]))


def _check_limits(node: ast.Compare) -> None:
    """Refuse limits that are the wrong way round, as in `60 < age < 40`."""
    if len(node.ops) != 2 or not (is_literal(node.left) and is_literal(node.comparators[1])):
        return
    first, last = ast.literal_eval(node.left), ast.literal_eval(node.comparators[1])
    if not (isinstance(first, int | float) and isinstance(last, int | float)):
        return
    rising = all(isinstance(op, ast.Lt | ast.LtE) for op in node.ops)
    falling = all(isinstance(op, ast.Gt | ast.GtE) for op in node.ops)
    if (rising and first > last) or (falling and first < last):
        raise ExpressionError(
            f"{shorten(unparse(node))} is never true.", "Swap the limits, or join two comparisons with 'or'."
        )


def _as_membership(comparison: ast.Compare, values: list[ast.expr]) -> str:
    test = "in" if isinstance(comparison.ops[0], ast.Eq) else "not in"
    return f"Write {unparse(comparison.left)} {test} [{', '.join(map(unparse, values))}]."


def _too_deep(text: str) -> ExpressionError:
    return ExpressionError(
        f"The expression {shorten(text)} is nested more than {MAX_DEPTH} deep.",
        "Split it into several derived variables.",
    )
