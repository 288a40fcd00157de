"""What the five kinds of plugin share."""

from typing import Any, ClassVar

from .options import Options


class Plugin(Options):
    """A named class whose fields are its options; an instance is the plugin with its options set."""

    name: ClassVar[str]
    kind: ClassVar[str]

    def settings(self) -> dict[str, Any]:
        """The name and options, as a recipe would give them."""
        return {"name": self.name, **self.model_dump(mode="json", by_alias=True, exclude_none=True)}
