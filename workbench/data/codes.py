"""The codes behind a column's text: `missing_codes`, and expressions that speak of codes.

While a sample is loaded, a labelled category or a column of numerals has a companion column that holds its codes. So
the column has one meaning in models, and `sex == 2` can still be evaluated.
"""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ..design.columns import label
from ..errors import ExpressionError, Notice, RecipeError, did_you_mean
from ..expressions.expression import Expression
from ..expressions.spellings import called
from ..expressions.syntax import quote, unparse
from ..system.files import toml_key
from .value_labels import refusal_notices

_PREFIX = "\0codes of "


def companion(name: str) -> str:
    """The name of the column that holds this one's codes."""
    return _PREFIX + name


def split_codes(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The frame without its companion columns, and the codes by variable."""
    names = dict.fromkeys(frame.columns.tolist())
    codes = {name: frame[companion(name)].rename(name) for name in names if companion(str(name)) in names}
    return frame.drop(columns=[companion(name) for name in codes]), codes


def is_labelled(frame: pd.DataFrame, name: str) -> bool:
    """Whether a variable is a category with codes of its own, and not just a factor whose levels are numerals."""
    if companion(name) not in frame or not isinstance(frame[name].dtype, pd.CategoricalDtype):
        return False
    return not frame[companion(name)].equals(numerals(frame[name]))


def with_codes(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The frame with these variables as their codes, where they have any."""
    changed = frame.copy(deep=False)
    for name in names:
        if companion(name) in frame:
            changed[name] = frame[companion(name)]
    return changed


def assign(frame: pd.DataFrame, name: str, values: pd.Series, codes: pd.Series | None = None) -> None:
    """Set a variable in place, so that no codes of its earlier values remain."""
    frame[name] = values
    if codes is not None:
        frame[companion(name)] = codes
    elif companion(name) in frame:
        del frame[companion(name)]


def numerals(values: pd.Series) -> pd.Series | None:
    """The numbers that a column of text or a factor spells, if every value spells one."""
    if not isinstance(values.dtype, pd.StringDtype | pd.CategoricalDtype):
        return None
    words = pd.Series(values.dropna().unique()).astype("str")
    return values.astype(float) if len(words) and words.str.fullmatch(r"-?[0-9]+(\.[0-9]*)?").all() else None


def without_codes(
    values: pd.Series, codes: Sequence[float | str], labels: Mapping[Any, str] | None = None
) -> pd.Series:
    """The values with these codes made missing. A labelled code may be named by its label."""
    labels = labels or {}
    wanted = {label(code) for code in codes}
    wanted |= {label(code) for code, text in labels.items() if text in codes}
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = {label(level): level for level in values.cat.categories}
        if strays := sorted(wanted - levels.keys()):
            raise RecipeError(
                f"missing_codes: {strays[0]} is not a level of {values.name}.", did_you_mean(strays[0], levels)
            )
        return values.cat.remove_categories([levels[code] for code in wanted])
    if pd.api.types.is_numeric_dtype(values):
        numbers = {code: pd.to_numeric(code, errors="coerce") for code in codes if code not in labels.values()}
        if words := [str(code) for code, number in numbers.items() if pd.isna(number)]:
            raise RecipeError(
                f"missing_codes: {values.name} holds numbers, and none has the label {words[0]!r}.",
                did_you_mean(words[0], labels.values()) or "List its codes as numbers.",
            )
        wanted |= {label(number) for number in numbers.values()}
    kept = values.mask(values.isin([value for value in values.dropna().unique() if label(value) in wanted]))
    # Words such as "refused" may be all that made a column of numbers text.
    if numerals(values) is None and (numbers_left := numerals(kept)) is not None:
        return numbers_left
    return kept


def make_missing(frame: pd.DataFrame, name: str, missing: Sequence[float | str]) -> None:
    """Apply `missing_codes` in place to a variable that a map or an expression gave."""
    values, codes = frame[name], frame.get(companion(name))
    if codes is None or not isinstance(values.dtype, pd.CategoricalDtype):
        values = without_codes(values, missing)
        assign(frame, name, values, numerals(values))
    else:
        codes = without_codes(codes.rename(name), missing, labels_by_code(values, codes))
        assign(frame, name, values.mask(codes.isna()).cat.remove_unused_categories(), codes)


def evaluate(expression: Expression, frame: pd.DataFrame, notices: list[Notice]) -> pd.Series:
    """The expression's value, with each labelled variable read as its labels or its codes, as the expression needs."""
    return expression.evaluate(with_codes(frame, used_as_codes(expression, frame, notices)))


def used_as_codes(
    expression: Expression, frame: pd.DataFrame, notices: list[Notice], *, numeric: bool = False
) -> list[str]:
    """The variables with codes that an expression computes with, or compares with a code.

    `numeric` says that the expression's own value must be a number, as a condition's or a weight's must.
    """
    uses = list(_uses(expression.tree, numeric, frame))
    names = [name for name in expression.variables if (name, True) in uses and companion(name) in frame]
    for name in names:
        values, codes = frame[name], frame[companion(name)]
        if (name, False) in uses:
            raise ExpressionError(f'"{expression.text}" uses both the labels and the codes of {name}.', _remedy(name))
        refuse_numeral_labels(f'"{expression.text}"', values, codes)
        if _has_numeric_codes(values, codes) and not _only_matched(name, expression.tree):
            notices.extend(refusal_notices(name, codes, labels_by_code(values, codes)))
    return names


def refuse_ambiguous(term: ast.expr, frame: pd.DataFrame) -> None:
    """Hold a term of a formula to the rule for expressions: a number in it must not have two readings."""
    # C(x) takes x as it is, whatever its labels.
    inner = term.args[0] if isinstance(term, ast.Call) and called(term) == "C" else term
    for name, as_number in _uses(inner, False, frame):
        if as_number and companion(name) in frame:
            refuse_numeral_labels(unparse(term), frame[name], frame[companion(name)])


def refuse_numeral_labels(use: str, values: pd.Series, codes: pd.Series) -> None:
    """Refuse to take a variable as numbers if its labels are other numbers, as haven makes of a factor of 0 and 1."""
    if not _has_numeric_codes(values, codes):
        return
    name = str(values.name)
    for code, text in labels_by_code(values, codes).items():
        if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", str(text)) and float(text) != code:
            raise ExpressionError(
                f"{use} could mean the labels or the codes of {name}, whose code {label(code)} has the label '{text}'.",
                f"{_remedy(name)} A label is written in quotes, as in {quote(name)} == '{text}'.",
            )


def _has_numeric_codes(values: pd.Series, codes: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype) and pd.api.types.is_numeric_dtype(codes)


def _remedy(name: str) -> str:
    return f'Use its labels throughout, or set labels = {{ {toml_key(name)} = "codes" }} to use its codes.'


def labels_by_code(values: pd.Series, codes: pd.Series) -> dict[Any, str]:
    first = codes.notna() & ~codes.duplicated()
    return dict(zip(codes[first], values[first], strict=True))


def _uses(node: ast.AST, numeric: bool | None, frame: pd.DataFrame) -> Iterator[tuple[str, bool | None]]:
    """Each use of a variable: True for its codes, False for its text, and None where either would do."""
    match node:
        case ast.Name(id=name):
            yield name, numeric
        case ast.Compare(left=left, ops=tests, comparators=others):
            sides = [item for side in (left, *others) for item in getattr(side, "elts", [side])]
            ordered = any(isinstance(test, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for test in tests)
            texts = {side.value for side in sides if isinstance(side, ast.Constant) and isinstance(side.value, str)}
            for side in sides:
                if texts and isinstance(side, ast.Name) and companion(side.id) in frame:
                    # SPSS and SAS also label text codes, such as 'F' = Female.
                    yield side.id, not texts & set(frame[side.id]) and texts <= set(frame[companion(side.id)])
                else:
                    yield from _uses(side, not texts and (ordered or _any_number(sides, frame)), frame)
        case ast.IfExp(test=test, body=yes, orelse=no) | ast.Call(func=ast.Name(id="if_else"), args=[test, yes, no]):
            yield from _uses(test, True, frame)
            for branch in (yes, no):
                yield from _uses(branch, numeric or _any_number([yes, no], frame), frame)
        case ast.Call(func=ast.Name(id="coalesce"), args=arguments):
            for argument in arguments:
                yield from _uses(argument, numeric or _any_number(arguments, frame), frame)
        case ast.Call(func=function, args=arguments):
            for argument in arguments:
                yield from _uses(argument, None if ast.unparse(function) == "is_missing" else True, frame)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _uses(child, True, frame)


def _any_number(nodes: Sequence[ast.expr], frame: pd.DataFrame) -> bool:
    def is_number(node: ast.expr) -> bool:
        if isinstance(node, ast.Name):
            return node.id in frame and pd.api.types.is_numeric_dtype(frame[node.id])
        if isinstance(node, ast.Constant):
            return not isinstance(node.value, str)
        return isinstance(node, ast.BinOp | ast.UnaryOp)

    return any(map(is_number, nodes))


def _only_matched(name: str, tree: ast.AST) -> bool:
    """Whether a variable appears only in tests of equality, where a refusal's code is not taken for an amount."""
    matched = [
        side
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn)
        for side in (node.left, *node.comparators)
    ]
    return all(node in matched for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == name)
