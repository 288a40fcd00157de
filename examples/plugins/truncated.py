import numpy as np
from pydantic import Field

from workbench import Distance, hookimpl


class Truncated(Distance):
    """Linear factors, cut off at a floor."""

    name = "truncated"
    floor: float = Field(0.1, ge=0, lt=1, description="The lowest factor.")

    def factor(self, t):
        return np.maximum(1 + t, self.floor)

    def slope(self, t):
        return np.where(1 + t > self.floor, 1.0, 0.0)


@hookimpl
def register_distances():
    return [Truncated]
