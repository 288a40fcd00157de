"""The cohort diagram: who was in each sample, who left and why, and who was analysed."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from math import ceil
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from ..design.flow import FlowStep
from ..presentation.expressions import condition_in_words
from ..presentation.figures.style import style
from ..presentation.labels import Labels, capitalized, joined, named
from .contents import Contents

_START, _WEIGHTED = "in the sample", "weight is positive"
"""The reasons of the two steps that are no condition of the user's."""
_ACROSS = 2
_WIDTH, _INSET, _LINE, _PADDING, _GAP = 3.7, 0.35, 0.145, 0.07, 0.16
"""In inches: a cohort's column, the inset of its exclusions, a line of text, a box's margin, and the space below it."""
_CHARACTERS = 50
_STROKE: dict[str, Any] = {"color": "#444444", "linewidth": 0.8}


@dataclass(frozen=True)
class Cohort:
    name: str
    steps: Sequence[FlowStep]
    events: int | None = None
    by: str | None = None
    """For a subgroup, the variable that makes it."""

    def boxes(self, labels: Labels) -> list[list[str]]:
        """The lines of each box, from the top. A box of exclusions stands between each count and the next.

        The eligible have a count of their own if some people fail the conditions and others then lack a value.
        """
        start, end = self.steps[0].remaining, self.steps[-1].remaining
        events = "" if self.events is None else f", with {self.events:,} events"
        conditions = list(takewhile(lambda step: not step.required, self.steps))
        eligible = conditions[-1].remaining
        if start > eligible > end:
            later = self._left_out(self.steps[len(conditions) :], eligible - end, labels)
            middle = [self._left_out(conditions, start - eligible, labels), [f"{eligible:,} eligible"], later]
        else:
            middle = [self._left_out(self.steps, start - end, labels)]
        boxes = [[self.name, f"{start:,} people"], *middle, [f"{end:,} analysed{events}"]]
        return [[part for line in box for part in _wrapped(line)] for box in boxes]

    def _left_out(self, steps: Sequence[FlowStep], count: int, labels: Labels) -> list[str]:
        return [f"{count:,} left out", *_exclusions(steps, self.by, labels)] if count else ["Nobody left out"]


def _wrapped(line: str) -> list[str]:
    """The line in pieces that fit a box. A count such as (n = 5) stays whole."""
    pieces = textwrap.wrap(line.replace("(n = ", "(n\xa0=\xa0"), _CHARACTERS, subsequent_indent="    ")
    return [piece.replace("\xa0", " ") for piece in pieces]


def conditions_in_words(steps: Iterable[FlowStep], labels: Labels) -> list[str]:
    """What these steps of a flow ask of a person, but for being in the sample."""
    reasons = dict.fromkeys(step.reason for step in steps if step.reason not in (_START, _WEIGHTED))
    return [condition_in_words(reason, labels) for reason in reasons]


def is_subgroup_step(step: FlowStep, by: str | None) -> bool:
    """Whether a step keeps one level of an analysis's `by`."""
    return by is not None and not step.required and step.reason.startswith(f"{by} is ")


def _exclusions(steps: Sequence[FlowStep], by: str | None, labels: Labels) -> Iterator[str]:
    for step in steps:
        unknown = " or ".join(named(name, labels) for name in step.unknown_variables)
        if is_subgroup_step(step, by):
            opposite, unknown = "in another subgroup", named(str(by), labels)
        elif step.reason == _WEIGHTED:
            opposite = "not in the weighted sample or subsample"
        else:
            opposite = condition_in_words(step.reason, labels, negated=True)
        if excluded := step.removed - step.unknown:
            yield f"{capitalized(opposite)} (n = {excluded:,})"
        if step.unknown:
            yield f"{capitalized(unknown or condition_in_words(step.reason, labels))} unknown (n = {step.unknown:,})"


def cohorts(contents: Contents) -> Iterator[Cohort]:
    """The cohorts of the primary analysis or, if there is no analysis, of the tables."""
    if contents.primary is None:
        tables: dict[tuple[str, tuple[FlowStep, ...]], list[str]] = {}
        for number, each in enumerate(contents.tables.values(), 1):
            tables.setdefault((each.sample.title, tuple(each.flow)), []).append(f"Table {number}")
        for (sample, steps), names in tables.items():
            yield Cohort(f"{sample}, for {joined(names)}" if len(tables) > 1 else sample, steps)
        return
    by = contents.by(contents.primary)
    for label, fit in contents.fits_of(contents.primary).items():
        for sample, steps in fit.flow.items():
            name = contents.accounts[contents.primary][sample].title
            subgroup = f", {label}" if contents.primary in contents.subgroups else ""
            yield Cohort(name + subgroup, steps, fit.events if sample == fit.plan.internal else None, by)


def diagram(shown: Sequence[Cohort], labels: Labels) -> Figure:
    """A column of boxes for each cohort, laid out in inches from the top."""
    texts = [cohort.boxes(labels) for cohort in shown]
    row_height = max(sum(_height(lines) + _GAP for lines in boxes) for boxes in texts)
    rows = ceil(len(shown) / _ACROSS)
    with style():
        figure = Figure((_WIDTH * min(_ACROSS, len(shown)), rows * row_height + 0.2))
        inches = figure.dpi_scale_trans
        for index, boxes in enumerate(texts):
            row, column = divmod(index, _ACROSS)
            left, top = column * _WIDTH + 0.05, figure.get_figheight() - 0.25 - row * row_height
            for place, lines in enumerate(boxes):
                height, inset = _height(lines), _INSET if place % 2 else 0
                if inset:
                    _draw_arrow(figure, left, top, height)
                corner, width = (left + inset, top - height), _WIDTH - 0.2 - inset
                figure.add_artist(Rectangle(corner, width, height, fill=False, transform=inches, **_STROKE))
                for number, line in enumerate(lines):
                    baseline = top - _PADDING - (number + 0.75) * _LINE
                    figure.text(left + inset + _PADDING, baseline, line, fontsize=8, transform=inches)
                top -= height + _GAP
    return figure


def _height(lines: Sequence[str]) -> float:
    return len(lines) * _LINE + 2 * _PADDING


def _draw_arrow(figure: Figure, left: float, top: float, height: float) -> None:
    """Draw the arrow that passes a box of exclusions with this top and height, and its branch to that box."""
    stem, branch, end = left + _INSET / 2, top - _PADDING - _LINE / 2, top - height - _GAP
    stroke = {"transform": figure.dpi_scale_trans, **_STROKE}
    figure.add_artist(Line2D([stem] * 2, [top + _GAP, end], **stroke))
    figure.add_artist(Line2D([stem, left + _INSET], [branch] * 2, **stroke))
    figure.add_artist(Line2D([stem], [end + 0.035], marker="v", markersize=4, **stroke))
