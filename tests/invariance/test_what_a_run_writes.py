"""Nothing irrelevant moves a number that a run prints or writes.

One study has every kind of result. Each test runs it again with something irrelevant changed, and compares the
terminal's output, results.json, every CSV file and script, the report's text and the points of its figures.
"""

import io
import json
import re
from copy import deepcopy

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from matplotlib.lines import Line2D
from PIL import Image
from recipe_text import write_recipe
from synthetic import people

NUMBER = re.compile(r"(?<![A-Za-z_\d.])-?\d[\d,]*(?<!,)(?:\.\d+)?(?:e[+-]?\d+)?")


def rows(seed, n, strata):
    frame = people(seed, n, strata).rename(columns={"binomial": "ill", "group": "kind", "x": "fat", "z": "bmi"})
    frame = frame.assign(person=1000 * seed + frame.index, sex=np.where(frame.index % 2, "f", "m"))
    frame = frame.assign(age=50 + 10 * frame.age, bmi=frame.bmi.mask(frame.index % 97 == 0))
    return frame.drop(columns=["population", "gaussian", "poisson", "gamma", "ordinal"]).round(5)


FRAMES = {"small": rows(1, 400, 8), "large": rows(2, 900, 12)}
BORROWING = {"internal": "small", "external": "large"}
STUDY = {
    "title": "A study",
    "model": {"formula": "ill ~ age + kind + fat", "family": "binomial"},
    "surrogates": {"fat": {"from": ["bmi"]}},
    "all_samples": {"adapter": "file", "weights": "w", "strata": "stratum", "psu": "psu", "id": "person"},
    "samples": {"small": {"where": "span > 1.1"}, "large": {"where": "span > 1.1"}},
    "analyses": {
        "borrowed": {"method": "pooled", **BORROWING, "free": ["Intercept"], "replicate_weights": True},
        "raked": {
            "method": "adaptive",
            **BORROWING,
            "distance": "raking",
            "variance": {"internal": {"name": "bootstrap", "replicates": 20}},
            "model": {"formula": "ill ~ rcs(age, 3) + kind + fat"},
            "surrogates": {"fat": {"predictor": "linear", "from": ["bmi", "span", "sex"]}},
        },
        "timed": {
            "method": "external",
            **BORROWING,
            "align": "age + sex",
            "model": {"formula": "Surv(time, event) ~ kind + fat", "family": "cox"},
        },
        "split": {"method": "direct", "internal": "small", "by": "sex", "variance": "jackknife"},
    },
    "tables": {
        "people": {
            "sample": "small",
            "variables": ["fat", "kind", "span"],
            "statistic": {"span": "quantile"},
            "by": "sex",
            "test": True,
        }
    },
    "margins": {"risks": {"analysis": "borrowed", "variable": "kind"}},
    "curves": {"shape": {"analysis": "raked", "variable": "age", "at": [40, 50, 60]}},
    "survival": {"alive": {"analysis": "timed", "variable": "kind", "times": [2, 4]}},
}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: encoded(frame, path),
    "dta": lambda frame, path: frame.astype({"kind": "category"}).to_stata(path, write_index=False),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path),
}


def encoded(frame, path):
    """As polars writes a category: with its levels in the order in which the rows meet them."""
    from pyarrow import parquet, table

    plain = table({name: frame[name].to_numpy() for name in frame})
    parquet.write_table(plain.drop_columns("kind").append_column("kind", plain["kind"].dictionary_encode()), path)


