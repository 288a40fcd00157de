import pandas as pd
from pydantic import Field

from workbench import Adapter, hookimpl


class JsonLines(Adapter):
    """A file with one JSON object a person."""

    name = "json_lines"
    path: str = Field(description="Relative to the recipe.")

    def read(self, request):
        return pd.read_json(request.cache.local(request.folder / self.path), lines=True, precise_float=True)


@hookimpl
def register_adapters():
    return [JsonLines]
