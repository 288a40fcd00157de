"""Finds the words for every variable and term of a study, where the recipe's own labels do not give them.

A variable's words come from its map or its codebook, and a derived variable's from what it is made of.
"""

import ast
import re
from collections.abc import Collection, Iterable, Iterator, Mapping

import pandas as pd

from ..design.provenance import Documentation
from ..design.survey import Survey
from ..expressions.spellings import called, is_literal
from ..expressions.syntax import variable_nodes
from ..formula.factors import Factor
from ..formula.formula import Formula
from ..results.measures import BASES
from .expressions import is_condition, truth_in_words, value_in_words
from .labels import Label, Labels, Words, capitalized, in_sentence, variable_label, without_underscores, words_for

LONGEST_LABEL = 48
"""A derived variable whose expression needs more characters than this keeps its name."""
MOST_LEVELS = 200
_NO_AND_YES = {"0": "no", "1": "yes"}
_INTERVAL = re.compile(r"([(\[])(-Inf|[-+\d.e]+),(Inf|[-+\d.e]+)([)\]])")
_STEPS = {
    "log2": "per doubling",
    "log10": "per tenfold increase",
    "log": "per unit of its natural logarithm",
    "scale": "per standard deviation",
}


def words_of_variables(own: Labels, surveys: Iterable[Survey], shown: Collection[str]) -> dict[str, Label]:
    """The words for the variables of these surveys. `own` are the recipe's, and `shown` those in a model or table."""
    found: dict[str, Words] = {}
    derived: set[str] = set()
    for survey in surveys:
        provenance, frame = survey.provenance, survey.frame
        words = {name: _documented(each, name, frame) for name, each in provenance.documentation.items()}
        for step in provenance.derivations:
            if step.wave is None:
                # A label of the recipe's is that of the variable as it ends up, and not of one that it replaces.
                sources = {
                    **words,
                    **{name: _overlaid(words.get(name), own[name]) for name in own.keys() - {step.name}},
                }
                words[step.name] = _derived(step.name, step.expression.tree, sources)
                derived.add(step.name)
        for name, each in words.items():
            first = found.setdefault(name, each)
            if each.measured_in != first.measured_in:
                found[name] = first.model_copy(update={"measured_in": ""})
    for name in derived.intersection(shown) - own.keys():
        words_alike = [other for other in shown if other in found and found[other].label == found[name].label]
        if found[name].label and len(words_alike) > 1:
            ending = without_underscores(name) if len(derived.intersection(words_alike)) > 1 else "recoded"
            found[name] = found[name].model_copy(update={"label": f"{found[name].label} ({ending})"})
    labels = {name: _overlaid(found.get(name), own.get(name, Label())) for name in [*found, *own]}
    return {**labels, **_told_apart({name: labels[name] for name in labels if name in shown}, found, derived)}


def _told_apart(labels: Mapping[str, Words], found: Mapping[str, Words], derived: set[str]) -> dict[str, Words]:
    """New words for the variables that share a label. If only one of them is not derived, it keeps the label."""
    changed = {}
    for name, words in labels.items():
        alike = {other for other, each in labels.items() if (each.label or "").lower() == (words.label or "").lower()}
        if not words.label or len(alike) == 1 or alike - derived == {name}:
            continue
        # The label "Age" for age >= 65 becomes "Age (65 years or more)".
        meaning = found.get(name, Words()).label or ""
        is_start = meaning.lower().startswith(f"{words.label.lower()} ")
        is_own = sum(found.get(other, Words()).label == meaning for other in alike) == 1
        ending = (
            re.sub(r"[()]", "", meaning[len(words.label) + 1 :]) if is_start and is_own else without_underscores(name)
        )
        changed[name] = words.model_copy(update={"label": f"{words.label} ({ending})"})
    return changed


