"""Decides whether a column with value labels is a category or a number, from the column alone and never its role."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from ..design.columns import label
from ..errors import Notice, listing
from ..system.files import toml_key

MOST_NUMBERED_LEVELS = 10
"""With more labels than this that restate their codes, such as 18 = "18 years", a column is a measurement."""
_NO_ANSWER = re.compile(
    r"refus|declin|unknown|missing|\bdo(es)? ?n.?t know|not (known|ascertained|applicable|stated|asked|reported|sure)"
    r"|not in universe|no (answer|response)|non-?response|inapplicable|prefer not|skip|\b(niu|unk|dk|na|n/a|nap|iap)\b",
    re.IGNORECASE,
)
_OPEN_ENDED = re.compile(
    r"\d\s*\+|\b(or|and) (more|over|older|above|greater|higher|less|fewer|under|younger|below)|(top|bottom).?cod",
    re.IGNORECASE,
)
_UNDER_ONE = re.compile(r"(less than|under) (1|one)\b", re.IGNORECASE)


@dataclass(frozen=True)
class ValueLabels:
    """The labels of one column's codes."""

    labels: Mapping[Any, str]
    reading: Literal["codes", "labels"] | None = None
    """What the user asked for, if anything."""

    def apply(self, codes: pd.Series) -> pd.Series:
        """The column as a category in the order of its codes, or else unchanged."""
        if not self.is_category(codes):
            return codes
        names = {code: self.labels.get(code, label(code)) for code in _used(codes)}
        return codes.map(names).astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))

    def is_category(self, codes: pd.Series) -> bool:
        """Unless the user chose: true if every value has a label, and the labels are not just the numbers again."""
        if isinstance(codes.dtype, pd.CategoricalDtype):
            return False
        if self.reading:
            return self.reading == "labels"
        return all(code in self.labels for code in _used(codes)) and not self._is_measurement()

    def notices(self, codes: pd.Series) -> list[Notice]:
        """Warnings about the reading that `apply` gives."""
        if not pd.api.types.is_numeric_dtype(codes):
            return []
        name = str(codes.name)
        named = {code: self.labels[code] for code in _used(codes) if code in self.labels}
        as_category = self.is_category(codes)
        notices = [] if as_category else refusal_notices(name, codes, named)
        if self.reading or not named:
            return notices
        answers = {code: text for code, text in named.items() if not _NO_ANSWER.search(text)}
        as_codes, as_labels = (f'labels = {{ {toml_key(name)} = "{each}" }}' for each in ("codes", "labels"))
        if as_category and self.looks_numeric():
            message = f"{name} is used as a category, but its labels look like numbers: {pairs_in_words(answers)}."
            remedy = f"To use its codes as numbers, set {as_codes}. To keep the category, set {as_labels}."
            notices.append(Notice("labelled_numbers", f"{message} {remedy}"))
        elif self._is_measurement():
            if all(text == label(code) for code, text in self.labels.items()):
                message = f"{name} is used as numbers, since its labels only repeat its codes."
                remedy = f"If it is a category, set {as_labels}. To keep the numbers, set {as_codes}."
                notices.append(Notice("labelled_numbers", f"{message} {remedy}"))
        elif not as_category and (others := [code for code, text in answers.items() if not _is_limit(code, text)]):
            message = (
                f"{name} is used as numbers, since only some of its values have labels: {pairs_in_words(answers)}."
            )
            not_amounts = ", ".join(label(code) for code in named if code in others or code not in answers)
            remedy = (
                f"If such codes are not amounts, recode them under 'derive' or add to the sample: "
                f"missing_codes = {{ {toml_key(name)} = [{not_amounts}] }}. "
                f"If it is a category, set {as_labels}. To keep the numbers, set {as_codes}."
            )
            notices.append(Notice("partly_labelled", f"{message} {remedy}"))
        return notices

    def answers(self) -> dict[Any, str]:
        """The labels, less any such as "Refused"."""
        return {code: text for code, text in self.labels.items() if not _NO_ANSWER.search(text)}

    def _wordings(self, pattern: str) -> list[str]:
        """The labels in which `pattern` finds their own code, each with the code taken out."""
        found = (
            re.subn(pattern.format(re.escape(label(code))), "", text, count=1)
            for code, text in self.answers().items()
            if not isinstance(code, str)
        )
        return [rest for rest, count in found if count]

    def _is_measurement(self) -> bool:
        # "18 years" and "19 years" share their wording. The numbered categories "1 Alabama" and "2 Alaska" do not.
        alike = _most_alike(self._wordings(r"^0*{}(?!\w)"))
        return alike > MOST_NUMBERED_LEVELS and alike >= len(self.answers()) / 2

    def looks_numeric(self) -> bool:
        """Whether most of the labels are numbers, or restate their codes in the same words."""
        answers = self.answers()
        numerals = sum(bool(re.fullmatch(r"-?[\d.,]+", text)) for text in answers.values())
        alike = max(numerals, _most_alike(self._wordings(r"^0*{}(?!\w)")))
        if alike > 2 and alike >= len(answers) / 2:
            return True
        return _most_alike(self._wordings(r"(?<!\d){}(?!\d)")) > MOST_NUMBERED_LEVELS


def refusal_notices(name: str, codes: pd.Series, labels: Mapping[Any, str]) -> list[Notice]:
    """A warning if codes that are used as numbers have labels such as "Refused" or "Unknown"."""
    refusals = {code: labels[code] for code in _used(codes) if _NO_ANSWER.search(labels.get(code, ""))}
    if not refusals:
        return []
    rows = int(codes.isin(list(refusals)).sum())
    message = (
        f"{name} is used as numbers, but in {rows:,} {'row' if rows == 1 else 'rows'} its label marks no answer: "
        f"{pairs_in_words(refusals)}. To make such values missing, add to the sample: "
        f"missing_codes = {{ {toml_key(name)} = [{', '.join(map(label, refusals))}] }}"
    )
    return [Notice("partly_labelled", message)]


def _is_limit(code: float, text: str) -> bool:
    """Whether a label only says that its code is the top or bottom code, as 85 = "85+" does."""
    if code == 0 and _UNDER_ONE.match(text):
        return True
    numbers = re.findall(r"\d+(?:\.\d+)?", text.replace(",", ""))
    return bool(numbers) and float(numbers[0]) == code and _OPEN_ENDED.search(text) is not None


def _used(codes: pd.Series) -> list[Any]:
    return sorted(codes.dropna().unique())


def _most_alike(texts: list[str]) -> int:
    return int(pd.Series(texts).value_counts().max()) if texts else 0


def pairs_in_words(labels: Mapping[Any, str]) -> str:
    return listing((f"{label(code)} = {text}" for code, text in labels.items()), 6)
