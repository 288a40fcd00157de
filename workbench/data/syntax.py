"""Parses the text of an expression into a tree that holds only allowed syntax. Nothing is executed."""

import ast
import copy
import keyword
import re
import warnings
from collections.abc import Collection, Mapping

from ..errors import ExpressionError, did_you_mean

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_ALLOWED = (
    *(ast.Constant, ast.Name, ast.Load, ast.List, ast.Tuple, ast.Call, ast.keyword, ast.IfExp),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.UnaryOp, ast.USub, ast.UAdd, ast.Not, ast.BoolOp, ast.And, ast.Or),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`[^`]+`|\bnp\.|&&?|\|\|?|~|!(?!=)|\s+|\#""")
# Python binds & more tightly than a comparison; people who write `a > 1 & b < 2` mean `and`.
_SPELLINGS = {"&": " and ", "|": " or ", "~": " not ", "!": " not ", "n": "", "#": "?"}


def parse(text: str, functions: Collection[str]) -> ast.expr:
    """The tree of `text`, which may call only `functions`. A name may be written in backticks."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"An expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    quoted: dict[str, str] = {}

    def respell(match: re.Match[str]) -> str:
        token = match.group()
        if token[0] == "`":
            key = f"_quoted_{len(quoted)}_"
            quoted[key] = token[1:-1]
            return f" {key} "
        return token if token[0] in "'\"" else _SPELLINGS.get(token[0], " ")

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
            "Compare with ==, put text in quotes, and put a name with spaces or dots in `backticks`.",
        ) from None
    pending: list[tuple[ast.AST, int]] = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise _too_deep(text)
        _check(node, text, functions)
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
        pending.extend((child, depth + 1) for child in ast.iter_child_nodes(node))
    return tree


def variable_nodes(tree: ast.AST) -> list[ast.Name]:
    """The names in a tree that stand for variables, from left to right."""
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in called]
    return sorted(names, key=lambda node: node.col_offset)


def quote(name: str) -> str:
    """A variable's name as an expression or a formula would write it."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def unparse(tree: ast.expr, renames: Mapping[str, str] = {}) -> str:
    """The text of a tree, with some variables renamed."""
    tree = copy.deepcopy(tree)
    for node in variable_nodes(tree):
        node.id = quote(renames.get(node.id, node.id))
    return ast.unparse(tree)


def shorten(text: str) -> str:
    return f'"{text}"' if len(text) <= 120 else f'"{text[:117]}..."'


def _check(node: ast.AST, text: str, functions: Collection[str]) -> None:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id not in functions:
        raise ExpressionError(
            f"The function '{node.func.id}' is not allowed in {shorten(text)}.",
            did_you_mean(node.func.id, functions),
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
            "Use variables, numbers, text, arithmetic (** for a power), comparisons, and/or/not and the "
            "listed functions, such as is_missing(x). Put a name with dots or spaces in `backticks`.",
        )


def _too_deep(text: str) -> ExpressionError:
    return ExpressionError(
        f"The expression {shorten(text)} is nested more than {MAX_DEPTH} deep.",
        "Split it into several derived variables.",
    )
