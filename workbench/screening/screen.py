"""Looks for slips in the data of an analysis, before any model is fitted. docs/screening.md says what it catches."""

import json
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..design.columns import label
from ..design.survey import Survey
from ..diagnostics import warnings
from ..diagnostics.balance import balance, weighted_means
from ..errors import ModelError, Notice, listing
from ..formula.levels import MAX_COLUMNS
from ..system.files import toml_key
from ..system.threads import one_thread
from . import stray_rows
from .declared_codes import declared_codes, expressions_of, is_chosen_on, is_cut_off
from .limits import Terms, limit_flags
from .mismatches import FollowUp, Profiles, incompatibility, mismatches
from .refusals import NUMERAL, code_text, is_high_code, refusal_codes, refusal_levels
from .screened import ScreenedSample
from .stacked_copies import numbered_copies, unnumbered_copies

Flag = tuple[str | None, Notice]
"""A warning, with the variable that it concerns, if any."""

COMPARISON_CODES = ("weight_totals_differ", "type_mismatch", "level_mismatch", "samples_differ")
"""The flags that `screen` adds to those of `screen_inputs`."""

COMMON_CODE = 0.1
"""A code that more than this share of people hold is more likely an answer than a refusal."""

_PERCENTAGE = re.compile(r"pct|percent|%", re.IGNORECASE)


@one_thread()
def screen_inputs(
    surveys: Mapping[str, Survey],
    variables: Mapping[str, Sequence[str]],
    categorical: Collection[str] = (),
    terms: Terms | None = None,
    follow_up: FollowUp | None = None,
) -> list[Notice]:
    """Look for slips in the samples of one analysis. Odd data raise no error here.

    Args:
        surveys: The samples with rows, the internal one first, in their domains and with incomplete cases.
        variables: The variables that the analysis uses in each sample.
        categorical: Numeric variables that the model treats as categories.
        terms: The variables that the model reads only through expressions, with these expressions.
        follow_up: The variables that hold a time at risk, with the events.
    """
    samples = [ScreenedSample(name, survey, variables[name], categorical) for name, survey in surveys.items()]
    times = tuple((name, events.text) for name, events in (follow_up or {}).items())
    key = ("screening", *(sample.key for sample in samples), _key_of(terms), times)
    return [notice for _, notice in samples[0].memo.once(key, partial(_flags, samples, terms, follow_up))]


def screen(
    surveys: Mapping[str, Survey],
    variables: Sequence[str] | Mapping[str, Sequence[str]],
    categorical: Collection[str] = (),
) -> tuple[pd.DataFrame, list[Notice]]:
    """Screen and compare the samples when no fit follows. `variables` may be one list for all the samples.

    Returns:
        The table of `balance` with each variable's share `missing`, and the flags. These include what a fit would
        otherwise report: types and levels that do not match, and differences in means and weight totals.
    """
    used = variables if isinstance(variables, Mapping) else dict.fromkeys(surveys, variables)
    samples = [ScreenedSample(name, survey, used[name], categorical) for name, survey in surveys.items()]
    frames = {sample.name: _typed(sample) for sample in samples}
    table = balance({sample.name: weighted_means(frames[sample.name], sample.survey.design()) for sample in samples})
    table["missing"] = [frames[row.sample][row.variable].isna().mean() for row in table.itertuples()]
    flags = _flags(samples)
    flagged = {variable for variable, _ in flags}
    notices = list(warnings.weight_totals({sample.name: sample.survey.design().weights.sum() for sample in samples}))
    notices += [notice for _, notice in flags]
    internal = Profiles(samples[0])
    for external in map(Profiles, samples[1:]):
        differing = set(table.loc[(table["sample"] == external.name) & table["differs"], "variable"])
        for variable in _shared(internal.sample, external.sample, flagged):
            if notice := incompatibility(internal, external, variable):
                notices.append(notice)
            elif variable in differing:
                message = f"{variable} differs between {internal.name} and {external.name}."
                notices.append(Notice("samples_differ", f"{message} Check its questions and codes."))
    return table, notices


