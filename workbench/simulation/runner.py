"""Runs a study to its end, and writes what it found."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from ..data.cache import Cache
from ..errors import Notice, SimulationError, did_you_mean
from ..notices import as_record
from ..recipe.record import provenance
from ..recipe.runner import open_recipe
from ..recipe.schema import MOST_REPLICATES
from ..samples.sample import SYNTHETIC
from ..system.files import csv_blocks
from ..system.memory import room_for_data
from ..system.progress import progress
from ..system.publishing import check_destination, publish
from .from_recipe import recipe_study
from .journal import Journal
from .measures import Cell
from .paper import PARTS, PaperStudy
from .paper_tables import paper_tables
from .sampling import Draw
from .study import Study
from .workers import run_replicates

FORMAT_VERSION = 1
RECORD = "simulation.json"
PAPER = "paper"
FIGURES = ("figure3.png", "figure3.svg")
BYTES_AN_ESTIMATE = 220
"""The memory that one estimate of one sample takes at the end of a study, with its row in `replicates.csv`."""


@dataclass(frozen=True)
class Simulation:
    """What a study found. `tables` are the CSV files that it writes, by name."""

    title: str
    population: str
    scenarios: Mapping[str, Mapping[str, Draw]]
    replicates: int
    tables: Mapping[str, pd.DataFrame]
    warnings: tuple[Notice, ...]
    synthetic: bool


def simulate(
    recipe: str | Path,
    out: str | Path | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    only: Iterable[str] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    demo: bool = False,
    mirror: str | Path | None = None,
    offline: bool = False,
    plugins: Iterable[str | Path] = (),
    inform: Callable[[str], None] = lambda message: None,
) -> Simulation:
    """Repeat a recipe's analyses on samples from a population or, given `"paper"`, run Lu and Wang's study.

    Args:
        recipe: A bundled recipe's name, a file, or `"paper"`.
        out: The folder for the files. An interrupted study resumes from it.
        replicates: The number of samples to draw. By default the recipe's, and 1000 for the paper.
        seed: By default the recipe's, and 0 for the paper.
        only: Parts of the paper's study (`table1`, `table2`, `figure3`), or analyses of the recipe.
        jobs: Processes; -1 for every core. Results do not depend on it.
        scheduler: The address of a Dask scheduler, whose workers take the place of `jobs`.
        inform: Is told when an interrupted study is found.

    The other arguments are those of `run_recipe`.

    Returns:
        The study, whose `tables` hold the bias, variance and coverage of each estimate.

    Examples:
        >>> import workbench as wb
        >>> study = wb.simulate("paper", replicates=2, only=["table1"])
        >>> list(study.tables)
        ['table1']
    """
    _check_numbers(replicates, seed, jobs)
    folder, only = None if out is None else Path(out), [only] if isinstance(only, str) else list(only)
    is_paper = recipe == PAPER
    if is_paper and (demo or list(plugins)):
        raise SimulationError("The paper's study reads no data and no plugins.", "Drop --demo and --plugin.")
    checked = None if is_paper else open_recipe(recipe, plugins)
    if checked is not None and not checked.plans:
        raise SimulationError(f"{checked.name} has only tables.", "Add an analysis to simulate.")
    for part in only:
        if part not in (parts := PARTS if checked is None else checked.plans):
            raise SimulationError(f"The study has no part '{part}'.", did_you_mean(part, parts))
    names = (only or PARTS) if is_paper else ("simulation", "replicates")
    if folder is not None:
        check_destination(
            folder, RECORD, [*(f"{name}.csv" for name in names), *(FIGURES if "figure3" in names else ())]
        )
    if checked is None:
        title, population = "The simulation of Lu and Wang", "1,000,000 people in 10,000 clusters"
        study: Study = PaperStudy(names, seed or 0)
        count, notices, facts = replicates or 1000, list[Notice](), provenance(study.registry, ())
    else:
        cache = Cache(mirror=mirror, offline=offline, demo=demo)
        study, population, notices = recipe_study(checked, only, cache, checked.spec.seed if seed is None else seed)
        title, count = checked.spec.title or checked.name, replicates or checked.spec.simulation.replicates
        facts = provenance(study.registry, cache.inputs) | {"recipe": checked.resolved()}
    _check_room(study, count)
    journal = Journal(folder, study.identity)
    cells = _run(study, count, journal, jobs, scheduler, inform)
    tables = paper_tables(cells, names) if is_paper else _recipe_tables(cells)
    notices = [*([SYNTHETIC] if demo else []), *study.registry.problems, *notices, *_failures(cells, count)]
    result = Simulation(title, population, study.scenarios, count, tables, tuple(notices), demo)
    if folder is not None:
        _write(result, cells, facts | {"seed": study.seed}, folder)
    journal.finish(count)
    return result


def _check_numbers(replicates: int | None, seed: int | None, jobs: int) -> None:
    if replicates is not None and not 2 <= replicates <= MOST_REPLICATES:
        raise SimulationError(f"'replicates' must be from 2 to {MOST_REPLICATES:,}.")
    if seed is not None and seed < 0:
        raise SimulationError("'seed' must be 0 or more.")
    if jobs < 1 and jobs != -1:
        raise SimulationError("'jobs' must be 1 or more, or -1 for every core.")


def _check_room(study: Study, count: int) -> None:
    """Refuse, before any sample is drawn, a study whose estimates the memory could not hold at its end."""
    estimates = len(study.scenarios) * sum(len(truth.terms) for truth in study.truths.values())
    if count > (most := room_for_data() / (BYTES_AN_ESTIMATE * estimates)):
        raise SimulationError(
            f"The memory has no room for {count:,} samples of {estimates:,} estimates each.",
            f"Draw at most {int(most):,} samples, or simulate fewer analyses at a time with --only.",
        )


def _run(
    study: Study, count: int, journal: Journal, jobs: int, scheduler: str | None, inform: Callable[[str], None]
) -> list[Cell]:
    # A pickled replicate takes a quarter of the memory of its lists of floats.
    done = {number: pickle.dumps(replicate) for number, replicate in journal.read()}
    wanted = [number for number in range(count) if number not in done]
    if len(wanted) < count:
        inform(f"Resuming: {count - len(wanted):,} of {count:,} samples are done.")
    elif journal.has_strangers():
        inform("The unfinished study in this folder has other settings, data or code, so this one starts afresh.")
    with progress("Samples", count, done=count - len(wanted)) as advance:
        for batch in run_replicates(study, wanted, jobs, scheduler):
            journal.add(batch)
            done.update((number, pickle.dumps(replicate)) for number, replicate in batch)
            advance(len(batch))
    cells = list(Cell.of(study, (pickle.loads(done.pop(number)) for number in range(count))))
    if not any(len(cell.numbers) >= 2 for cell in cells):
        journal.finish(count)
        reason = cells[0].failures.most_common(1)[0][0]
        raise SimulationError(f"No analysis succeeded in two samples. {reason}", "Draw larger samples, or simplify it.")
    return cells


def _recipe_tables(cells: Sequence[Cell]) -> dict[str, pd.DataFrame]:
    measures = pd.concat(
        {(cell.scenario, cell.analysis): cell.table() for cell in cells}, names=["scenario", "analysis"]
    )
    return {
        "simulation": measures.reset_index([0, 1]).reset_index(drop=True),
        "replicates": pd.concat([cell.rows() for cell in cells], ignore_index=True),
    }


def _failures(cells: Sequence[Cell], count: int) -> Iterator[Notice]:
    several = len({cell.scenario for cell in cells}) > 1
    places: dict[tuple[int, str], list[str]] = {}
    for cell in cells:
        if cell.failures:
            key = cell.failures.total(), cell.failures.most_common(1)[0][0]
            places.setdefault(key, []).append(
                f"{cell.analysis} (scenario {cell.scenario})" if several else cell.analysis
            )
    for (failed, reason), names in places.items():
        message = f"In {', '.join(names)}: {failed:,} of {count:,} samples failed, and are left out of every figure."
        yield Notice("failed_samples", f"{message} Most often: {reason}")


def _write(result: Simulation, cells: Sequence[Cell], facts: Mapping[str, object], folder: Path) -> None:
    mark = {"data": "synthetic"} if result.synthetic else {}
    files: dict[str, bytes | Iterable[bytes]] = {
        f"{name}.csv": csv_blocks(table.assign(**mark)) for name, table in result.tables.items()
    }
    if "figure3" in result.tables:
        from ..presentation.figures.style import render
        from .figure import gain_by_size

        drawn = render(gain_by_size(result.tables["figure3"]), ["png", "svg"], synthetic=False)
        files |= dict(zip(FIGURES, drawn.values(), strict=True))
    record = {
        "format_version": FORMAT_VERSION,
        "title": result.title,
        "synthetic": result.synthetic,
        "warnings": [as_record(notice) for notice in result.warnings],
        "replicates": result.replicates,
        "population": result.population,
        "scenarios": {key: {name: asdict(d) for name, d in draws.items()} for key, draws in result.scenarios.items()},
        "analyses": [
            {key: getattr(cell, key) for key in ("scenario", "analysis", "failures", "warnings")} for cell in cells
        ],
    }
    publish(folder, RECORD, {**record, **facts}, files)
