"""Gathers what the maps and the publisher's codebook say about a sample's variables, for screening and reports."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ..data.adapter import Adapter, Request
from ..data.harmonize import Harmonizer
from ..data.maps import Source, Variable
from ..design.columns import label
from ..design.provenance import Derivation, Documentation, Limits, Provenance
from ..errors import WorkbenchError
from ..expressions.expression import Expression


def provenance_of(
    adapter: Adapter,
    waves: Sequence[Harmonizer],
    frames: Sequence[pd.DataFrame],
    request: Request,
    maps: Mapping[str, Variable],
    own_maps: Mapping[str, Variable],
    wanted: Collection[str],
) -> Provenance:
    """The provenance of the stacked frames. `own_maps` are the user's, and `wanted` are the variables asked for."""
    limits: list[Limits] = []
    derivations: list[Derivation] = []
    documentation: dict[str, Documentation] = {}
    parsed = cache(Expression)  # Most waves share their expressions.
    for wave, frame in zip(waves, frames, strict=True):
        raw = [name for name in wanted if name not in wave.sources and name != adapter.wave_variable]
        limits += _stated_limits(wave, raw, maps)
        for name, found in _documentation(adapter, replace(request, wave=wave.wave), wave, raw, maps):
            documentation[name] = _agreed(documentation.get(name, found), found)
        limits += _declared_codes(adapter, replace(request, wave=wave.wave), frame, wave.sources, raw, own_maps)
        for name, source in wave.sources.items():
            # An adapter's own map has dealt with its codes. A user's range may be wide enough to hold one.
            if source.range and name not in own_maps:
                low, high = sorted(end * (source.multiply or 1) for end in source.range)
                limits.append(Limits(name, wave.wave, real_values=((low, high),)))
            # Inside its own expression a name means the raw variable, which the frame no longer holds.
            if source.expression and name not in (expression := parsed(source.expression)).variables:
                derivations.append(Derivation(name, expression, wave.wave))
    numbers, names = pd.factorize(pd.Index([wave.wave for wave in waves]))
    wave_of_row = pd.Categorical.from_codes(np.repeat(numbers, [len(frame) for frame in frames]), names)
    if "age" in maps and "age" not in frames[0] and any(each.ages for each in limits):
        frames = _frames_with_age(adapter, request, maps)
    has_age = frames and all("age" in frame and frame["age"].dtype.kind in "iuf" for frame in frames)
    age = np.concatenate([frame["age"].to_numpy(float, na_value=np.nan) for frame in frames]) if has_age else None
    if age is not None and len(age) != len(wave_of_row):
        age = None
    listed = frozenset(tuple(maps[name].levels or ()) for wave in waves for name in wave.sources)
    provenance = Provenance(wave_of_row, adapter.wave_variable, age, tuple(limits), tuple(derivations))
    return replace(provenance, listed_levels=listed, documentation=documentation)


def _documentation(
    adapter: Adapter, request: Request, wave: Harmonizer, raw: Sequence[str], maps: Mapping[str, Variable]
) -> Iterator[tuple[str, Documentation]]:
    """The words for one wave's variables."""
    if adapter.wave_variable:
        yield adapter.wave_variable, Documentation(f"Survey {adapter.wave_variable}")
    for name in wave.sources.keys() & maps.keys():
        mapped = maps[name]
        words = Documentation(mapped.label, mapped.unit, mapped.level_labels, mapped.opposite, mapped.censoring)
        yield name, replace(words, is_amount=bool(mapped.unit))
    for name, each in adapter.codebook(replace(request, columns=tuple(raw))).items():
        levels = {label(code): words for code, words in each.value_labels.items()}
        if each.type == "codes":
            yield name, Documentation(each.label, codes_are_unlabelled=True, code_labels=levels)
        else:
            is_amount = each.type == "number"
            yield name, Documentation(each.label, levels=levels, codes_are_unlabelled=not levels, is_amount=is_amount)


def _agreed(earlier: Documentation, later: Documentation) -> Documentation:
    """Merge two waves' documentation and prefers the later.

    A code with two different labels gets both, joined by "or", unless one contains the other.
    """
    levels = {**later.levels, **earlier.levels}
    for code, words in later.levels.items():
        if words.casefold() not in levels[code].casefold():
            levels[code] = words if levels[code].casefold() in words.casefold() else f"{levels[code]} or {words}"
    return replace(later, levels=levels, is_amount=earlier.is_amount and later.is_amount)


def _stated_limits(wave: Harmonizer, raw: Collection[str], maps: Mapping[str, Variable]) -> Iterator[Limits]:
    for name, source in wave.sources.items():
        if source.has_limits:
            yield Limits(name, wave.wave, source.top_code, source.bottom_code, source.ages, source.instrument)
    # A raw variable has the limits of any variable that is a plain copy of it.
    for source in (source for variable in maps.values() for source in variable.sources if source.column in raw):
        if source.has_limits and source.covers(wave.wave) and not (source.codes or source.multiply):
            yield Limits(str(source.column), wave.wave, source.top_code, source.bottom_code, source.ages)


def _declared_codes(
    adapter: Adapter,
    request: Request,
    frame: pd.DataFrame,
    sources: Mapping[str, Source],
    raw: Collection[str],
    own_maps: Mapping[str, Variable],
) -> Iterator[Limits]:
    """The codes of the raw variables that the user reads directly. An adapter's own maps deal with their codes."""
    # Each variable in which codes may remain, with the raw column that it holds and what that was multiplied by.
    holders = {name: (name, 1.0) for name in raw}
    for name, source in sources.items():
        if name in own_maps and source in own_maps[name].sources and not source.codes:
            if source.column:
                holders[name] = source.column, source.multiply or 1
            elif source.expression:
                holders |= {part: (part, 1) for part in Expression(source.expression).variables if part not in sources}
    if holders:
        columns = tuple(dict.fromkeys(column for column, _ in holders.values()))
        request = replace(request, columns=columns)
        found, real = adapter.special_codes(request, frame), adapter.real_values(request)
        for name, (column, factor) in holders.items():
            if codes := found.get(column):
                refusals = {code * factor: each.words for code, each in codes.items() if not each.is_answer}
                answers = {code * factor: each.words for code, each in codes.items() if each.is_answer}
                yield Limits(name, request.wave, refusals=refusals, special_codes=answers)
            if spans := real.get(column):
                yield Limits(
                    name, request.wave, real_values=tuple((low * factor, high * factor) for low, high in spans)
                )


def _frames_with_age(adapter: Adapter, request: Request, maps: Mapping[str, Variable]) -> list[pd.DataFrame]:
    """Read age apart from the sample, so that a run that does not use age cannot fail for the lack of it."""
    request = replace(request, needs_weights=False, notices=[])
    with suppress(WorkbenchError):
        return [Harmonizer(adapter, wave, maps, ["age"]).load(request)[0] for wave in adapter.waves()]
    return []
