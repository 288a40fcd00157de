"""The account of who left a sample's domain, and why."""

from dataclasses import asdict, dataclass, field


@dataclass(frozen=True)
class FlowStep:
    """One reason for leaving the analysis, with the people that it removed and those who remain.

    With imputed copies, each count is the average over the copies.
    """

    reason: str
    removed: int
    remaining: int
    unknown: int = 0
    """How many of `removed` left because the condition was unknown for them, and not false."""
    unknown_variables: tuple[str, ...] = ()
    """The condition's variables that are missing among those people."""
    required: str | None = field(default=None, compare=False, repr=False)
    """If the step is one of taking complete cases, the variable that had to be known."""
    is_expression: bool = field(default=False, compare=False, repr=False)
    """Whether `reason` is the condition itself, as against words about it."""

    def record(self) -> dict[str, object]:
        """The step as results.json holds it."""
        return {key: value for key, value in asdict(self).items() if key not in ("required", "is_expression")}
