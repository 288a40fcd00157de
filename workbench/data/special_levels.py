"""Levels that need care: one that means "does not apply", and those that a wave withholds.

What is right for each depends on what a sample's expressions ask about the variable.
"""

import ast
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain

from ..design.columns import label
from ..errors import Notice, listing
from ..expressions import syntax
from ..expressions.expression import Expression
from .maps import Source, Variable


def levels_left_missing(
    maps: Mapping[str, Variable],
    waves: Sequence[str],
    wanted: Iterable[str],
    conditions: Iterable[str],
    derive: Mapping[str, str],
    fill: Mapping[str, float | str],
) -> dict[str, str]:
    """By variable, the `not_applicable` level that is left missing because the sample looks for missing values.

    `is_missing(x)`, `coalesce(x, ...)`, `fill` and a source's `blank` were all written to deal with those to whom `x`
    does not apply, whether they name `x` or a variable made from it. A sample that compares `x` with the level, or
    fills it with the level, knows of it and keeps it.
    """
    used = _sources_used(maps, waves, wanted)
    definitions = [(name, Expression(text)) for name, text in derive.items()]
    definitions += [(name, Expression(s.expression)) for name, each in used.items() for s in each if s.expression]
    trees = [_tree(text) for text in [*conditions, *(each.text for _, each in definitions)]]
    special = {name for name in used if maps[name].not_applicable and name not in derive}
    asked = {name for tree in trees for name in _tested_for_missing(tree, special)} | set(fill)
    asked |= {name for name, sources in used.items() if any(source.blank is not None for source in sources)}
    while parts := {part for name, each in definitions if name in asked for part in each.variables} - asked:
        asked |= parts
    left_missing = {}
    for name in sorted(asked & maps.keys()):
        level = maps[name].not_applicable
        named = chain([fill.get(name)], (each for tree in trees for each in _levels_compared(tree, name)))
        if level and level not in named:
            left_missing[name] = level
    return left_missing


def left_missing_notice(name: str, level: str) -> Notice:
    return Notice(
        "level_left_missing",
        f"The sample looks for missing values of {name}, so people who would have the level '{level}' are missing in "
        f"it and in what is derived from it, as they were in version 0.1. To give them that level, mention it: "
        f"{syntax.quote(name)} != '{level}' selects the others.",
    )


def withheld_notices(
    maps: Mapping[str, Variable],
    sources: Mapping[str, Mapping[str, Source]],
    modelled: Iterable[str],
    terms: Sequence[ast.expr],
    expressions: Iterable[str],
) -> Iterator[Notice]:
    """Warn of each variable whose withheld levels the model or the sample's expressions rely on.

    `sources` are by wave and variable. A `modelled` variable that is in none of the model's `terms` is used whole.
    The raw variable whose codes are those levels is held to the same rule.
    """
    in_terms = {node.id for term in terms for node in syntax.variable_nodes(term)}
    trees = [*terms, *(ast.Name(name) for name in modelled if name not in in_terms), *map(_tree, expressions)]
    yield from _withheld_levels(sources, trees)
    yield from _withheld_codes(maps, sources, trees)


def _withheld_levels(sources: Mapping[str, Mapping[str, Source]], trees: Sequence[ast.expr]) -> Iterator[Notice]:
    withheld: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for wave, by_name in sources.items():
        for name, source in by_name.items():
            if isinstance(source.withheld, list):
                withheld.setdefault((name, tuple(source.withheld)), []).append(wave)
    if not withheld:
        return
    texts = {s.expression for each in sources.values() for s in each.values() if s.expression}
    trees = [*trees, *map(_tree, texts)]
    for (name, levels), waves in withheld.items():
        named = {level for tree in trees for level in _levels_compared(tree, name)}
        if relied_on := [level for level in levels if level in named or None in named]:
            yield _withheld_notice(name, relied_on, waves, sources[waves[0]][name].note)


def _withheld_codes(
    maps: Mapping[str, Variable], sources: Mapping[str, Mapping[str, Source]], trees: Sequence[ast.expr]
) -> Iterator[Notice]:
    for source in (source for variable in maps.values() for source in variable.sources):
        if not (isinstance(source.withheld, list) and source.codes):
            continue
        levels = {
            float(code): level for code, level in source.codes.items() if level in source.withheld and code.isdecimal()
        }
        waves = [wave for wave in sources if source.covers(wave)]
        # A source that says what it withholds has its own warning.
        others = [other for wave in waves for other in sources[wave].values() if not other.withheld]
        used = [*trees, *map(_tree, {other.expression for other in others if other.expression})]
        columns = [source.column] if source.column else _passed_on(_tree(str(source.expression)))
        for column in columns if waves else ():
            apart = {code for tree in used for code in _codes_told_apart(tree, column, set(levels))}
            for other in others:
                recoded = {(other.codes or {}).get(label(code), None if other.codes else code) for code in levels}
                if other.column == column and len(recoded) > 1:
                    apart |= set(levels)
            if apart:
                relied_on = [f"{label(code)} ({levels[code]})" for code in sorted(apart)]
                yield _withheld_notice(column, relied_on, waves, source.note)


