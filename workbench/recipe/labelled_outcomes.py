"""Warns where a model of a labelled outcome's codes would mislead."""

import json
import re
from collections.abc import Mapping
from typing import Any

from ..data.value_labels import ValueLabels, pairs_in_words
from ..design.columns import label
from ..errors import Notice
from ..estimation.plan import Plan
from ..expressions.syntax import quote
from ..models.family import EVENT
from ..samples.sample import Sample
from ..system.files import toml_key

_YES, _NO = (re.compile(rf"\W*\d*\W*({words})\b", re.IGNORECASE) for words in ("yes|true", "no|false"))


def _labels_of_outcome(plan: Plan, sample: Sample) -> Mapping[Any, str]:
    """The labels of the outcome's codes, if the file makes it a category and the analysis reads it as those codes."""
    outcome = plan.formula.response[-1]
    return sample.value_labels.get(outcome.name, {}) if outcome.is_variable and outcome.name not in plan.levels else {}


def outcome_as_codes(plan: Plan, samples: Mapping[str, Sample]) -> list[Notice]:
    """A warning, unless a labelled outcome's codes are 0 and 1 for no and yes, an ordinal model's ranks, or amounts."""
    name = plan.formula.response[-1].name
    first_codes: dict[str, Any] = {}
    for sample, each in samples.items():
        labels = ValueLabels(_labels_of_outcome(plan, each))
        answers = labels.answers()
        recoded = [text for code, text in answers.items() if first_codes.setdefault(text, code) != code]
        if recoded:
            problem = f"Another sample gives '{recoded[0]}' the code {label(first_codes[recoded[0]])}."
        elif plan.family.has_categorical_outcome or labels.looks_numeric() or len(answers) < 2:
            continue
        elif answers.keys() == {0, 1}:
            if not _is_reversed(plan, answers):
                continue
            problem = f"The results are therefore about '{answers[1]}'."
        elif len(answers) == 2:
            problem = "A model of these numbers is no model of a risk, and its effects can point the wrong way."
        else:
            problem = f"Each step counts as one unit, and higher means nearer to '{answers[max(answers)]}'."
        message = f"The outcome {name} is read as its codes in {sample}: {pairs_in_words(answers)}. {problem}"
        return [Notice("outcome_as_codes", f"{message} {_remedy(plan, name, answers)}", about=name)]
    return []


def _is_reversed(plan: Plan, answers: Mapping[Any, str]) -> bool:
    """Whether the labels say that 0 is the event. Outside a survival model, being alive may well be the outcome."""
    return bool(
        _YES.match(answers[0]) or _NO.match(answers[1]) or (plan.family.is_survival and EVENT.fullmatch(answers[0]))
    )


def _remedy(plan: Plan, name: str, answers: Mapping[Any, str]) -> str:
    key, texts = toml_key(name), [answers[code] for code in sorted(answers)]
    to_keep = f'To keep the codes, give the sample labels = {{ {key} = "codes" }}.'
    if plan.family.has_categorical_outcome:
        return f"List its labels from the lowest to the highest under [levels], as in {key} = {_toml(texts)}."
    # The sort is stable, so labels that say nothing of the event stay in the order of their codes.
    texts.sort(key=lambda text: bool(_YES.match(text) or EVENT.fullmatch(text)) - bool(_NO.match(text)))
    condition = f"I({quote(name)} == {texts[-1]!r})"
    if len(texts) > 2:
        ordinal = "" if plan.family.is_survival else "For ordered categories, use the family 'ordinal'. "
        return f"{ordinal}For one level against the rest, write the outcome as, say, {condition}. {to_keep}"
    return (
        f"If the event is '{texts[-1]}', write the outcome as {condition}, or add {key} = {_toml(texts)} under "
        f"[levels]. {to_keep}"
    )


def _toml(texts: list[str]) -> str:
    return json.dumps(texts, ensure_ascii=False)