def with_plain_names(labels: Labels, surveys: Iterable[Survey]) -> dict[str, Label]:
    """The labels, with spaces for the underscores in any name or level that has no other words."""
    plain = dict(labels)
    for survey in surveys:
        frame = survey.frame
        for name, dtype in frame.dtypes.items():
            words, levels = words_for(str(name), plain), {}
            if dtype.kind == "O" and len(distinct := frame[name].unique()) <= MOST_LEVELS:
                levels = {str(each): _plain_level(str(each)) for each in distinct if pd.notna(each)}
            text = words.label or (capitalized(without_underscores(str(name))) if "_" in str(name) else None)
            levels |= words.levels
            if text:
                # "Non-Hispanic Asian" must match the built-in levels, which have a capital only in a heading.
                levels = {level: re.sub("^Non-", "non-", each) for level, each in levels.items()}
            plain[str(name)] = words.model_copy(update={"label": text, "levels": levels})
    return plain


def _plain_level(level: str) -> str:
    """A level without underscores. An interval of cut(), such as [18.5,25), reads as an exposure's group does."""
    if not (found := _INTERVAL.fullmatch(level)):
        return without_underscores(level)
    opening, low, high, closing = found.groups()
    if low == "-Inf" and high != "Inf":
        return ("<" if closing == ")" else "\u2264") + high
    if high == "Inf" and low != "-Inf":
        return (">" if opening == "(" else "\u2265") + low
    return f"{'>' if opening == '(' else ''}{low} to {'<' if closing == ')' else ''}{high}"


def with_terms(labels: Labels, formulas: Collection[Formula]) -> dict[str, Label]:
    """The labels, with words for every transform and interaction in these formulas."""
    terms: dict[str, Label] = {}
    for formula in formulas:
        factors = [*formula.factors, *formula.strata, *formula.offsets]
        terms |= {factor.name: _of_factor(factor, labels) for factor in factors if not factor.is_variable}
    for factor in (factor for formula in formulas for factor in formula.response if not factor.is_variable):
        terms[factor.name] = _of_outcome(factor, labels)
    terms |= {name: _overlaid(words_for(name, terms), own) if name in terms else own for name, own in labels.items()}
    for term in (term for formula in formulas for term in formula.terms if len(term) > 1):
        words = Label(label=" \u00d7 ".join(variable_label(factor.name, terms) for factor in term))
        terms.setdefault(":".join(factor.name for factor in term), words)
    return terms


def _documented(documentation: Documentation, name: str, frame: pd.DataFrame) -> Words:
    may_be_binary = not (documentation.unit or documentation.codes_are_unlabelled)
    distinct = frame[name].unique() if may_be_binary and name in frame else ()
    is_binary = len(distinct) <= 3 and set(filter(pd.notna, distinct)) == {0, 1}
    usual = f"no {in_sentence(documentation.label)}" if is_binary and documentation.label else ""
    return Words(
        label=_with_symbols(documentation.label) or None,
        levels=dict(documentation.levels) or (_NO_AND_YES if is_binary and documentation.label else {}),
        measured_in=_with_symbols(documentation.unit),
        opposite=documentation.opposite or usual,
        is_binary=is_binary or bool(documentation.opposite),
        censoring=documentation.censoring,
        code_labels=dict(documentation.code_labels),
    )


def _with_symbols(text: str) -> str:
    """Units as a journal prints them, where a codebook has only ASCII: m2 with its power, and ug/L with its micro."""
    return re.sub(r"\bu(?=(?:g|mol|I?U)/)|(?<=/)u(?=L\b)", "\u00b5", re.sub(r"\bm2\b", "m\u00b2", text))


def _overlaid(found: Words | None, own: Label) -> Words:
    """The words that were found, except where the recipe gives its own."""
    given = {name: getattr(own, name) for name in own.model_fields_set}
    words = (found or Words()).model_copy(update=given | {"levels": (found.levels if found else {}) | own.levels})
    unit = words.measured_in
    if own.unit and not own.unit.startswith("per ") and own.per == 1:
        return words.model_copy(update={"measured_in": own.unit})
    if own.unit or not unit:
        return words
    one = "percentage point" if unit == "%" else re.sub(r"^([A-Za-z-]{3,})s\b", r"\1", unit)
    several = f"{own.per:g} {'percentage points' if unit == '%' else unit}"
    return words.model_copy(update={"unit": f"per {one if own.per == 1 else several}"})


