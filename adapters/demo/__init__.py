"""The synthetic files of --demo, in CDC's formats and with CDC's codes."""

from functools import partial
from pathlib import Path

from workbench.data import Cache

VERSION = 4
"""Part of the synthetic files' place in the cache. Raise it whenever they would come out differently."""


def prepare_demo(cache: Cache, survey: str, wave: str) -> None:
    """Under --demo, see that this wave's synthetic files exist."""
    if cache.demo:
        cache.demo_folder(f"{survey}-{wave}-v{VERSION}", partial(_write_wave, survey, wave))


def _write_wave(survey: str, wave: str, folder: Path) -> None:
    from .nhanes import write_cycle
    from .nhis import write_year

    if survey == "nhanes":
        write_cycle(folder, wave)
    else:
        write_year(folder, int(wave))
