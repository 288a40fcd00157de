"""The words for variables, levels and terms, from a recipe's labels."""

from collections.abc import Iterable, Mapping
from math import prod
from types import MappingProxyType
from typing import Any

from pydantic import Field, field_validator, model_validator

from ..design.columns import label as level_name
from ..formula.factors import Factor
from ..formula.matrices import Column
from ..options import Options
from ..results.comparisons import conditions_of, unusual_references
from ..results.fit import BaseFit
from ..results.subgroups import BaseSubgroups
from ..text import Note
from ..text import joined as joined


class Label(Options):
    """How the report shows one variable."""

    label: str | None = None
    per: float = Field(1, gt=0, description="Effects are given for this many of the variable's own units.")
    unit: str | None = Field(None, description='Such as "per 5 kg".')
    levels: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, given: object) -> object:
        if isinstance(given, str):
            raise ValueError('give a table, as in { label = "Age", per = 10, unit = "per 10 years" }.')
        return given

    @field_validator("levels", mode="before")
    @classmethod
    def _levels_as_text(cls, given: object) -> object:
        """A level that is a number may be given as one, as it may under the argument `levels`."""
        return {level_name(level): words for level, words in given.items()} if isinstance(given, Mapping) else given


class Words(Label):
    """A label together with what a map, a codebook or an expression says about the variable."""

    measured_in: str = ""
    """The unit of the variable's own values, such as "g"."""
    is_binary: bool = False
    opposite: str = ""
    """For a variable of 0 and 1, the words for 0 within a sentence, such as "not pregnant"."""
    step: str = ""
    """For a transform, what one unit of it is, such as "per doubling"."""
    censoring: str = ""
    """For an event, the sentence that says who is censored in a survival model."""
    code_labels: dict[str, str] = Field(default_factory=dict)
    """A data file's value labels, by code."""
    modelled_codes: str = ""
    """For an outcome that is modelled as its answer codes, what they mean, such as "1 = Yes, 2 = No"."""


Labels = Mapping[str, Label]
NO_LABELS: Labels = MappingProxyType({})


class Vocabulary(dict[str, Label]):
    """Labels that also know what a reader calls each sample."""

    def __init__(self, labels: Labels, samples: Mapping[str, str]) -> None:
        super().__init__(labels)
        self.samples = samples


def words_for(name: str, labels: Labels) -> Words:
    own = labels.get(name, Label())
    return own if isinstance(own, Words) else Words(**own.model_dump())


def sample_label(name: str, labels: Labels) -> str:
    return labels.samples.get(name, name) if isinstance(labels, Vocabulary) else name


def samples_in_words(names: Iterable[str], labels: Labels) -> str:
    return joined(sample_label(name, labels) for name in names)


def named(variable: str, labels: Labels) -> str:
    """A variable within a sentence. A name from the data keeps its case."""
    return in_sentence(words) if (words := variable_label(variable, labels)) != variable else words


def note_in_words(note: str, labels: Labels) -> str:
    return note.in_words(lambda variable: named(variable, labels)) if isinstance(note, Note) else note


def parse_labels(given: Mapping[str, Any] | None) -> Labels:
    """Check the labels that a user passes in Python, which are written as in a recipe."""
    return {name: Label.parse(each, f"labels.{name}") for name, each in (given or {}).items()}


def value_label(variable: str, labels: Labels, value: Any, digits: int = 6) -> str:
    """The words for one value of a variable: its level's label, or the number to this many digits."""
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.{digits}g}"
    return level_label(variable, labels, level_name(value))


def variable_label(name: str, labels: Labels, level: str | None = None) -> str:
    words = labels.get(name, Label()).label or name
    return f"{words}: {level_label(name, labels, level)}" if level else words


def outcome_name(name: str, labels: Labels, *, quoted: bool = False) -> str:
    """A model's outcome. If it is modelled as its answer codes, this says so: The code of Insomnia (1 = Yes, 2 = No).

    A `quoted` outcome is for the middle of a sentence.
    """
    words, codes = variable_label(name, labels), words_for(name, labels).modelled_codes
    if quoted:
        return f'the code of "{words}" ({codes})' if codes else f'"{words}"'
    return f"The code of {words} ({codes})" if codes else words


def level_label(name: str, labels: Labels, level: str) -> str:
    return labels.get(name, Label()).levels.get(level, level)


def outcome_level(name: str, labels: Labels, level: str) -> str:
    """A level of an outcome. A code has the file's label for it, even if the column was read as numbers."""
    words = words_for(name, labels)
    return words.levels.get(level) or words.code_labels.get(level, level)