def _derived(name: str, tree: ast.expr, labels: Labels) -> Words:
    if not all(words_for(node.id, labels).label for node in variable_nodes(tree)):
        return Words(levels=_NO_AND_YES, is_binary=True) if is_condition(tree) else Words()
    sources = [words_for(each, labels) for each in sorted(_copied(tree, name, labels), key=lambda each: each != name)]
    if sources and "" not in _copied(tree, name, labels) and len({each.measured_in for each in sources}) == 1:
        return sources[0].model_copy(update={"per": 1, "unit": None, "censoring": ""})
    words = _of_expression(tree, labels)
    return (
        words if len(words.label or "") <= LONGEST_LABEL else words.model_copy(update={"label": None, "opposite": ""})
    )


def _copied(tree: ast.expr, name: str, labels: Labels) -> Iterator[str]:
    """The variables whose own values an expression passes on, capped or regrouped. "" stands for any other value."""
    match tree:
        case ast.Name(id=source):
            yield source
        case ast.Call(func=ast.Name(id="min" | "max" | "clip" | "round" | "coalesce" | "missing"), args=arguments):
            found = [source for argument in arguments for source in _copied(argument, name, labels)]
            # The greater of two measurements is neither of them.
            yield from found if (name in found and called(tree) == "coalesce") or len(set(found)) < 2 else [""]
        case ast.IfExp(body=yes, orelse=no) | ast.Call(func=ast.Name(id="if_else"), args=[_, yes, no]):
            for source in [*_copied(yes, name, labels), *_copied(no, name, labels)]:
                words = words_for(source, labels)
                yield source if source == name or (words.levels and not words.is_binary) else ""
        case _ if not is_literal(tree):
            yield ""


def _of_expression(tree: ast.expr, labels: Labels) -> Words:
    if called(tree) == "I" and isinstance(tree, ast.Call):
        return _of_expression(tree.args[0], labels)
    if is_condition(tree):
        words, opposite = (truth_in_words(tree, labels, negated=negated) for negated in (False, True))
        return Words(label=capitalized(words), levels=_NO_AND_YES, opposite=opposite, is_binary=True)
    match tree:
        case ast.Call(func=ast.Name(id="cut"), args=[ast.Name(id=name), _]):
            return Words(label=f"{variable_label(name, labels)} group")
    return Words(label=capitalized(value_in_words(tree, labels).removeprefix("the ")))


def _of_outcome(factor: Factor, labels: Labels) -> Words:
    """The words for an outcome that is an expression. Arithmetic on answer codes says what they mean."""
    words = _of_expression(factor.tree, labels)
    coded = {name: codes for name in factor.variables if (codes := words_for(name, labels).modelled_codes)}
    if words.is_binary or not coded:
        return words
    as_codes = {name: Label(label=f"Code of {variable_label(name, labels)} ({codes})") for name, codes in coded.items()}
    return _of_expression(factor.tree, {**labels, **as_codes})


def _of_factor(factor: Factor, labels: Labels) -> Words:
    match factor.tree:
        case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name)]):
            return Words(label=variable_label(name, labels), levels=words_for(name, labels).levels)
        case ast.Call(func=ast.Name(id=function), args=[ast.Name(id=name)]) if function in _STEPS:
            return Words(label=variable_label(name, labels), step=_STEPS[function])
    if factor.function == "qcut":
        is_trend = any(keyword.arg == "trend" for keyword in getattr(factor.tree, "keywords", ()))
        words = _of_expression(factor.first_argument().tree, labels).label
        return Words(label=f"{words}, {'median of its ' if is_trend else ''}quantile group")
    if factor.function in BASES:
        return Words(label=f"{' and '.join(variable_label(name, labels) for name in factor.variables)} as a curve")
    return _of_expression(factor.tree, labels)
