"""Warns when an analysis takes a publisher's codes for amounts: refusals, and answers such as 95 for "Never"."""

import ast
import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from ..design.columns import label
from ..errors import Notice, listing
from ..expressions.intervals import Intervals
from ..expressions.syntax import quote
from ..system.files import toml_key
from .limits import Terms, TracedSample, people_in
from .screened import ScreenedSample

_ORDERINGS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_UNDER_ONE = re.compile(r"less than (1|one) \w+", re.IGNORECASE)
_AT_LEAST = re.compile(r"more than \$?(\d[\d,]*)|(\d[\d,]*) (?:\w+ )?or more", re.IGNORECASE)


def declared_codes(screened: ScreenedSample, terms: Terms | None = None) -> Iterator[tuple[tuple[str, ...], Notice]]:
    """Warn of the publisher's codes that reach the analysis. Each warning comes with the variables that it covers."""
    if not any(limits.refusals or limits.special_codes for limits in screened.survey.provenance.limits):
        return
    sample = TracedSample(screened, terms)
    for variable in dict.fromkeys(each.variable for each in sample.limits if each.refusals or each.special_codes):
        if (values := sample.numbers(variable)) is None:
            continue
        own = [limits for limits in sample.limits if limits.variable == variable]
        refusals, refused = _coded_rows(sample, values, [(limits.wave, limits.refusals) for limits in own])
        answers, answered = _coded_rows(sample, values, [(limits.wave, limits.special_codes) for limits in own])
        real = ~(refused | answered | np.isnan(values))
        trees = expressions_of(screened, variable, terms)
        kinds = [("refusal_code", refusals, refused, _make_missing(variable, refusals))]
        # A category gives an answer such as "Never" a level of its own.
        if screened.measurement(variable) is not None:
            present = {code: answers[code] for code in np.unique(values[answered]).tolist()}
            kinds.append(("special_code", answers, answered, _recode(variable, present)))
        for name, words, coded, remedy in kinds:
            is_dealt_with = is_chosen_on if name == "refusal_code" else is_set_apart
            heeded = [code for code in words if is_dealt_with(trees, variable, code, values[real])]
            unheeded = coded & ~np.isin(values, heeded)
            if not unheeded.any():
                continue
            effect = sample.effect(variable, np.where(unheeded, np.nan, values))
            rows = (effect.values | effect.domain) & screened.analysed
            if not rows.any():
                continue
            if (elsewhere := real & np.isin(values, list(words))).any():
                remedy = (
                    f"The codes differ between waves, and in {sample.place(elsewhere)} one of them is a real value. "
                    "Define the variable under 'variables', with a source for each wave that deals with its codes."
                )
            taken_as = "real answers" if name == "refusal_code" else "amounts"
            held = listing(map(label, np.unique(values[rows])))
            message = f"In {sample.name}, {variable} has {_found(values[rows], words, taken_as)} {remedy}"
            yield (variable, *effect.variables), Notice(name, message, sample=sample.name, about=variable, detail=held)


def expressions_of(sample: ScreenedSample, variable: str, terms: Terms | None) -> list[ast.expr]:
    """The expressions through which an analysis reads a variable: none if it also takes the variable as it is."""
    provenance = sample.survey.provenance
    is_rederived = any(step.name == variable and step.wave is None for step in provenance.derivations)
    if variable in sample.variables and variable not in (terms or {}) and not is_rederived:
        return []
    used = provenance.ingredients([*sample.variables, *sample.condition_variables])
    trees = [step.expression.tree for step in provenance.derivations if step.name in used]
    return trees + [term.tree for term in (terms or {}).get(variable, ())]


def is_chosen_on(trees: Sequence[ast.expr], variable: str, code: float, real: np.ndarray) -> bool:
    """Say whether the condition of some if_else singles out the code.

    A comparison joined by `and` does not count, since it would turn a refusal into "no".
    """
    return any(_singles_out(test, variable, code, real) for tree in trees for test in _choices(tree))


def is_set_apart(trees: Sequence[ast.expr], variable: str, code: float, real: np.ndarray) -> bool:
    """Say whether any comparison or cut separates the code from the real values, which is enough for a code that is
    an answer, such as 95 for "Never".
    """
    comparisons = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Compare)]
    return any(_singles_out(test, variable, code, real) for test in comparisons) or is_cut_off(
        trees, variable, code, real
    )


