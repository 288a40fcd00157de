"""Tries each stated limit just inside and just outside, in a process of its own with 4 GB of address space.

Inside, the work must finish. Outside, it must be refused. Exits with 1 if any limit does otherwise. Name some limits
to try only those. It needs Linux, 2 GB of disk, and R for R's files.
"""

import gzip
import io
import itertools
import os
import re
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from run import THREAD_LIMITS

os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))

import numpy as np
import pandas as pd
from timing import peak_gigabytes

from workbench import Survey, calibrate, describe, exposure_table, regress, run_recipe
from workbench.errors import WorkbenchError

CAP = 4_000_000_000
SAMPLE = '[samples.s]\nadapter = "file"\npath = "{}"\nweights = "w"\n'
TABLE = '[tables.t]\nsample = "s"\nvariables = ["age"]\n'
LIMITS: dict[str, Callable[[int], object]] = {}
"""Each limit's work, which is given 0 to stay inside it and 1 to pass it. Its docstring says what is tried."""


def limit(work: Callable[[int], object]) -> Callable[[int], object]:
    LIMITS[work.__name__] = work
    return work


def people(n: int, levels: int = 2, seed: int = 0) -> pd.DataFrame:
    """600 PSUs in 300 strata, and a category `g` with this many levels."""
    rng, row = np.random.default_rng(seed), np.arange(n)
    x = rng.normal(size=n)
    frame = pd.DataFrame({"stratum": row % 300, "psu": row // 300 % 2, "w": rng.uniform(1, 3, n) * 1e6 / n, "x": x})
    return frame.assign(
        z=x + rng.normal(size=n),
        age=rng.integers(20, 80, n),
        y=rng.binomial(1, 1 / (1 + np.exp(-x / 2))),
        time=rng.exponential(size=n),
        g=pd.Categorical.from_codes(rng.permutation(n) % levels, [f"g{number:05}" for number in range(levels)]),
    )


def survey(frame: pd.DataFrame) -> Survey:
    return Survey(frame, "w", "stratum", "psu")


def pair(n: int, levels: int = 2) -> tuple[Survey, Survey]:
    return survey(people(n, levels)), survey(people(5 * n, levels, seed=1).drop(columns="x"))


def run(text: str, **options: object) -> object:
    Path("recipe.toml").write_text(text)
    return run_recipe("recipe.toml", offline=True, **options)


def write_rows(path: str, header: bytes, rows: bytes, size: int, opener: Callable = open) -> None:
    """Repeat the rows to within one repeat of `size` bytes."""
    with opener(path, "wb") as file:
        file.write(header)
        for _ in range((size - len(header)) // len(rows)):
            file.write(rows)


@limit
def margins(past: int) -> object:
    """2,000 margins of 300,000 people with no clusters, under an interaction"""
    fit = regress("y ~ x * age", Survey(people(300_000), "w"), "binomial")
    return fit.margins("x", at=np.linspace(-2, 2, 2000 + past))


@limit
def margin_groups(past: int) -> object:
    """20 margins in each of 100 groups, for 60,000 people calibrated to 300,000"""
    fit = calibrate("y ~ x + age", *pair(60_000, 100 + past), {"x": "z"}, "binomial")
    return fit.margins("age", at=range(30, 50 - past), by="g")


@limit
def survival(past: int) -> object:
    """2,000 survival probabilities of 100,000 people"""
    fit = regress("Surv(time, y) ~ x + g", survey(people(100_000)), "cox")
    return fit.survival("g", times=np.linspace(0.1, 3, 1000 + past))


@limit
def curve(past: int) -> object:
    """2,000 points on 40 curves, from 100,000 people"""
    fit = regress("y ~ rcs(x, 4) * g", survey(people(100_000, 40)))
    return fit.curve("x", at=np.linspace(-2, 2, 50 + past))


@limit
def table(past: int) -> object:
    """200,000 shares of 100,000 people, 500 levels in 400 groups, with every file and the report"""
    people(100_000, 500).assign(by=np.arange(100_000) % (400 + past)).to_csv("d.csv", index=False)
    design = 'strata = "stratum"\npsu = "psu"\n'
    return run(SAMPLE.format("d.csv") + design + TABLE.replace("age", "g") + 'by = "by"\n', out="out")


@limit
def table_groups(past: int) -> object:
    """Means in 200,000 groups of 400,000 people, with every file and the report"""
    people(400_000).assign(by=np.arange(400_000) % (200_000 + past)).to_csv("d.csv", index=False)
    return run(SAMPLE.format("d.csv") + 'strata = "stratum"\npsu = "psu"\n' + TABLE + 'by = "by"\n', out="out")


@limit
def table_test(past: int) -> object:
    """A test of 500 shares, in 300,000 people with no clusters"""
    table = describe(Survey(people(300_000, 250 + past), "w"), "y", by="g", test=True)
    if table["p_value"].isna().all():
        raise WorkbenchError("The table is made without its test.")
    return table


@limit
def columns(past: int) -> object:
    """A logistic model of 500 columns and 100,000 people"""
    return regress("y ~ x + g", survey(people(100_000, 499 + past)), "binomial")


@limit
def calibrated_columns(past: int) -> object:
    """The same for 20,000 people calibrated to 100,000"""
    return calibrate("y ~ x + g", *pair(20_000, 499 + past), {"x": "z"}, "binomial")


@limit
def replicated_columns(past: int) -> object:
    """A Cox model of 500 columns and 20,000 people, with 20 bootstrap replicates"""
    variance = {"name": "bootstrap", "replicates": 20}
    return regress("Surv(time, y) ~ x + g", survey(people(20_000, 500 + past)), "cox", variance=variance)


@limit
def spline(past: int) -> object:
    """A spline of 100 columns in 100,000 people, and its curve"""
    return regress(f"y ~ bs(x, df={100 + past})", survey(people(100_000)), "binomial").curve("x")


@limit
def ordinal_levels(past: int) -> object:
    """An ordinal outcome of 50 levels in 100,000 people, and its margins"""
    frame = people(100_000).assign(rank=lambda frame: pd.qcut(frame["z"], 50 + past, labels=False))
    return regress("rank ~ x + g", survey(frame), "ordinal").margins("g")


@limit
def subgroups(past: int) -> object:
    """30 subgroups of 60,000 people calibrated to 300,000, with 40 columns"""
    return calibrate("y ~ x + bs(age, df=38)", *pair(60_000, 30 + past), {"x": "z"}, "binomial", by="g")


@limit
def strata_variables(past: int) -> object:
    """20 variables in `strata()`, for 100,000 people"""
    frame = people(100_000)
    strata = {f"s{number}": frame["age"] % (number + 2) for number in range(20 + past)}
    return regress(f"Surv(time, y) ~ x + strata({', '.join(strata)})", survey(frame.assign(**strata)), "cox")


@limit
def bootstrap(past: int) -> object:
    """100,000 bootstrap replicates of 3,000 people"""
    variance = {"name": "bootstrap", "replicates": 100_000 + past}
    return regress("y ~ x + age", survey(people(3000)), variance=variance)


@limit
def replicate_weights(past: int) -> object:
    """50 million calibrated replicate weights, written to a file"""
    variance = {"name": "jackknife", "groups": 500}
    fit = calibrate("y ~ x", survey(people(50_000 + past)), pair(4000)[1], {"x": "z"}, variance=variance)
    return fit.replicate_weights().write("out")


@limit
def recipe_replicate_weights(past: int) -> object:
    """50 million calibrated replicate weights, from a recipe with every file and the report"""
    people(50_000 + past).to_csv("d.csv", index=False)
    people(20_000, seed=1).drop(columns="x").to_csv("e.csv", index=False)
    design = 'strata = "stratum"\npsu = "psu"\n'
    return run(
        SAMPLE.format("d.csv")
        + design
        + SAMPLE.format("e.csv").replace(".s]", ".e]")
        + design
        + '[model]\nformula = "y ~ x"\nfamily = "gaussian"\n[surrogates.x]\nfrom = ["z"]\n'
        + '[analyses.a]\nmethod = "pooled"\ninternal = "s"\nexternal = ["e"]\nreplicate_weights = true\n'
        + 'variance = { name = "jackknife", groups = 500 }\n',
        out="out",
    )


@limit
def formula_terms(past: int) -> object:
    """A formula that multiplies out to 20,000 terms, of which 498 differ, for 20,000 people"""
    names = [f"v{number}" for number in range(31)]
    frame = people(20_000).join(pd.DataFrame(np.random.default_rng(1).normal(size=(20_000, 31)), columns=names))
    first, second = (" + ".join(itertools.islice(itertools.cycle(names), count)) for count in (124, 161))
    # The parser counts the outcome, the intercept, 124 * 161 products and the terms after them.
    return regress(f"y ~ ({first}):({second}) + {' + '.join(['x'] * (34 + past))}", survey(frame))


@limit
def exposure_models(past: int) -> object:
    """An exposure in 20 groups, under 10 lesser adjustments, for 33,000 people calibrated to 165,000"""
    models = [f"bs(age, df={number})" for number in range(4, 14 + past)]
    fit = calibrate("y ~ x + bs(age, df=20)", *pair(33_000), {"x": "z"}, "binomial")
    return exposure_table(fit, "x", models=models, groups=20)


@limit
def exposure_memory(past: int) -> object:
    """The same under 4 lesser adjustments for 60,000 and 300,000 people; under 10, the cap has no room"""
    models = [f"bs(age, df={number})" for number in range(4, 8 + 6 * past)]
    fit = calibrate("y ~ x + bs(age, df=20)", *pair(60_000), {"x": "z"}, "binomial")
    return exposure_table(fit, "x", models=models, groups=20)


@limit
def quantile_groups(past: int) -> object:
    """20 quantile groups in a formula, for 300,000 people"""
    return regress(f"y ~ qcut(x, {20 + past}) * age", survey(people(300_000)), "binomial")


@limit
def trees(past: int) -> object:
    """A forest of 10,000 trees, for 1,200 people"""
    forest = {"predictor": "random_forest", "from": ["z"], "trees": 10_000 + past}
    return calibrate("y ~ x", *pair(1200), {"x": forest})


@limit
def expression_length(past: int) -> object:
    """An expression of 10,000 characters, for 300,000 people"""
    return survey(people(300_000)).where(" or ".join(["x > 0"] * 1111).ljust(10_000 + past))


@limit
def expression_depth(past: int) -> object:
    """An expression nested 100 deep, for 300,000 people"""
    return survey(people(300_000)).assign(deep="abs(" * (99 + past) + "x" + ")" * (99 + past))


@limit
def expression_range(past: int) -> object:
    """A range of 200 numbers, for 300,000 people"""
    return survey(people(300_000)).where(f"age %in% 1:{200 + past}")


@limit
def recipe_size(past: int) -> object:
    """A recipe of 2 MB, nearly all of it labels"""
    people(600).to_csv("d.csv", index=False)
    levels = "".join(f'g{number:05} = "Group {number:05}"\n' for number in range(86_000))
    text = SAMPLE.format("d.csv") + TABLE + 'by = "g"\n[labels.g.levels]\n' + levels
    return run(text.ljust(2_000_000 + past, "#"), out="out")


def wide_text(past: int, encoding: str, note: str) -> object:
    header = ",".join(["w", "age", "note", *(f"v{number}" for number in range(197))]) + "\n"
    text = "".join(f"{1 + row % 7},{20 + row % 61},{note}" + ",1234.5678" * 197 + "\n" for row in range(500))
    rows = text.encode(encoding.replace("utf-16", "utf-16-le"))
    write_rows("d.csv", header.encode(encoding), rows, 2_000_000_000 + past * len(rows))
    return run(SAMPLE.format("d.csv") + TABLE)


@limit
def file_size(past: int) -> object:
    """A CSV file of 2 GB, with 2 of its 200 columns in use"""
    return wide_text(past, "utf-8", "plain")


@limit
def file_in_utf16(past: int) -> object:
    """The same in UTF-16"""
    return wide_text(past, "utf-16", "M\u00fcller")


@limit
def file_in_windows_1252(past: int) -> object:
    """The same in Windows-1252, which includes Latin-1"""
    return wide_text(past, "cp1252", "M\u00fcller \u20ac")


def wide_frame(rows: int, columns: int = 200) -> pd.DataFrame:
    """Weights, ages, and amounts that seldom repeat."""
    numbers = np.random.default_rng(0).uniform(1, 9, (rows, columns)).round(7)
    return pd.DataFrame(numbers, columns=["w", "age", *(f"v{number}" for number in range(columns - 2))], copy=False)


@limit
def transport_file(past: int) -> object:
    """A SAS transport file of 2 GB, with 2 of its 200 columns in use"""
    import pyreadstat

    pyreadstat.write_xport(wide_frame(500), "d.xpt", file_format_version=5)
    content = Path("d.xpt").read_bytes()
    header, rows = content[: -500 * 1600], content[-500 * 1600 :]
    write_rows("d.xpt", header, rows, 2_000_000_000 + past * len(rows))
    return run(SAMPLE.format("d.xpt") + TABLE)


def counted_file(name: str, count_at: int, past: int) -> object:
    """Grow a file that ends with 500 records of 1,600 bytes, and states their number in four bytes at `count_at`."""
    content = Path(name).read_bytes()
    header, rows = bytearray(content[: -500 * 1600]), content[-500 * 1600 :]
    repeats = (2_000_000_000 - len(header)) // len(rows) + past
    header[count_at : count_at + 4] = (500 * repeats).to_bytes(4, sys.byteorder)
    write_rows(name, bytes(header), rows, len(header) + repeats * len(rows))
    return run(SAMPLE.format(name) + TABLE)


@limit
def stata_file(past: int) -> object:
    """A Stata file of 2 GB, with 2 of its 200 columns in use"""
    wide_frame(500).to_stata("d.dta", write_index=False, version=114)
    return counted_file("d.dta", 6, past)


@limit
def spss_file(past: int) -> object:
    """An SPSS file of 2 GB, with 2 of its 200 columns in use"""
    import pyreadstat

    pyreadstat.write_sav(wide_frame(500), "d.sav")
    return counted_file("d.sav", 80, past)


@limit
def workbook(past: int) -> object:
    """An Excel workbook that unpacks to 2 GB, with 2 of its 200 columns in use"""
    wide_frame(500).to_excel("small.xlsx", index=False)
    with ZipFile("small.xlsx") as small, ZipFile("d.xlsx", "w", ZIP_DEFLATED, compresslevel=1) as large:
        for name in small.namelist():
            if not name.endswith("sheet1.xml"):
                large.writestr(name, small.read(name))
                continue
            # Rows and cells that state no place follow one another, so they can be repeated.
            text = re.sub(rb' r="\w+"|<dimension[^>]*>', b"", small.read(name))
            start, end = text.index(b"</row>") + 6, text.index(b"</sheetData>")
            repeats = 1_999_000_000 // (end - start) + 2 * past
            with large.open(name, "w", force_zip64=True) as sheet:
                sheet.writelines([text[:start], *[text[start:end]] * repeats, text[end:]])
    return run(SAMPLE.format("d.xlsx") + TABLE)


@limit
def parquet_file(past: int) -> object:
    """A parquet file of 2 GB, with 2 of its 200 columns in use"""
    from pyarrow import Table, parquet

    rows = Table.from_pandas(wide_frame(10_000))
    with parquet.ParquetWriter("d.parquet", rows.schema, compression="none", use_dictionary=False) as file:
        for _ in range(124 + past):
            file.write_table(rows)
    return run(SAMPLE.format("d.parquet") + TABLE)


@limit
def r_file(past: int) -> object:
    """An R file of 0.8 GB, the most that the cap allows, with 2 of its 200 columns in use"""
    columns = f"as.data.frame(replicate(200, runif({495_000 + 10_000 * past}), simplify = FALSE), col.names = 1:200)"
    script = f"d <- {columns}; names(d)[1:2] <- c('w', 'age'); saveRDS(d, 'd.rds', compress = FALSE)"
    subprocess.run(["Rscript", "-e", script], check=True)
    return run(SAMPLE.format("d.rds") + TABLE)


@limit
def fixed_width_file(past: int) -> object:
    """An IPUMS extract of 2 GB in fixed width, with 5 million records and 1 variable in use"""
    places = {"AGE": (1, 2), "REST": (3, 399)}
    variables = (
        f'<var name="{name}"><location StartPos="{first}" EndPos="{last}" width="{last - first + 1}"/></var>'
        for name, (first, last) in places.items()
    )
    Path("d.xml").write_text(f"<codeBook><dataDscr>{''.join(variables)}</dataDscr></codeBook>")
    rows = b"".join(b"%d%s\n" % (20 + row % 61, b"1" * 397) for row in range(1000))
    write_rows("d.dat", b"", rows, 2_000_000_000 + past * len(rows))
    return run('[samples.s]\nadapter = "ipums"\npath = "d.xml"\n' + TABLE.replace("age", "AGE"))


def all_in_use(rows: int, columns: int) -> object:
    frame = wide_frame(20_000, columns)
    header, _, text = frame.to_csv(index=False, float_format="%.7f").encode().partition(b"\n")
    write_rows("d.csv", header + b"\n", text, len(header) + 1 + len(text) * (rows // 20_000))
    return run(SAMPLE.format("d.csv") + TABLE.replace('["age"]', str(list(frame.columns[1:]))))


@limit
def columns_in_use(past: int) -> object:
    """A CSV file of 0.56 GB, the most that the cap allows with all its 200 columns in use"""
    return all_in_use(280_000 + 20_000 * past, 200)


@limit
def rows_in_use(past: int) -> object:
    """A CSV file of 10 million rows, the most that the cap allows with its 2 columns in use"""
    return all_in_use(9_980_000 + 20_000 * past, 2)


@limit
def line_length(past: int) -> object:
    """A text file with a line of 20 million characters"""
    names = ",".join(f"v{number:0999}" for number in range(19_970 + 1100 * past))
    blanks = "," * names.count("v")
    Path("d.csv").write_text(f"w,age,{names}\n" + "".join(f"1,{age}{blanks}\n" for age in range(20, 80)))
    return run(SAMPLE.format("d.csv") + TABLE)


@limit
def file_expansion(past: int) -> object:
    """A gzip file that unpacks to 100 MB, over 200 times its size"""
    rows = b"".join(b"%d,%d,%s\n" % (1 + row % 2, 20 + row % 2, b"a" * 90) for row in range(1000))
    write_rows("d.csv.gz", b"w,age,note\n", rows, 100_000_000 + past * len(rows), gzip.open)
    return run(SAMPLE.format("d.csv.gz") + TABLE)


@limit
def codebook_size(past: int) -> object:
    """An IPUMS codebook of 200 MB, nearly all of it value labels"""
    start = b'<codeBook><dataDscr><var name="AGE"><location StartPos="1" EndPos="2" width="2"/></var>'
    labels = b"".join(b"<catgry><catValu>%d</catValu><labl>Label %d</labl></catgry>" % (n, n) for n in range(1000))
    variable = b'<var name="V"><location StartPos="3" EndPos="5" width="3"/>' + labels + b"</var>"
    write_rows("d.xml", start, variable, 200_000_000 - 30 + past * len(variable))
    with Path("d.xml").open("ab") as file:
        file.write(b"</dataDscr></codeBook>")
    Path("d.dat").write_text("".join(f"{age}001\n" for age in range(20, 80)))
    return run('[samples.s]\nadapter = "ipums"\npath = "d.xml"\n' + TABLE.replace("age", "AGE"))


def study(n: int, replicates: int) -> None:
    from workbench.cli import app

    people(6000).to_csv("d.csv", index=False)
    Path("recipe.toml").write_text(
        SAMPLE.format("d.csv")
        + '[model]\nformula = "y ~ x"\nfamily = "gaussian"\n[analyses.a]\nmethod = "direct"\ninternal = "s"\n'
        + f'[simulation]\npopulation = "s"\nreplicates = {replicates}\n[simulation.samples.s]\nn = {n}\n'
    )
    with redirect_stdout(io.StringIO()):
        status = app(["simulate", "recipe.toml", "--out", "out", "--jobs", "1"], standalone_mode=False)
    if status:
        raise WorkbenchError("The command refused the study.")


@limit
def simulated_people(past: int) -> object:
    """Two simulated samples of 10 million people"""
    return study(10_000_000 + past, 2)


@limit
def simulated_samples(past: int) -> object:
    """100,000 simulated samples of 20 people"""
    return study(20, 100_000 + past)


def attempt(name: str, past: int) -> None:
    """Print how the work ended, its CPU time and its peak memory."""
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore")
    started = time.process_time()
    try:
        LIMITS[name](past)
        outcome = "Finished"
    except WorkbenchError as error:
        outcome = "Refused"
        print(error, file=sys.stderr)
    print(f"{outcome} in {time.process_time() - started:.1f} s, {peak_gigabytes():.2f} GB")


def main() -> None:
    failed = False
    print("| Limit | Just inside | Just outside |\n|---|---|---|")
    for name in sys.argv[1:] or LIMITS:
        cells = []
        for past, expected in enumerate(["Finished", "Refused"]):
            with TemporaryDirectory() as folder:
                command = [sys.executable, Path(__file__).resolve(), "--attempt", name, str(past)]
                environment = os.environ | {"WORKBENCH_CACHE": str(Path(folder, "cache"))}
                done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            if not (cell := done.stdout.strip()).startswith(expected):
                failed, cell = True, f"**{cell or 'Crashed'}**"
                print(done.stderr[-1500:], file=sys.stderr)
            cells.append(cell)
        print(f"| {LIMITS[name].__doc__} | {' | '.join(cells)} |", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--attempt"]:
        attempt(sys.argv[2], int(sys.argv[3]))
    else:
        main()
