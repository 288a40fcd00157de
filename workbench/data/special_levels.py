"""Levels that need care: one that means "does not apply", and those that a wave withholds.

What is right for each depends on what a sample's expressions ask about the variable.
"""

import ast
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from ..errors import Notice, listing
from ..expressions import syntax
from ..expressions.expression import Expression
from .maps import Source, Variable


def restore_missing(
    maps: Mapping[str, Variable],
    waves: Sequence[str],
    wanted: Iterable[str],
    conditions: Iterable[str],
    derive: Mapping[str, str],
    fill: Mapping[str, float | str],
) -> dict[str, Variable]:
    """The maps, with a `not_applicable` level turned back into missing wherever the sample looks for missing values.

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
    restored = dict(maps)
    for name in asked & maps.keys():
        level = maps[name].not_applicable
        named = [fill.get(name), *(each for tree in trees for each in _levels_compared(tree, name))]
        if level and level not in named:
            restored[name] = maps[name].without_level(level)
    return restored


def withheld_notices(
    sources: Mapping[str, Mapping[str, Source]],
    modelled: Iterable[str],
    terms: Sequence[ast.expr],
    expressions: Iterable[str],
) -> Iterator[Notice]:
    """Warn of each variable whose withheld levels the model or the sample's expressions rely on.

    `sources` are by wave and variable. A `modelled` variable that is in none of the model's `terms` is used whole.
    """
    withheld: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for wave, by_name in sources.items():
        for name, source in by_name.items():
            if isinstance(source.withheld, list):
                withheld.setdefault((name, tuple(source.withheld)), []).append(wave)
    if not withheld:
        return
    in_terms = {node.id for term in terms for node in syntax.variable_nodes(term)}
    texts = {*expressions, *(s.expression for each in sources.values() for s in each.values() if s.expression)}
    trees = [*terms, *(ast.Name(name) for name in modelled if name not in in_terms), *map(_tree, texts)]
    for (name, levels), waves in withheld.items():
        named = {level for tree in trees for level in _levels_compared(tree, name)}
        if relied_on := [level for level in levels if level in named or None in named]:
            sentences = [
                f"{name} does not give {listing(relied_on, most=12)} apart in "
                f"{listing(filter(None, waves)) or 'this sample'}, so people there are counted under the wrong level.",
                sources[waves[0]][name].note,
                "Leave those cycles or years out of the sample, or use only the levels that all of them give.",
            ]
            yield Notice("withheld_level", " ".join(filter(None, sentences)))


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
