"""The built-in adapters and their variable maps."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from workbench import hookimpl

if TYPE_CHECKING:
    from workbench import Plugin


@hookimpl
def register_adapters() -> list[type[Plugin]]:
    from .file import File
    from .ipums.adapter import Ipums
    from .mortality import Mortality
    from .nhanes import Nhanes
    from .nhis import Nhis
    from .summary import SummaryFile

    return [Nhanes, Nhis, Mortality, File, Ipums, SummaryFile]


@hookimpl
def register_maps() -> list[Path]:
    return sorted((Path(__file__).parent / "maps").glob("*.toml"))