def is_cut_off(trees: Sequence[ast.expr], variable: str, code: float, real: np.ndarray) -> bool:
    """Whether the variable is cut into intervals, and each cut puts the code where no real value is."""
    cuts = []
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.Call(func=ast.Name(id="cut"), args=[ast.Name(id=name), _]) if name == variable:
                cuts.append(Intervals.of_call(node).label(np.append(np.unique(real), code)).tolist())
    return bool(cuts) and all(levels[-1] not in levels[:-1] for levels in cuts)


def _coded_rows(
    sample: TracedSample, values: np.ndarray, by_wave: Iterable[tuple[str, Mapping[float, str]]]
) -> tuple[dict[float, str], np.ndarray]:
    """All waves' codes with their words, and the rows that hold a code of their own wave."""
    words: dict[float, str] = {}
    rows = np.zeros(len(values), bool)
    for wave, codes in by_wave:
        words |= codes
        rows |= sample.rows_of(wave) & np.isin(values, list(codes))
    return words, rows


def _choices(tree: ast.expr) -> Iterator[ast.Compare]:
    """The comparisons that decide an if_else, alone or joined by `or`."""
    for node in ast.walk(tree):
        match node:
            case ast.IfExp(test=test) | ast.Call(func=ast.Name(id="if_else"), args=[test, _, _]):
                parts = test.values if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.Or) else [test]
                yield from (part for part in parts if isinstance(part, ast.Compare))


def _singles_out(test: ast.Compare, variable: str, code: float, real: np.ndarray) -> bool:
    """Whether a comparison names the code, as x == 95 does, or parts it from every real value, as x > 90 does."""
    for (left, right), sign in zip(pairwise([test.left, *test.comparators]), test.ops, strict=True):
        for one, other in ((left, right), (right, left)):
            if not (isinstance(one, ast.Name) and one.id == variable):
                continue
            constants = [item.value for item in getattr(other, "elts", [other]) if isinstance(item, ast.Constant)]
            for number in (constant for constant in constants if isinstance(constant, int | float)):
                if (ordering := _ORDERINGS.get(type(sign))) is None:
                    if number == code:
                        return True
                    continue
                values = np.append(real, code)
                holds = ordering(values, number) if one is left else ordering(number, values)
                if (holds[:-1] != holds[-1]).all():
                    return True
    return False


def _found(held: np.ndarray, words: Mapping[float, str], taken_as: str) -> str:
    """The codes that the analysed people hold, each with its publisher's words and its count."""
    codes = np.unique(held).tolist()
    names = {code: f'{label(code)} "{words[code]}"' if words[code] else label(code) for code in codes}
    found = listing(f"{name} ({people_in([held == code])})" for code, name in names.items())
    if all(words[code] for code in codes):
        return f"{found}, taken as {taken_as}."
    return f"{found}, taken as {taken_as}. This survey keeps such values for codes; its codebook gives their meaning."


def _make_missing(variable: str, codes: Iterable[float]) -> str:
    listed = ", ".join(map(label, sorted(codes)))
    return f"To make them missing, give the sample missing_codes = {{ {toml_key(variable)} = [{listed}] }}."


def _recode(variable: str, answers: Mapping[float, str]) -> str:
    name = expression = quote(variable)
    amounts = {code: _amount(words) for code, words in answers.items()}
    for code, amount in reversed(amounts.items()):
        expression = f"if_else({name} == {label(code)}, {amount or 'AMOUNT'}, {expression})"
    blank = "" if all(amounts.values()) else ", with a number for AMOUNT, such as 0 for never"
    return (
        f'To keep these people, recode: give the sample derive = {{ {toml_key(variable)} = "{expression}" }}{blank}. '
        "List a code under 'missing_codes' only if it stands for no amount."
    )


def _amount(words: str) -> str:
    """The number that a label such as "Less than 1 year" or "50 years or more" suggests, or "" if there is none."""
    if _UNDER_ONE.fullmatch(words):
        return "0"
    match = _AT_LEAST.match(words)
    return (match[1] or match[2]).replace(",", "") if match else ""
