"""Tries the adapters on their publishers' files: every address, every layout, and every code of the maps."""

from collections.abc import Callable, Collection, Iterator, Sequence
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
from ..design.survey import Survey
from ..errors import DownloadError, RecipeError, WorkbenchError, did_you_mean
from ..registry import Registry
from ..samples.loader import SampleLoader


@dataclass(frozen=True)
class SourceCheck:
    wave: str
    what: str
    status: str
    """ok, FAILED or skipped."""
    detail: str


class _AskingOnce(Cache):
    """A cache that does not ask again for a file that it could not get, however many checks need it."""

    def __init__(self, root: Path, mirror: str | None) -> None:
        super().__init__(root, mirror=mirror)
        self._errors: dict[tuple[str, str], DownloadError] = {}

    def fetch(self, remote: RemoteFile) -> Path:
        key = remote.folder, remote.name
        if key in self._errors:
            raise self._errors[key]
        try:
            return super().fetch(remote)
        except DownloadError as error:
            self._errors[key] = error
            raise


def check_sources(
    registry: Registry, adapters: Collection[str], waves: Collection[str], mirror: str | None
) -> Iterator[SourceCheck]:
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
            with TemporaryDirectory(prefix="workbench-", ignore_cleanup_errors=True) as folder:
                cache = _AskingOnce(Path(folder), mirror=mirror)
                cache.unreachable = unreachable
                yield from _check_wave(adapter, registry, cache)


def _check_wave(adapter: Adapter, registry: Registry, cache: Cache) -> Iterator[SourceCheck]:
    wave = adapter.waves()[0]
    maps, place = variables_for(adapter.name, registry.maps()), f"{adapter.name} {wave}"
    covered = [name for name in maps if _covers(adapter, maps, name)]
    tables = {name: table for name in covered if (table := maps[name].source_for(name, wave).table)}
    request = Request((), cache, Path(), wave, tables)

    def attempt(what: str, check: Callable[[], str]) -> SourceCheck:
        try:
            return SourceCheck(place, what, "ok", check())
        except WorkbenchError as error:
            return failure(what, error)

    def failure(what: str, error: WorkbenchError) -> SourceCheck:
        if isinstance(error, DownloadError) and error.file in lacking:
            return SourceCheck(place, what, "skipped", f"{error.file} is lacking")
        if isinstance(error, DownloadError) and error.file == what:
            return SourceCheck(place, what, "FAILED", "\n".join(error.reasons))
        return SourceCheck(place, what, "FAILED", error.message)

    def fetch(remote: RemoteFile) -> str:
        cache.fetch(remote)
        return cache.inputs[-1].address

    def load(variables: Sequence[str]) -> Survey:
        options = adapter.settings()
        loader = SampleLoader(place, {"adapter": options.pop("name"), **options}, variables, registry, Path())
        return loader.load(cache).survey

    lacking: list[str] = []
    for remote in adapter.files(request):
        yield (finding := attempt(remote.name, partial(fetch, remote)))
        if finding.status != "ok":
            lacking.append(remote.name)
    for what, check in adapter.layout_checks(request).items():
        yield attempt(what, check)
    try:
        survey = load([])
    except WorkbenchError as error:
        yield failure(f"the design and {len(covered)} variables", error)
        return
    faults = _faults(covered, load)
    detail = f"{survey.n:,} people, weighted to {survey.weights.sum():,.0f}; {survey.df:g} df"
    yield SourceCheck(place, f"the design and {len(covered) - len(faults)} variables", "ok", detail)
    by_message: dict[str, list[str]] = {}
    for name, fault in faults.items():
        by_message.setdefault(fault.message, []).append(name)
    for names in by_message.values():
        yield failure(", ".join(names), faults[names[0]])


def _faults(variables: Sequence[str], load: Callable[[Sequence[str]], object]) -> dict[str, WorkbenchError]:
    """The variables that cannot be loaded, found by halving, so that one fault hides no other.

    Halving also parts variables of subsamples that have no weight in common.
    """
    try:
        if variables:
            load(variables)
    except WorkbenchError as error:
        if len(variables) == 1:
            return {variables[0]: error}
        half = len(variables) // 2
        return _faults(variables[:half], load) | _faults(variables[half:], load)
    return {}


def _covers(adapter: Adapter, maps: dict[str, Variable], name: str) -> bool:
    with suppress(RecipeError):
        return bool(Harmonizer(adapter, adapter.waves()[0], maps, [name]))
    return False
