"""Tries the adapters on their publishers' files: every address, every layout, and every code of the maps."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..data.adapter import Adapter, Request
from ..data.cache import Cache
from ..data.harmonize import Harmonizer
from ..data.maps import Variable, variables_for
from ..data.remote import RemoteFile
from ..errors import RecipeError, WorkbenchError, did_you_mean
from ..registry import Registry
from .sample import SampleLoader


@dataclass(frozen=True)
class Finding:
    wave: str
    what: str
    status: str
    """ok, FAILED or skipped."""
    detail: str


def check_sources(
    registry: Registry, adapters: Collection[str], waves: Collection[str], mirror: str | None
) -> Iterator[Finding]:
    """Each wave is fetched afresh into a folder of its own, so that the cache can hide no fault."""
    plugins = [registry.find("adapter", name) for name in adapters] or [e.plugin for e in registry.entries("adapter")]
    known = [each for plugin in plugins if issubclass(plugin, Adapter) for each in plugin.published()]
    if not known:
        raise RecipeError(f"{', '.join(adapters) or 'No adapter'} has no publisher's files to check.")
    for wave in waves:
        if wave not in (names := [each.waves()[0] for each in known]):
            raise RecipeError(f"There is no wave '{wave}' to check.", did_you_mean(wave, names))
    unreachable: set[str] = set()
    for adapter in known:
        if not waves or adapter.waves()[0] in waves:
            with TemporaryDirectory(prefix="workbench-") as folder:
                cache = Cache(Path(folder), mirror=mirror)
                cache.unreachable = unreachable
                yield from _check_wave(adapter, registry, cache)


def _check_wave(adapter: Adapter, registry: Registry, cache: Cache) -> Iterator[Finding]:
    wave = adapter.waves()[0]
    maps, place = variables_for(adapter.name, registry.maps()), f"{adapter.name} {wave}"
    covered = [name for name in maps if _covers(adapter, maps, name)]
    tables = {name: table for name in covered if (table := maps[name].source_for(name, wave).table)}
    request = Request((), cache, Path(), wave, tables)

    def attempt(what: str, check: Callable[[], str]) -> Finding:
        try:
            return Finding(place, what, "ok", check())
        except WorkbenchError as error:
            return Finding(place, what, "FAILED", error.message.removeprefix(f"Could not get {what}.\n"))

    def fetch(remote: RemoteFile) -> str:
        cache.fetch(remote)
        return cache.inputs[-1].address

    def read() -> str:
        options = adapter.settings()
        loader = SampleLoader(place, {"adapter": options.pop("name"), **options}, covered, registry, Path())
        survey = loader.load(cache).survey
        return f"{survey.n:,} people, weighted to {survey.weights.sum():,.0f}; {survey.df:g} df"

    whole = True
    for remote in adapter.files(request):
        yield (finding := attempt(remote.name, partial(fetch, remote)))
        whole &= finding.status == "ok"
    for what, check in {**adapter.layout_checks(request), f"the design and {len(covered)} variables": read}.items():
        yield attempt(what, check) if whole else Finding(place, what, "skipped", "a file is lacking")


def _covers(adapter: Adapter, maps: dict[str, Variable], name: str) -> bool:
    with suppress(RecipeError):
        return bool(Harmonizer(adapter, adapter.waves()[0], maps, [name]))
    return False
