"""Errors and warnings. Each carries a cause and, where there is one, a remedy."""

import difflib
import warnings
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self


class WorkbenchError(Exception):
    """The base of every error that the workbench raises on purpose."""

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message, hint)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.message}\n{self.hint}" if self.hint else self.message

    def at(self, place: str) -> Self:
        """The same error, saying where it arose."""
        return type(self)(f"{place}: {self.message}", self.hint)


class RecipeError(WorkbenchError):
    """A recipe, a variable map or an option is wrong."""


class ExpressionError(WorkbenchError):
    """An expression or a formula cannot be understood or is not allowed."""


class DataError(WorkbenchError):
    """A file or a variable does not hold what it should."""


class DownloadError(WorkbenchError):
    """A file could not be fetched. If no source had it, `file` is its name, and `reasons` say what each answered."""

    def __init__(self, message: str, hint: str = "", *, file: str = "", reasons: Iterable[str] = ()) -> None:
        super().__init__(message, hint)
        self.file, self.reasons = file, tuple(reasons)

    def at(self, place: str) -> Self:
        placed = super().at(place)
        placed.file, placed.reasons = self.file, self.reasons
        return placed


class DesignError(WorkbenchError):
    """The weights, strata, PSUs or domain do not make a usable design."""


class ModelError(WorkbenchError):
    """A model cannot be fitted as it is specified."""


class CalibrationError(ModelError):
    """No weights meet the calibration constraints."""


class PluginError(WorkbenchError):
    """A plugin is unknown, ambiguous, or breaks its contract."""


class OutputError(WorkbenchError):
    """Results could not be written."""


class SimulationError(WorkbenchError):
    """A simulation cannot be run, or gave nothing to measure."""


class WorkbenchWarning(UserWarning):
    """The category under which notices reach Python's `warnings`."""


@dataclass(frozen=True)
class Notice:
    """A warning as data: a stable code, and a message that says what happened and what to do.

    The other fields say where it arose and what it is about. Two notices are equal if their code and message are.
    """

    code: str
    message: str
    _: KW_ONLY
    sample: str = field(default="", compare=False, repr=False)
    """The sample that the message opens by naming, if any."""
    opens_with_place: bool = field(default=False, compare=False, repr=False)
    """Whether the message opens by saying where it holds, as in "In model 2", though it has no `sample`."""
    about: str = field(default="", compare=False, repr=False)
    """The subject, such as a variable. A run shows one warning for each code, sample and subject, though the figures
    in their messages differ. Without a subject, only warnings with the same message are shown as one."""
    detail: str = field(default="", compare=False, repr=False)
    """In a few words, what sets it apart from others on its subject. A run quotes this for those that it merges."""
    loss: str = field(default="", compare=False, repr=False)
    """For a warning about people who are left out, how many they are and of whom, as a report says it."""
    places: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """In a run's warnings, the samples, analyses and tables that raised it."""

    def of_sample(self, sample: str) -> Self:
        """The same warning, opening with the name of its sample."""
        return replace(self, message=f"{sample}: {self.message}", sample=sample)


def warn(notices: Iterable[Notice]) -> None:
    """Raise notices as Python warnings, at the line of the user's code that called the caller."""
    for notice in notices:
        warnings.warn(f"{notice.code}: {notice.message}", WorkbenchWarning, stacklevel=3)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or else lists the choices."""
    by_lower = {choice.lower(): choice for choice in map(str, choices)}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Choose from: {listing(by_lower.values(), most=15)}." if by_lower else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, cut short after `most`."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