def _withheld_notice(name: str, relied_on: Sequence[str], waves: Sequence[str], note: str) -> Notice:
    sentences = [
        f"{name} does not give {listing(relied_on, most=12)} apart in "
        f"{listing(filter(None, waves)) or 'this sample'}, so people there are counted under the wrong level.",
        note,
        "Leave those cycles or years out of the sample, or use only the levels that all of them give.",
    ]
    return Notice("withheld_level", " ".join(filter(None, sentences)))


def _passed_on(node: ast.AST) -> list[str]:
    """The variables whose values an expression gives unchanged, as coalesce(x, 0) gives those of x."""
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.IfExp(body=yes, orelse=no) | ast.Call(func=ast.Name(id="if_else"), args=[_, yes, no]):
            return [*_passed_on(yes), *_passed_on(no)]
        case ast.Call(func=ast.Name(id="coalesce"), args=arguments):
            return [name for argument in arguments for name in _passed_on(argument)]
    return []


def _codes_told_apart(node: ast.AST, name: str, codes: set[float]) -> set[float]:
    """Those of a variable's codes that an expression treats differently from the rest of them."""
    match node:
        case ast.Compare(left=left, ops=[sign], comparators=[right]):
            for side, other in ((left, right), (right, left)):
                items = getattr(other, "elts", [other])
                if name in _passed_on(side) and all(isinstance(item, ast.Constant) for item in items):
                    numbers = [item.value for item in items if isinstance(item.value, int | float)]
                    chosen = codes.intersection(numbers)
                    if numbers and isinstance(sign, ast.Lt | ast.LtE | ast.Gt | ast.GtE):
                        # The limit itself goes with the lower codes in x <= 2 and x > 2.
                        goes_below = isinstance(sign, ast.LtE | ast.Gt) == (side is left)
                        chosen = {code for code in codes if code < numbers[0] or (goes_below and code == numbers[0])}
                    return set() if chosen == codes else chosen
        case ast.Call(func=ast.Name(id="is_missing"), args=[ast.Name()]):
            return set()
        case ast.Name(id=found) if found == name:
            return codes
    return {code for child in ast.iter_child_nodes(node) for code in _codes_told_apart(child, name, codes)}


def _tree(text: str) -> ast.expr:
    return Expression(text).tree


def _sources_used(maps: Mapping[str, Variable], waves: Sequence[str], wanted: Iterable[str]) -> dict[str, list[Source]]:
    """The sources of the wanted variables, and of those that they are made from."""
    used: dict[str, list[Source]] = {}
    pending = list(wanted)
    while pending:
        name = pending.pop()
        if name in maps and name not in used:
            used[name] = [each for each in maps[name].sources if any(each in maps[name].sources_in(w) for w in waves)]
            pending += [
                part for each in used[name] if each.expression for part in Expression(each.expression).variables
            ]
    return used


def _tested_for_missing(tree: ast.expr, special: Collection[str]) -> Iterator[str]:
    """The variables whose missing values matter to an expression. `special` have a `not_applicable` level."""
    for node in ast.walk(tree):
        match node:
            # This is how R's %in% is read. It is false for that level just as for a missing value.
            case ast.Call(
                func=ast.Name(id="coalesce"),
                args=[ast.Compare(left=ast.Name(id=found), ops=[ast.In()]), ast.Constant(value=0)],
            ) if found in special:
                continue
            case (
                ast.Call(func=ast.Name(id="is_missing"), args=tested)
                | ast.Call(func=ast.Name(id="coalesce"), args=[*tested, _])
            ):
                yield from (name.id for argument in tested for name in syntax.variable_nodes(argument))


def _levels_compared(node: ast.AST, name: str) -> Iterator[object]:
    """The levels that an expression compares a variable with, and None for each use of the variable as a whole."""
    match node:
        case (
            ast.Compare(left=ast.Name(id=found), comparators=[ast.Constant(value=level)])
            | ast.Compare(left=ast.Constant(value=level), comparators=[ast.Name(id=found)])
        ) if found == name:
            yield level
        case ast.Compare(left=ast.Name(id=found), comparators=[ast.List(elts=items) | ast.Tuple(elts=items)]) if (
            found == name
        ):
            yield from (item.value if isinstance(item, ast.Constant) else None for item in items)
        case ast.Call(func=ast.Name(id="is_missing"), args=[ast.Name()]):
            return
        case ast.Name(id=found) if found == name:
            yield None
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _levels_compared(child, name)