def _flags(
    samples: Sequence[ScreenedSample], terms: Terms | None = None, follow_up: FollowUp | None = None
) -> list[Flag]:
    with np.errstate(all="ignore"):
        within = [_own_flags(sample, terms) for sample in samples]
        flags = [flag for found in within for flag in found]
        internal = Profiles(samples[0])
        for sample, found in zip(samples[1:], within[1:], strict=True):
            # A code or a row of totals distorts means, and so would pass for a second slip.
            earlier = [*within[0], *found]
            if not any(notice.code in ("total_row", "dominant_weight") for _, notice in earlier):
                shared = _shared(samples[0], sample, {variable for variable, _ in earlier})
                flags += mismatches(internal, Profiles(sample), shared, follow_up).items()
        flags += limit_flags(samples, terms)
    return flags


def _own_flags(sample: ScreenedSample, terms: Terms | None) -> list[Flag]:
    """The flags of one sample by itself, which hold whatever samples it is analysed with."""
    return sample.memo.once(("own flags", sample.key, _key_of(terms)), lambda: list(_within_sample(sample, terms)))


def _key_of(terms: Terms | None) -> Hashable:
    return tuple((name, *(each.text for each in expressions)) for name, expressions in (terms or {}).items())


def _shared(one: ScreenedSample, other: ScreenedSample, flagged: Collection[str | None]) -> list[str]:
    return [variable for variable in one.variables if variable in other.variables and variable not in flagged]


def _within_sample(sample: ScreenedSample, terms: Terms | None) -> Iterator[Flag]:
    for notice in _stray_rows(sample):
        yield None, notice
    conditions = sample.condition_variables
    declared: set[str] = set()
    for variables, notice in declared_codes(sample, terms):
        declared.update(variables)
        yield variables[-1], notice
    for variable in dict.fromkeys([*sample.variables, *conditions]):
        if variable in declared:
            continue  # The codebook has named its codes, so they need not be guessed.
        notices = [*_unreal_values(sample, variable, terms), *_spellings(sample, variable, variable in conditions)]
        if not notices and (source := _coded_source(sample, variable)):
            notices += _refusals(sample, source, terms, made_into=variable)
        if not notices:
            for source in _stated_sources(sample, variable):
                notices += _unreal_values(sample, source, terms, made_into=variable)
        yield from ((variable, notice) for notice in notices)
    for stratum in sample.survey.strata:
        if stratum not in [*sample.variables, *conditions]:
            yield from ((None, notice) for notice in _spellings(sample, stratum, selects_rows=True))


def _unreal_values(
    sample: ScreenedSample, variable: str, terms: Terms | None, made_into: str | None = None
) -> list[Notice]:
    """A variable's refusal codes or, if it has none, its extreme values."""
    found = list(_refusals(sample, variable, terms, made_into)) or list(_extremes(sample, variable, made_into))
    return [] if found and _numbers_the_periods(sample, variable) else found


def _numbers_the_periods(sample: ScreenedSample, variable: str) -> bool:
    """Whether a variable gives each pooled cycle or year a whole number of its own, which is nobody's answer."""
    periods = sample.survey.periods
    if periods is None or (values := periods.values_of(sample.frame[variable])) is None:
        return False
    numbers = pd.to_numeric(values.dropna().astype(object), errors="coerce")
    return bool(len(numbers) > 1 and numbers.is_unique and ((numbers >= 0) & (numbers % 1 == 0)).all())


