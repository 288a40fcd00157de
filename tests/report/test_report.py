import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import docx
import numpy as np
import openpyxl
import pytest
from synthetic import pair, people, survey

from workbench import calibrate, plot_fits, regress, run_recipe
from workbench.errors import OutputError
from workbench.presentation.effects import effects_as_fitted
from workbench.presentation.figures.style import render

ODD = "=<script>alert(1)</script> $a^$ [bold]"
RECIPE = f"""
title = "{ODD}"
model = {{ formula = "binomial ~ group + x", family = "binomial" }}
surrogates.x.from = ["z"]
labels.x = {{ label = "{ODD}", per = 5, unit = "per 5 kg" }}
all_samples = {{ adapter = "file", weights = "w", strata = "stratum", psu = "psu" }}
samples.small.path = "small.csv"
samples.large.path = "large.csv"
analyses."{ODD}" = {{ method = "pooled", internal = "small", external = ["large"] }}
"""


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    for name, frame in (("small", people(1)), ("large", people(2, 2400, 20))):
        frame.replace({"group": {"c": f"z{ODD}"}}).to_csv(folder / f"{name}.csv", index=False)
    (folder / "recipe.toml").write_text(RECIPE)
    return folder, run_recipe(folder / "recipe.toml", folder / "out")


def test_users_text_stays_text_in_every_output(odd, cli):
    out = odd[0] / "out"
    for name in ("report.html", "results.md", "results.tex"):
        assert "<script" not in (out / name).read_text()
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $a^$ [bold]" in (out / "report.html").read_text()
    assert r"\$a\textasciicircum{}\$ {[}bold{]}" in (out / "results.tex").read_text()
    assert r"\$a^\$ \[bold\]" in (out / "results.md").read_text()
    assert not [node for node in ElementTree.parse(out / "figures/forest.svg").iter() if "script" in node.tag]
    assert (out / "estimates.csv").read_text().splitlines()[1].startswith("'=")
    assert ODD in cli("recipe", "run", odd[0] / "recipe.toml", "--out", odd[0] / "plain", "--no-report").stdout


