"""What a check of a plugin found."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from ..errors import WorkbenchError


class Breach(Exception):
    """The plugin does not do what its contract says."""


class NotChecked(Exception):
    """A check could not be made, through no fault of the plugin."""


@dataclass(frozen=True)
class Finding:
    claim: str
    status: Literal["passed", "failed", "not checked"]
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.claim}: {self.detail}" if self.detail else self.claim


@dataclass
class Findings:
    """The outcome of each check of one plugin."""

    kind: str
    name: str
    items: list[Finding] = field(default_factory=list)

    def having(self, status: str) -> list[Finding]:
        return [item for item in self.items if item.status == status]

    @contextmanager
    def check(self, claim: str) -> Iterator[None]:
        """Record whether the block ran through. Whatever a plugin raises is a finding, and the checks go on."""
        try:
            yield
        except NotChecked as reason:
            self.items.append(Finding(claim, "not checked", str(reason)))
        except (Breach, WorkbenchError) as error:
            self.items.append(Finding(claim, "failed", str(error)))
        except (Exception, SystemExit) as error:
            self.items.append(Finding(claim, "failed", f"it raised {type(error).__name__}: {error}"))
        else:
            self.items.append(Finding(claim, "passed"))


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Breach(otherwise)