def _extremes(sample: ScreenedSample, variable: str, made_into: str | None) -> Iterator[Notice]:
    if (numbers := sample.measurement(variable)) is None or not (extremes := sample.extreme_values(variable)):
        return
    analysed = numbers[sample.analysed & ~sample.vouched_for(variable)]
    declared = sample.survey.provenance.declared_codes(variable)
    suspects = [value for value in extremes if value not in declared]
    counts = {label(value): count for value in suspects if (count := np.count_nonzero(analysed == value))}
    if not counts:
        return
    others = numbers[np.isfinite(numbers) & ~np.isin(numbers, extremes)]
    found = listing(f"{value} ({_people(int(count))})" for value, count in counts.items())
    subject = f"{made_into} is made from {variable}, which" if made_into else variable
    yield Notice(
        "extreme_value",
        f"In {sample.name}, {subject} has {found}, while its other values run from {others.min():g} to "
        f"{others.max():g}. Correct a slip, or make it missing: in a recipe, give the sample missing_codes = "
        f"{{ {toml_key(variable)} = [{', '.join(counts)}] }}; in Python, replace it with NaN in the frame.",
        sample=sample.name,
        about=variable,
        detail=listing(counts),
    )


def _refusals(
    sample: ScreenedSample, variable: str, terms: Terms | None, made_into: str | None = None
) -> Iterator[Notice]:
    """Warn of refusal codes. They are recognized from every row, and reported if anyone in the analysis has them."""
    if (numbers := sample.numbers(variable)) is not None:
        # Those that a codebook names are left to `declared_codes`, which knows whether they were dealt with.
        declared = sample.survey.provenance.declared_codes(variable)
        suspects = [code for code in sample.suspected_codes(variable) if code not in declared]
        if _PERCENTAGE.search(variable):
            suspects = [code for code in suspects if not 10 < code < 100]
        rows = {code_text(code): having for code, having in _still_codes(sample, variable, suspects, terms).items()}
    else:
        codes, levels = sample.levels(variable)
        names = _refusal_levels(codes, levels)
        rows = {json.dumps(name, ensure_ascii=False): codes == levels.index(name) for name in names}
    counts = {code: count for code, having in rows.items() if (count := int(having[sample.analysed].sum()))}
    if not counts:
        return
    found = listing(f"{code} ({_people(count)})" for code, count in counts.items())
    these, them = ("this stands", "it") if len(counts) == 1 else ("these stand", "them")
    subject = f"{made_into} seems to be made from {variable}, which" if made_into else variable
    entry = f"{toml_key(variable)} = [{', '.join(counts)}]"
    # Few people refuse, and to drop all who answered "none" would bias a mean as much as to keep their code.
    is_common = numbers is not None and max(counts.values()) > COMMON_CODE * sample.analysed.sum()
    recode = ' A code for an answer, such as "none" or "never", needs a value instead: use if_else().' * bool(is_common)
    yield Notice(
        "refusal_code",
        f'In {sample.name}, {subject} has {found}, taken as real answers. If {these} for a refusal or "don\'t know", '
        f"make {them} missing: in a recipe, give the sample missing_codes = {{ {entry} }}; "
        f"in Python, replace {them} with NaN in the frame.{recode}",
        sample=sample.name,
        about=variable,
        detail=listing(counts),
    )


def _still_codes(
    sample: ScreenedSample, variable: str, suspects: Sequence[float], terms: Terms | None
) -> dict[float, np.ndarray]:
    """Map each suspected code to the rows that hold it.

    It omits rows that a codebook vouches for, and codes that an if_else or a cut handles.
    """
    if not suspects or (numbers := sample.numbers(variable)) is None:
        return {}
    real, doubtful = numbers[np.isfinite(numbers) & ~np.isin(numbers, suspects)], ~sample.vouched_for(variable)
    # What a variable was derived from under its own name is gone, so those expressions say nothing of these values.
    trees = [] if variable in sample.survey.provenance.originals else expressions_of(sample, variable, terms)
    return {
        code: doubtful & (numbers == code)
        for code in suspects
        if not (is_chosen_on(trees, variable, code, real) or is_cut_off(trees, variable, code, real))
    }


