"""The bundled recipes."""

from pathlib import Path

from workbench import hookimpl


@hookimpl
def register_recipes() -> list[Path]:
    return sorted(Path(__file__).parent.glob("*.toml"))
