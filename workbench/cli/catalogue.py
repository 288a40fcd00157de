"""A catalogue's raw variables in the terminal."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from ..errors import listing
from .console import print_table, print_text

if TYPE_CHECKING:
    from ..data.catalogue import Catalogue, CatalogueEntry

MOST_MATCHES = 40


def print_matches(adapter: str, catalogue: Catalogue, text: str, everything: bool) -> bool:
    """One row for each variable that matches, the likeliest first. Returns whether there was any."""
    by_name: dict[str, list[CatalogueEntry]] = {}
    for variable in catalogue.search(text):
        by_name.setdefault(variable.name, []).append(variable)
    if not by_name:
        return False
    words, all_waves = text.lower().split(), catalogue.waves()

    def rank(name: str) -> tuple[bool, bool, int, int, str]:
        held = by_name[name]
        in_label = any(all(word in f"{name} {each.label}".lower() for word in words) for each in held)
        return [name.lower()] != words, not in_label, -len({each.wave for each in held}), len(held[-1].label), name

    names = sorted(by_name, key=rank) if words else sorted(by_name)
    rows = []
    for name in names if everything else names[:MOST_MATCHES]:
        held = sorted(by_name[name], key=lambda each: each.wave, reverse=True)
        tables = listing(dict.fromkeys(each.table for each in held), most=3)
        rows.append([name, _description(held, words), tables, _spans({each.wave for each in held}, all_waves)])
    print_table(["Variable", "Label", "Tables", "Waves"], rows, title=f"Raw variables of {adapter}")
    if len(rows) < len(names):
        print_text(f"These are the first {len(rows)} of {len(names):,}. Add words to narrow the search, or add --all.")
    print_text(f"For a variable's codes: workbench variables show {names[0]}")
    return True


def _description(held: Sequence[CatalogueEntry], words: Sequence[str]) -> str:
    """The first entry's label and, if that does not show why the variable matched, the text that does."""
    shown = held[0].label or held[0].question
    for word in words:
        if word not in f"{held[0].name} {shown}".lower():
            texts = [*(each.label for each in held), *(each.question for each in held)]
            text = next(text for text in texts if word in text.lower())
            around = re.search(rf"(\S+ ){{0,4}}\S*{re.escape(word)}\S*( \S+){{0,4}}", text, re.IGNORECASE)
            start, end = around.span() if around else (0, len(text))
            shown += f'\n"{"..." if start else ""}{text[start:end]}{"..." if end < len(text) else ""}"'
    return shown


def print_variable(adapter: str, catalogue: Catalogue, held: Sequence[CatalogueEntry]) -> None:
    """The tables that hold a variable, and then each set of codes that it has had."""
    held, all_waves = sorted(held, key=lambda each: each.wave), catalogue.waves()
    latest = held[-1]
    print_text(f"{latest.name} in {adapter}: {latest.label}", style="bold")
    if latest.question.lower().rstrip(".") != latest.label.lower():
        print_text(latest.question)
    places: dict[tuple[str, str], list[CatalogueEntry]] = {}
    codings: dict[tuple[tuple[str, str], ...], list[CatalogueEntry]] = {}
    for each in held:
        places.setdefault((each.table, each.asked_of), []).append(each)
        # The range of a measurement differs in every wave, and does not make a new set of codes.
        codes = tuple(("" if " to " in code.value else code.value, code.meaning.lower()) for code in each.codes)
        codings.setdefault(codes, []).append(each)
    print_text("")
    print_table(
        ["Waves", "Table", "Topic", "Asked of"],
        [
            [_spans({each.wave for each in same}, all_waves), table, same[-1].table_label, asked_of]
            for (table, asked_of), same in places.items()
        ],
    )
    for same in codings.values():
        if same[-1].codes:
            print_text("")
            print_table(
                ["Code", "Meaning", f"Rows in {same[-1].file}"],
                [[code.value, code.meaning, f"{code.rows:,}"] for code in same[-1].codes],
                title=f"Codes in {_spans({each.wave for each in same}, all_waves)}",
                right=[2],
            )
    labels: dict[str, list[CatalogueEntry]] = {}
    for each in held:
        labels.setdefault("".join(filter(str.isalnum, each.label.lower())), []).append(each)
    if earlier := [same for same in labels.values() if latest not in same]:
        print_text("\nIts other labels", style="bold")
        for same in earlier:
            print_text(f"  {_spans({each.wave for each in same}, all_waves)}: {same[-1].label}", hanging=4)


def _spans(waves: Collection[str], all_waves: Sequence[str]) -> str:
    """Neighbouring waves as a recipe would give them, such as 1999..2006."""
    runs = [list(run) for present, run in groupby(all_waves, lambda wave: wave in waves) if present]
    return ", ".join(run[0] if len(run) == 1 else f"{run[0][:4]}..{run[-1][-4:]}" for run in runs)