def test_users_text_stays_text_in_word_and_excel(odd):
    word = docx.Document(odd[0] / "out/report.docx")
    assert word.paragraphs[0].text == ODD
    assert word.tables[0].cell(1, 0).text == f"{ODD}, per 5 kg"
    book = openpyxl.load_workbook(odd[0] / "out/tables.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert book["Contents"]["A1"].value == ODD


def test_a_rerun_gives_the_same_files_and_spares_a_word_file_that_was_edited(odd, tmp_path):
    shutil.copytree(odd[0] / "out", tmp_path / "out")
    run_recipe(odd[0] / "recipe.toml", tmp_path / "out")
    for name in ("report.html", "report.docx", "tables.xlsx", "results.tex"):
        assert (tmp_path / "out" / name).read_bytes() == (odd[0] / "out" / name).read_bytes()
    word = docx.Document(tmp_path / "out/report.docx")
    word.add_paragraph("My discussion.")
    word.save(tmp_path / "out/report.docx")
    for report in (True, False):
        with pytest.raises(OutputError, match=r"report\.docx has been edited"):
            run_recipe(odd[0] / "recipe.toml", tmp_path / "out", report=report)
    assert docx.Document(tmp_path / "out/report.docx").paragraphs[-1].text == "My discussion."


def test_ratios_are_in_the_recipes_units(odd):
    row = odd[1].fits[ODD].tidy().iloc[-1]
    estimate, low, high = np.exp(5 * row[["estimate", "conf_low", "conf_high"]].to_numpy(float))
    assert f"per 5 kg | {estimate:.2f} ({low:.2f} to {high:.2f})" in (odd[0] / "out/results.md").read_text()


def test_no_report_skips_its_imports_and_removes_only_its_own_stale_files(odd, tmp_path):
    shutil.copytree(odd[0] / "out", tmp_path / "out")
    (tmp_path / "out/figures/mine.png").write_text("mine")
    command = ["-X", "importtime", "-m", "workbench", "recipe", "run", odd[0] / "recipe.toml", "--no-report"]
    log = subprocess.run(
        [sys.executable, *command, "--out", tmp_path / "out"], capture_output=True, text=True, check=True
    )
    assert not re.findall(r"\b(matplotlib|docx|openpyxl)\b", log.stderr)
    left = {path.name for path in (tmp_path / "out").rglob("*.*")}
    assert left == {"mine.png", "estimates.csv", "weights.csv", "results.json"}
    (tmp_path / "out/report.html").write_text("mine")
    with pytest.raises(OutputError, match="not from an earlier run"):
        run_recipe(odd[0] / "recipe.toml", tmp_path / "out")


def test_a_control_character_in_a_label_does_not_spoil_an_svg():
    figure = regress("gaussian ~ x", survey(people(1)), "gaussian").plot({"x": {"label": "Fat\a <b>"}})
    assert "Fat  <b>" in ElementTree.fromstring(render(figure, ["svg"], synthetic=False)["svg"]).itertext()


def test_fits_can_be_plotted_from_python():
    fit = calibrate("gaussian ~ age + x", *pair(), {"x": "z"})
    interval = fit.plot().axes[1].lines[2].get_xdata()
    np.testing.assert_allclose(interval, fit.conf_int().loc["x"])
    assert plot_fits({"a": fit}, {"x": {"label": "Fat"}}).axes[1].get_title("left") == "Fat"


@pytest.mark.browser
def test_the_body_fat_report_in_a_browser(real_data, odd, tmp_path):
    from playwright.sync_api import sync_playwright

    run_recipe("nhanes_nhis_fat", tmp_path, mirror=real_data / "mirror")
    assert "samples_differ" in [
        each["code"] for each in json.loads((tmp_path / "results.json").read_text())["warnings"]
    ]
    overflowing = """[...document.querySelectorAll(%r)].filter(e => e.scrollWidth > e.clientWidth + 1).length"""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        page, events = browser.new_page(), []
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or events.append(request.url))
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        for folder in (odd[0] / "out", tmp_path):
            page.goto(Path(folder, "report.html").as_uri())
            for width, whole in ((375, "html, figure, p"), (1280, "html, figure, p, .scroll")):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate(overflowing % whole) == 0
                page.wait_for_function("() => [...document.images].every(image => image.naturalWidth > 0)")
        assert "its tipping point" in page.locator("#opening").inner_text()
        assert page.locator("#appendix tr.flag th").all_inner_texts() == ["Leisure activity"]
        assert page.locator("h2").all_inner_texts() == ["Results", "Methods", "Appendix"]
        page.set_viewport_size({"width": 1366, "height": 768})
        assert page.evaluate("document.querySelector('#opening').getBoundingClientRect().bottom") < 768
        assert "odds ratio 1.08 (95% CI 1.01 to 1.15) per 5 kg" in page.locator("#opening .finding").inner_text()
        assert page.locator("#opening figure").count() == page.locator("#opening >> text=Verdict.").count() == 1
        page.evaluate("document.querySelector('#appendix').remove()")
        for paper in ("A4", "Letter"):
            assert 1 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) <= 4
    assert events == []


@pytest.mark.parametrize(
    ("formula", "family", "expected"),
    [
        ("binomial ~ 0 + group + x", "binomial", ["Odds"] * 3 + ["Odds ratio"]),
        ("binomial ~ group", "poisson", ["Risk ratio"] * 2),
        ("binomial ~ x + offset(log(span))", "poisson", ["Rate ratio"]),
        ("poisson ~ x", "poisson", ["Rate ratio"]),
        ("binomial ~ age + bs(x, df=3)", "binomial", ["Odds ratio"] + ["Coefficient"] * 3),
    ],
)
def test_an_effect_is_called_what_it_is(formula, family, expected):
    fit = regress(formula, survey(people(1)), family)
    table = effects_as_fitted({"fit": fit}, {})
    table["measure"] = [measure.name for measure in table["measure"]]
    assert table["measure"].tolist() == expected
    shown = table["estimate"].where(table["measure"] == "Coefficient", np.log(table["estimate"].abs()))
    np.testing.assert_allclose(shown, fit.params[table["term"]])
