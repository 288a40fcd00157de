"""One combination of choices."""

from dataclasses import dataclass, fields

from .cohorts import SMALL_STUDIES, SmallStudy
from .population import OUTCOMES, TERMS, Outcome


@dataclass(frozen=True)
class Case:
    family: str
    method: str
    source: str = "rows"
    design: str = "separate"
    engine: str = "linearization"
    distance: str = "greg"
    stand_in: str = "proxy"
    free: bool = False
    align: bool = False
    keep: bool = False
    tolerance: bool = False
    planted: str = "none"
    """The planted difference in associations: none, `within` the tolerance or `beyond` it."""
    contrast: str = "difference"
    """Of margins and of survival."""
    subgroups: bool = False
    """Whether the model is also fitted by sex, which doubles the cost."""
    tables: bool = False
    """Whether the sample of a direct case is also described, which doubles the cost too."""
    exposures: bool = False
    """Whether the case scores an exposure table, which takes several fits, in place of every other measure."""

    @property
    def name(self) -> str:
        """The choices that are not the default, such as `cox-pooled-jackknife-free`."""
        values = vars(self)
        chosen = [field.name for field in fields(self) if values[field.name] != field.default]
        return "-".join(name if values[name] is True else values[name] for name in chosen)

    @property
    def exact(self) -> bool:
        """Whether there is neither a planted difference nor a tolerance, so that intervals should cover just 95%."""
        return self.planted == "none" and not self.tolerance

    @property
    def borrows(self) -> bool:
        return self.method != "direct"

    @property
    def outcome(self) -> Outcome:
        return OUTCOMES[self.family]

    @property
    def small_study(self) -> SmallStudy | None:
        return SMALL_STUDIES.get(self.design)

    @property
    def formula(self) -> str:
        return self.small_study.formula if self.small_study else f"{self.outcome.response} ~ {TERMS}"
