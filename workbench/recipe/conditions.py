"""Checks that a condition picks the same people in every sample of an analysis."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from ..data.codes import labels_by_code
from ..errors import Notice, listing
from ..expressions.expression import Expression
from ..samples.sample import Sample


def codes_that_disagree(samples: Mapping[str, Sample], conditions: Sequence[str]) -> Iterator[Notice]:
    """Warn where the conditions leave different levels of a variable, because the files code its labels differently."""
    for variable in dict.fromkeys(name for condition in conditions for name in Expression(condition).variables):
        labels, kept = {}, {}
        for name, sample in samples.items():
            if variable in sample.codes and (values := sample.survey.frame[variable]).dtype == "category":
                labels[name] = labels_by_code(values, sample.codes[variable])
                kept[name] = sorted(map(str, values[sample.survey.domain].dropna().unique()))
        for one, other in combinations(labels, 2):
            ours, theirs = labels[one], labels[other]
            recoded = any(text in theirs.values() and theirs.get(code) != text for code, text in ours.items())
            if recoded and kept[one] != kept[other]:
                yield Notice(
                    "codes_disagree",
                    f"After 'where', {variable} is {listing(kept[one])} in {one}, but {listing(kept[other])} in "
                    f"{other}. The files give its labels different codes, so write the condition with the labels.",
                )