def as_points(figure, *_):
    """Stands in for drawing, which is slow."""
    lines = [line.get_xydata() for axes in figure.axes for line in axes.get_children() if isinstance(line, Line2D)]
    bars = [path.vertices for axes in figure.axes for each in axes.collections for path in each.get_paths()]
    points = " ".join(f"{value:.9f}" for each in [*lines, *bars] for value in each.ravel())
    pixel = io.BytesIO()
    Image.new("1", (1, 1)).save(pixel, "png")
    return {"svg": f"<svg>{points}</svg>".encode(), "png": pixel.getvalue()}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory, cli):
    def outputs(study=STUDY, frames=FRAMES, form="csv", report=True):
        """By name, the text of all that the run gave, without what only records its inputs."""
        folder, study = tmp_path_factory.mktemp("run"), deepcopy(study)
        for place, (name, frame) in enumerate(frames.items()):
            study["samples"][name]["path"] = f"{place}.{form}"
            WRITERS[form](frame, folder / f"{place}.{form}")
        recipe, out = write_recipe(folder / "study.toml", study), folder / "out"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("workbench.report.gallery.render", as_points)
            for unread in ("as_word", "as_excel"):
                patch.setattr(f"workbench.report.assembly.{unread}", lambda *_: b"")
            printed = cli("recipe", "run", recipe, "--all", "--out", out, *([] if report else ["--no-report"])).output
        files = [file for file in sorted(out.rglob("*.*")) if file.suffix not in (".png", ".docx", ".xlsx")]
        texts = {file.relative_to(out).as_posix(): file.read_text("utf-8") for file in files}
        record = json.loads(texts["results.json"])
        texts["results.json"] = json.dumps(
            {k: v for k, v in record.items() if k not in ("recipe", "inputs", "outputs")}
        )
        if report:
            page = texts["report.html"].partition("<body")[2].partition("<h3>Provenance")[0]
            texts["report.html"] = re.sub(r"<[^>]*>", " ", page)
        return {"terminal": printed.partition("Wrote ")[0], **texts}

    return outputs


@pytest.fixture(scope="module")
def plain(outputs):
    found = outputs()
    assert {"subgroup_tests.csv", "replicate_weights/borrowed.csv", "figures/finding.svg", "results.md"} <= set(found)
    return found


def numbers(name, text):
    if name.endswith(".csv"):
        table = pd.read_csv(io.StringIO(text))
        people_by_id = [column for column in ("analysis", "id", "person") if column in table]
        if people_by_id[-1:] not in ([], ["analysis"]):
            table = table.assign(place=pd.factorize(table.get("analysis", table.index * 0))[0])
            table = table.sort_values(["place", people_by_id[-1]])
        return table.select_dtypes("number").to_numpy(float).ravel()
    return np.array([float(found.replace(",", "")) for found in NUMBER.findall(text.replace(", ", " "))])


def assert_same(changed, plain, *, but=()):
    """The numbers are the same in every output of `changed`, but those whose names match a pattern."""
    moved = []
    for name, text in changed.items():
        if not any(re.search(pattern, name) for pattern in but):
            ours, theirs = numbers(name, text), numbers(name, plain[name])
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-6, atol=1e-8, equal_nan=True):
                moved.append(name)
    assert not moved
    assert warning_codes(changed) == warning_codes(plain)


def warning_codes(found):
    return sorted(warning["code"] for warning in json.loads(found["results.json"])["warnings"])


def leaves(value, path=""):
    """The numbers of results.json by their paths, with a list of estimates keyed by its terms."""
    if isinstance(value, list):
        value = {each.get("term", place) if isinstance(each, dict) else place: each for place, each in enumerate(value)}
    if isinstance(value, dict):
        return {name: leaf for key, each in value.items() for name, leaf in leaves(each, f"{path}/{key}").items()}
    return {path: value} if isinstance(value, int | float) else {}


def assert_same_record(changed, plain, *, but):
    ours, theirs = (
        {path: leaf for path, leaf in leaves(json.loads(each["results.json"])).items() if not re.search(but, path)}
        for each in (changed, plain)
    )
    assert sum("p_value" in path for path in theirs) > 15
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-8)


def test_the_comparison_sees_one_changed_value(outputs, plain):
    small = FRAMES["small"].assign(fat=lambda frame: frame.fat.mask(frame.index == 5, 3))
    changed = outputs(frames=FRAMES | {"small": small})
    for name in ("terminal", "results.json", "estimates.csv", "report.html", "results.tex", "figures/finding.svg"):
        assert not np.array_equal(numbers(name, changed[name]), numbers(name, plain[name]))
    with pytest.raises(AssertionError):
        assert_same(changed, plain)


def test_the_order_of_rows_and_columns(outputs, plain):
    shuffled = {name: frame.sample(frac=1, random_state=1).iloc[:, ::-1] for name, frame in FRAMES.items()}
    assert_same(outputs(frames=shuffled), plain)


@pytest.mark.parametrize("form", list(WRITERS)[1:])
def test_the_format_of_the_files(outputs, plain, form):
    frames = {name: frame.sort_values("kind", key=lambda kind: kind != "c") for name, frame in FRAMES.items()}
    assert_same(outputs(frames=frames, form=form, report=False), plain)