def _refusal_levels(codes: np.ndarray, levels: list[str]) -> list[str]:
    if len(levels) > MAX_COLUMNS:
        return []
    if not all(NUMERAL.fullmatch(level) for level in levels):
        return refusal_levels(levels)
    # The levels are numbers kept as text or as a category.
    numbers = np.array(levels, float)
    found = refusal_codes(numbers.take(codes[codes >= 0]))
    return [level for level, number in zip(levels, numbers, strict=True) if number in found]


def _stated_sources(sample: ScreenedSample, variable: str) -> list[str]:
    """The columns from which expressions made a variable, directly or through others."""
    names = sample.survey.provenance.ingredients([variable], through_maps=False) - {variable}
    return [name for name in sorted(names) if name in sample.frame.columns and name not in sample.variables]


def _coded_source(sample: ScreenedSample, variable: str) -> str | None:
    """Another column whose codes account for a variable's far-off largest values, as 9999 minutes do for 167 hours."""
    values = sample.measurement(variable)
    if values is None or not _has_gap_near_top(values) or sample.vouched_for(variable)[np.nanargmax(values)]:
        return None
    cells = sample.frame.iloc[np.nanargmax(values)].tolist()
    for position, cell in enumerate(cells):
        if not (pd.api.types.is_number(cell) and cell.real > 9 and is_high_code(cell.real)):
            continue
        name = sample.frame.columns[position]
        if not isinstance(name, str) or name in sample.variables or (source := sample.numbers(name)) is None:
            continue
        known = np.isfinite(source) & np.isfinite(values)
        coded = known & np.isin(source, [code for code in sample.suspected_codes(name) if code > 0])
        real = known & ~coded
        on_top = coded.any() and real.sum() > 10 and values[coded].min() > values[real].max()
        if on_top and np.corrcoef(source[real], values[real])[0, 1] > 0.5:
            return name
    return None


def _has_gap_near_top(values: np.ndarray) -> bool:
    """Whether a variable of more than two values has none in some stretch of the upper half of its range."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)

    def any_between(start: float, end: float) -> bool:
        width = highest - lowest
        return bool(((values > lowest + start * width) & (values < lowest + end * width)).any())

    return any_between(0, 0.8) and not (any_between(0.55, 0.7) and any_between(0.8, 0.9))


def _spellings(sample: ScreenedSample, variable: str, selects_rows: bool) -> Iterator[Notice]:
    """Warn of levels that are spelt almost alike. With `selects_rows`, people outside the analysis count too."""
    if sample.numbers(variable) is not None:
        return
    codes, levels = sample.levels(variable)
    if len(levels) > MAX_COLUMNS or not _alike(levels):
        return
    held = codes if selects_rows else codes[sample.analysed]
    counts = pd.Series(np.bincount(held[held >= 0], minlength=len(levels)), levels).groupby(level=0).sum()
    if groups := _alike(counts.index[counts > 0]):
        found = "; ".join(" and ".join(f"{each!r} ({_people(counts[each])})" for each in group) for group in groups[:4])
        yield Notice(
            "similar_levels",
            f"In {sample.name}, {variable} has levels that differ only in case, spacing or punctuation, and are "
            f"taken as different: {found}. If they mean the same, give them one spelling.",
            sample=sample.name,
            about=variable,
        )


def _alike(levels: Iterable[str]) -> list[list[str]]:
    """The groups of levels that differ only in case, spacing or a mark at the end."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        plain = "".join(unicodedata.normalize("NFKC", level).casefold().split())
        groups.setdefault(plain.rstrip(".,;:") or plain, []).append(level)
    # The genotypes AA, Aa and aa differ in case on purpose.
    return [group for key, group in groups.items() if len(group) > 1 and not (len(key) == 2 and key[0] == key[1])]


def _stray_rows(sample: ScreenedSample) -> Iterator[Notice]:
    numbers = {name: values for name in sample.variables if (values := sample.numbers(name)) is not None}
    yield from _heavy_rows(sample, numbers)
    if notice := numbered_copies(sample) or _duplicates(sample, numbers) or unnumbered_copies(sample):
        yield notice


