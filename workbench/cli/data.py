"""`workbench data`: the cache of downloaded files."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import DataError
from .console import print_table, print_text
from .recipe import fetch
from .shared import Mirror, PluginFiles, group

app = group("Fetch, list, verify and clear files; check their sources.")
app.command()(fetch)


def _contents() -> tuple[Path, list[Path]]:
    from ..data.cache import default_root

    root = default_root().resolve()
    files = [path for path in sorted(root.glob("*/**/*")) if path.is_file()]
    return root, [path for path in files if not any(part.startswith(".") for part in path.relative_to(root).parts)]


def _plain_name(path: Path) -> Path:
    """The path that a gzipped file stands in for, unless that file is there too."""
    plain = path.with_suffix("")
    return plain if path.suffix.lower() == ".gz" and not plain.exists() else path


@app.command("list")
def list_files() -> None:
    """List the cached files, and where each came from."""
    from ..data.origins import recorded

    root, files = _contents()
    rows = [
        (
            path.relative_to(root),
            f"{path.stat().st_size / 1e6:.1f}",
            used.origin if (used := recorded(path) or recorded(_plain_name(path))) else "by hand",
        )
        for path in files
    ]
    print_table(["File", "MB", "Origin"], rows, title=f"{len(rows)} files in {root}", right=[1])


@app.command()
def verify() -> None:
    """Check that each cached file is whole and unchanged."""
    from tempfile import TemporaryDirectory

    from ..data.gzipped import unpack
    from ..data.origins import recorded
    from ..data.remote import check_content

    root, files = _contents()
    faults = []
    for path in files:
        try:
            used = recorded(path)
            if used is None and path.suffix.lower() == ".gz":
                with TemporaryDirectory(prefix="workbench-") as folder:
                    unpack(path, plain := Path(folder, path.stem))
                    digest, used = check_content(plain, plain.name), recorded(_plain_name(path))
            else:
                digest = check_content(path, path.name)
            if used and used.sha256 != digest:
                raise DataError("it has changed since it was fetched")
        except DataError as error:
            faults.append(f"{path}: {error.message}.")
    if faults:
        raise DataError("\n".join(faults), "Delete these files to have them fetched again.")
    print_text(f"{len(files)} files in {root} are whole.")


@app.command()
def check(
    adapter: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this one; may be repeated.")] = None,
    wave: Annotated[list[str] | None, typer.Option(metavar="YEARS", help="Such as 2003-2004; may be repeated.")] = None,
    mirror: Mirror = None,
    plugin: PluginFiles = None,
) -> None:
    """Try every address and layout that the adapters rely on.

    It downloads each file afresh, and keeps none.
    """
    from collections import Counter
    from itertools import groupby

    from ..recipe.source_check import check_sources
    from ..registry import Registry

    counts: Counter[str] = Counter()
    findings = check_sources(Registry(plugin or ()), adapter or (), wave or (), mirror)
    for place, found in groupby(findings, lambda each: each.wave):
        print_text(place, style="bold")
        for each in found:
            line = f"  {each.status:8}{each.what}: {' '.join(each.detail.splitlines())}"
            print_text(line, style="red" if each.status == "FAILED" else "", hanging=10)
            counts[each.status] += 1
    summary = f"{counts['ok']} checks passed, {counts['FAILED']} failed and {counts['skipped']} were skipped."
    if counts["FAILED"]:
        raise DataError(summary, "A file that has moved can be fetched by hand and put in the cache.")
    print_text(summary)


@app.command()
def clear(yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False) -> None:
    """Remove fetched, parsed and synthetic files. Files put there by hand stay."""
    import shutil

    from ..data.cache import DEMO, PARSED, UNPACKED
    from ..data.origins import record_path, recorded
    from ..data.remote import sha256_of

    root, files = _contents()
    fetched = [path for path in files if (used := recorded(path)) and used.sha256 == sha256_of(path)]
    if not yes:
        typer.confirm(
            f"Remove {len(fetched)} fetched files, and the synthetic ones, from {root}?", abort=True, err=True
        )
    for path in fetched:
        path.unlink()
        record_path(path).unlink()
    for made in (DEMO, PARSED, UNPACKED):
        shutil.rmtree(root / made, ignore_errors=True)
    print_text(f"Removed {len(fetched)} files; kept {len(files) - len(fetched)} that were put there by hand.")