def test_the_scale_of_the_weights(outputs, plain):
    changed = outputs(frames={name: frame.assign(w=frame.w * 250) for name, frame in FRAMES.items()})
    assert_same(changed, plain, but=["^weights.csv", "borrowed.csv"])
    ours, theirs = (pd.read_csv(io.StringIO(each["weights.csv"])) for each in (changed, plain))
    np.testing.assert_allclose(ours.calibrated_weight, 250 * theirs.calibrated_weight)


def test_the_unit_of_a_variable_and_of_its_stand_in(outputs, plain):
    frames = {name: frame.assign(fat=1000 * frame.fat, bmi=frame.bmi / 100) for name, frame in FRAMES.items()}
    changed = outputs(frames=frames, report=False)
    in_its_unit = r"/covariance/|/balance/5/(internal|before|after)"
    in_its_unit += r"|/(fat|people/estimates/[01])/(estimate|std_|conf_|shift$|detectable)"
    assert_same_record(changed, plain, but=in_its_unit)
    assert_same(changed, plain, but=["terminal", "results.json", "estimates.csv", "people.csv", "borrowed.csv"])
    ours, theirs = (pd.read_csv(io.StringIO(each["estimates.csv"])).query("term == 'fat'") for each in (changed, plain))
    np.testing.assert_allclose(1000 * ours[["estimate", "conf_low"]], theirs[["estimate", "conf_low"]], rtol=1e-6)


def test_the_reference_level(outputs, plain):
    study = deepcopy(STUDY) | {"levels": {"kind": ["c", "a", "b"]}}
    for request in (study["margins"]["risks"], study["survival"]["alive"]):
        request["at"] = ["a", "b", "c"]
    changed = outputs(study, report=False)
    assert_same_record(
        changed, plain, but=r"/covariance/|/balance/[234]/|Intercept|kind\[|/people/estimates/[2-7]/(?!p_value|df_|f_)"
    )
    assert_same(changed, plain, but=["terminal", "results.json", "estimates.csv", "people.csv"])


@pytest.mark.parametrize(
    "names",
    [
        {"small": "external", "large": "internal", "borrowed": "variance", "raked": "free", "split": "distance"}
        | {"fat": "distance", "bmi": "weight", "kind": "family", "ill": "outcome", "sex": "group", "span": "index"},
        {"small": "name", "large": "direct", "borrowed": "name", "timed": "alone", "split": "analysis"}
        | {"fat": "estimate", "bmi": "value", "age": "intercept", "kind": "term", "ill": "n", "span": "weights"},
    ],
    ids=["keys of a recipe", "columns of results"],
)
def test_the_names_of_variables_samples_and_analyses(outputs, plain, names):
    def renamed(text):
        return re.sub(r"[a-z]+", lambda word: names.get(word[0], word[0]), text)

    frames = {names[name]: frame.rename(columns=names) for name, frame in FRAMES.items()}
    study = deepcopy(STUDY)
    study["analyses"]["raked"]["variance"] = {"small": study["analyses"]["raked"]["variance"]["internal"]}
    changed = outputs(json.loads(renamed(json.dumps(study))), frames)
    assert set(changed) == set(map(renamed, plain))
    # The widths of LaTeX's columns follow the names' lengths.
    assert_same(changed, {renamed(name): text for name, text in plain.items()}, but=["results.tex"])


def test_variables_and_settings_that_nothing_uses(outputs, plain):
    spare = {"spare": np.nan, "code": 7777, "note": "n", "design_weight": 3, "row": lambda frame: frame.index}
    study = deepcopy(STUDY) | {"description": "Words"}
    study["all_samples"] |= {
        "derive": {"unused": "is_missing(spare) and code > row"},
        "missing_codes": {"row": [3]},
        "variables": {"unread": {"sources": [{"expression": "note == 'n'"}]}},
        "lonely_psu": "adjust",
    }
    study["samples"]["idle"] = {"path": "0.csv", "where": "age > 50"}
    changed = outputs(study, {name: frame.assign(**spare) for name, frame in FRAMES.items()})
    assert_same(changed, plain)


@pytest.mark.parametrize("name", ["raked", "timed"])
def test_the_other_analyses_of_the_recipe(outputs, plain, name):
    study = {key: STUDY[key] for key in ("model", "surrogates", "all_samples", "samples")}
    alone = outputs(study | {"analyses": {name: STUDY["analyses"][name]}}, report=False)
    ours, theirs = (leaves(json.loads(each["results.json"])["analyses"][name]) for each in (alone, plain))
    assert ours == pytest.approx(theirs, rel=1e-9)