def _duplicates(sample: ScreenedSample, numbers: Mapping[str, np.ndarray]) -> Notice | None:
    survey, frame = sample.survey, sample.frame
    if survey.id is not None:
        return None
    copies = stray_rows.repeated_rows(frame, survey.whole_design(), numbers)
    if not (len(copies) and len(copies := copies[sample.analysed[copies]])):
        return None
    message = (
        f"In {sample.name}, {len(copies):,} of the {sample.analysed.sum():,} rows analysed repeat an earlier row in "
        f"every column that was read (the first is row {copies[0] + 1:,}), as after a merge with a table of several "
        "rows a person. Remove the copies. If they are imputed copies, name their column under 'imputation'; if they "
        "are different people, name their 'id'."
    )
    return Notice("duplicate_rows", message, sample=sample.name, about="rows")


def _heavy_rows(sample: ScreenedSample, numbers: Mapping[str, np.ndarray]) -> Iterator[Notice]:
    """Warn of a row of totals, or of a few rows that hold much of the weight."""
    survey, columns = sample.survey, sample.columns
    weights = survey.weights[survey.domain]

    def notice(code: str, finding: str, about: str) -> Notice:
        return Notice(code, f"In {sample.name}, {finding}", sample=sample.name, about=about)

    if (heaviest := stray_rows.dominant_row(weights)) is not None:
        row = np.flatnonzero(survey.domain)[heaviest]
        if not sample.analysed[row]:
            return
        share = f"row {row + 1:,} holds {weights[heaviest] / weights.sum():.0%} of the weight"
        total = stray_rows.total_row(columns, {"weights": survey.weights, **numbers})
        if total and total[0] == row:
            finding = f"{share}, and seems to be a row of totals, since it {total[1]}. Remove it."
            yield notice("dominant_weight", finding, stray_rows.TOTALS)
        else:
            remedy = "If it is a row of totals, remove it; otherwise check its weight."
            yield notice("dominant_weight", f"{share}, so the results rest largely on it. {remedy}", "weights")
    elif len(heavy := stray_rows.heavy_rows(weights)):
        rows = np.flatnonzero(survey.domain)[heavy]
        if sample.analysed[rows].any():
            finding = (
                f"{weights[heavy].sum() / weights.sum():.0%} of the weight lies on {_people(len(rows))} (the first is "
                f"row {rows[0] + 1:,}). Their weights reach {weights.max():,.7g}, and no other is above "
                f"{np.delete(weights, heavy).max():,.7g}. If these are rows of subtotals, remove them. If that is a "
                "code for a missing weight, set it to 0. Otherwise check these weights."
            )
            yield notice("dominant_weight", finding, "weights")
    elif (total := stray_rows.total_row(columns, numbers)) and sample.analysed[total[0]]:
        finding = (
            f"row {total[0] + 1:,} {total[1]}, and is analysed as a person. If it sums up the other rows, remove it."
        )
        yield notice("total_row", finding, stray_rows.TOTALS)


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _typed(sample: ScreenedSample) -> pd.DataFrame:
    """The domain's variables as floats and as categories with text levels, as `weighted_means` takes them."""
    columns: dict[str, object] = {}
    for variable in sample.variables:
        if (numbers := sample.measurement(variable)) is not None:
            columns[variable] = numbers[sample.survey.domain]
            continue
        codes, levels = sample.levels(variable)
        values = pd.Categorical(np.array([*levels, None], object).take(codes[sample.survey.domain]))
        if len(values.categories) > MAX_COLUMNS:
            raise ModelError(f"{variable} has {len(values.categories):,} levels; the limit is {MAX_COLUMNS}.")
        if isinstance(sample.frame[variable].dtype, pd.CategoricalDtype):
            values = values.reorder_categories([level for level in dict.fromkeys(levels) if level in values.categories])
        columns[variable] = values
    return pd.DataFrame(columns)
