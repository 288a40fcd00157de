"""Public names that load on first use, so that `workbench --help` does not pay for pandas."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def lazy_names(
    package: str, homes: Mapping[str, Sequence[str]]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """Return a package's `__all__`, `__getattr__` and `__dir__`, given the names that each module holds."""
    home_of = {name: module for module, names in homes.items() for name in names}

    def load(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(home_of[name], package), name)

    def names() -> list[str]:
        """What completion and `help` offer: the public names, loaded or not, and no internal module."""
        return sorted([*home_of, *(name for name in vars(import_module(package)) if name.startswith("__"))])

    return sorted(home_of), load, names
