"""One error for everything that a sample asks for and its source does not give."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import RecipeError, listing


@dataclass(frozen=True)
class Gap:
    """One variable that cannot be had in one wave."""

    wave: str
    message: str
    """With `{waves}` where the waves belong, so that the same gap in several waves is told once."""
    hint: str = ""


class NotCovered(RecipeError):
    """Variables cannot be had in some waves."""

    gaps: Sequence[Gap] = ()

    @classmethod
    def of(cls, gaps: Sequence[Gap]) -> "NotCovered":
        waves: dict[str, dict[str, None]] = {}
        for gap in gaps:
            waves.setdefault(gap.message, {})[gap.wave or "this sample"] = None
        lines = [message.replace("{waves}", listing(where, most=30)) for message, where in waves.items()]
        error = cls("\n".join(lines), "\n".join(dict.fromkeys(gap.hint for gap in gaps if gap.hint)))
        error.gaps = gaps
        return error