def level_heading(name: str, labels: Labels, level: str) -> str:
    """A level as it starts a row of a table or a figure. A level that has no words of its own is left as it is."""
    own = labels.get(name, Label())
    return capitalized(own.levels[level]) if own.label and level in own.levels else level_label(name, labels, level)


def censoring_of(event: str, labels: Labels) -> str:
    """The sentence that says who is censored in a survival model of this event."""
    usual = "Follow-up that ended without the event was censored, even if a death or another competing event ended it."
    return words_for(event, labels).censoring or usual


def captioned(outcome: str, subject: str) -> str:
    """Such as "Died in 10 years: odds ratio by body fat". An outcome's label may be any phrase, so it stands first."""
    return f"{outcome}: {in_sentence(subject)}"


def factor_variable(factor: Factor, labels: Labels) -> str:
    """The name under which a factor's label is found. `C(race)` takes the label of race, unless it has its own."""
    if factor.function == "C" and factor.name not in labels and factor.arguments()[0].name in labels:
        return factor.arguments()[0].name
    return factor.name


def term_label(column: Column, labels: Labels) -> tuple[str, float]:
    """The words for a column, and the `per` to multiply its coefficient by. Only an untransformed number has one."""
    words, scales = [], []
    for factor, level in column.parts:
        own = labels.get(factor.name, Label()) if level is None and factor.is_variable else Label()
        unit = own.unit or (f"per {own.per:g}" if own.per != 1 else words_for(factor.name, labels).step)
        words.append(variable_label(factor_variable(factor, labels), labels, level) + (f", {unit}" if unit else ""))
        scales.append(own.per)
    return " \u00d7 ".join(words) or column.name, prod(scales)


def effect_label(fit: BaseFit, column: Column, labels: Labels, usual: Mapping[str, str] = {}) -> tuple[str, float]:
    """Like `term_label`, but it also names an unusual reference level, and the people for whom the effect holds."""
    words, scale = term_label(column, labels)
    if references := unusual_references(fit, column, usual):
        levels = (level_label(factor_variable(each, labels), labels, level) for each, level in references.items())
        words += f" against {joined(levels)}"
    return words + condition_words(fit, column, labels), scale


def condition_words(fit: BaseFit, column: Column, labels: Labels) -> str:
    """Such as ", where sex is female" for a term that interacts with sex. It is empty for any other."""
    conditions = []
    for factor, level in conditions_of(fit, column).items():
        name = factor_variable(factor, labels)
        if (opposite := words_for(name, labels).opposite) and level in (None, "0"):
            conditions.append(opposite)
            continue
        value = level_label(name, labels, level or "0")
        # Such a transform goes by its variable's label, and is 0 where the variable is not.
        if words_for(name, labels).step:
            unit = words_for(factor.variables[0], labels).measured_in
            value = "at its mean" if factor.function == "scale" else f"1 {unit}".strip()
        conditions.append(f"{in_sentence(variable_label(name, labels))} is {value}")
    return f", where {joined(conditions)}" if conditions else ""


def column_words(column: Column, labels: Labels) -> str:
    """The words for a column within a sentence, with no unit, such as "Smoking (former)"."""
    words = []
    for factor, level in column.parts:
        name = factor_variable(factor, labels)
        words.append(variable_label(name, labels) + (f" ({level_label(name, labels, level)})" if level else ""))
    return " \u00d7 ".join(words) or column.name


def in_sentence(label: str) -> str:
    """A label as it stands within a sentence: "Body fat" loses its capital, and "BMI" and "C-peptide" keep theirs."""
    first_word, _, rest = label.partition(" ")
    is_ordinary = first_word[1:].islower() and first_word[1] != "-" and not rest.istitle()
    return label[0].lower() + label[1:] if is_ordinary or first_word.startswith("Non-") else label


def capitalized(words: str) -> str:
    """Words as they start a sentence or a cell. "eGFR" stays as it is."""
    return words[:1].upper() + words[1:] if words[1:2] == words[1:2].lower() else words


def without_underscores(name: str) -> str:
    return name.replace("_", " ").strip() or name


def subgroups_by_label(subgroups: BaseSubgroups[BaseFit], labels: Labels) -> dict[str, BaseFit]:
    """Each subgroup's fit under words such as "Sex: female"."""
    return {variable_label(subgroups.by, labels, level): fit for level, fit in subgroups.items()}
