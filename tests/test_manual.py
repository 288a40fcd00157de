"""The manual's examples run, its links lead somewhere, and it leaves out no command or warning.

The examples of plugins are run in kit/test_kit.py.
"""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from in_r import run_in_r
from synthetic import pair, people
from typer.main import get_command

import workbench.data
from workbench import run_recipe, simulate
from workbench.cli import app
from workbench.data.maps import variables_for
from workbench.recipe.runner import open_recipe

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")


@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("tutorial.md", ["results/nhanes_nhis_fat_demo/report.html", "results/fat_demo_simulation", "forest.png"]),
        ("exposures.md", ["results/nhanes_albuminuria_mortality_demo/exposures/albumin.csv"]),
        ("borrowing.md", ["results/nhanes_nhis_fat_paper_demo/report.docx"]),
        ("harmonizing.md", ["results/hba1c_demo/report.html"]),
        ("simulation.md", ["results/paper_simulation/table1.csv", "results/external_size_demo_simulation"]),
    ],
)
def test_a_guides_commands_work_in_order(cli, request, page, made):
    # The other guides' reports have the same kinds of figure as these two.
    if page not in ("exposures.md", "borrowing.md"):
        request.getfixturevalue("undrawn")
    Path("fat.toml").write_text("".join(blocks("tutorial.md", "toml")[:2]))
    Path("hba1c.toml").write_text("".join(blocks(page, "toml")))
    for line in "".join(blocks(page, "sh")).splitlines():
        reads_data = page == "harmonizing.md" and re.search("--raw|harmonize|recipe run", line)
        assert "No variable matches" not in cli(*shlex.split(line)[1:], *(["--demo"] if reads_data else [])).stdout
    exec("".join(blocks(page, "python")), {})
    assert all(Path(name).exists() for name in made)


@pytest.mark.parametrize(
    ("page", "recipe", "gains"), [("cohorts.md", "cohort", "fat"), ("two-phase.md", "validation", "age")]
)
def test_a_cohorts_guide_gains_and_gives_the_same_from_its_recipe(cli, undrawn, page, recipe, gains):
    names = {}
    exec(blocks(page, "python")[0], names)
    assert names["fit"].bse[gains] < 0.8 * names["alone"].bse[gains]
    assert not names["fit"].warnings
    Path(f"{recipe}.toml").write_text(blocks(page, "toml")[0])
    for line in blocks(page, "sh")[0].splitlines():
        cli(*shlex.split(line.replace("--replicates 10", "--replicates 2 --jobs 1"))[1:])
    written = pd.read_csv(f"results/{recipe}/estimates.csv")
    assert list(written["std_error"]) == pytest.approx(list(names["fit"].bse))


def test_the_tutorials_recipe_for_two_files_runs():
    names = {"binomial": "died_10y", "x": "total_fat", "z": "bmi_self", "w": "weight"}
    for name, sample in zip(("small", "large"), pair(), strict=True):
        sample.frame.rename(columns=names).to_csv(f"{name}.csv")
    Path("mine.toml").write_text(blocks("tutorial.md", "toml")[-1])
    assert run_recipe("mine.toml").fits["borrowing"].sizes == {"small": 600, "large": 2400}


def test_the_readmes_screen_has_the_main_jobs_numbers(cli, real_data):
    printed = cli("recipe", "run", "nhanes_nhis_fat", "--mirror", real_data / "mirror", "--no-report").stdout
    shown, numbers = (re.findall(r"\d[\d,.]*\d", text) for text in (blocks("README.md", "text")[0], printed))
    assert len(shown) > 60
    assert set(shown) <= set(numbers)


def test_the_paper_on_one_survey_is_the_bundled_one_and_has_its_numbers(real_data):
    bundled = (ROOT / "recipes/nhanes_albuminuria_mortality.toml").read_text("utf-8")
    assert set(blocks("exposures.md", "toml")[0].splitlines()) <= set(bundled.splitlines())
    run = run_recipe("nhanes_albuminuria_mortality", "out", mirror=real_data / "mirror")
    quoted = PAGES["exposures.md"].partition("are these:")[2].partition("## Keys")[0]
    printed = Path("out/results.md").read_text("utf-8") + repr(run)
    shown, numbers = (re.findall(r"\d[\d,.]*\d", text) for text in (quoted, printed))
    assert len(shown) > 45
    assert set(shown) <= set(numbers)


def test_the_paper_that_borrows_has_its_recipes_numbers(real_data):
    run = run_recipe("nhanes_nhis_fat_paper", mirror=real_data / "mirror")
    quoted = PAGES["borrowing.md"].partition("| Report | Here |")[2]
    shown, numbers = (re.findall(r"\d[\d,.]*\d", text) for text in (quoted, repr(run)))
    assert len(shown) > 12
    assert set(shown) <= set(numbers)


def test_the_readmes_python_gains_precision():
    names = {}
    exec(blocks("README.md", "python")[0], names)
    assert names["fit"].bse["total_fat"] < names["fit"].alone.bse["total_fat"]


def test_the_python_pages_examples_run():
    names = {}
    exec("".join(blocks("python.md", "python")), names)
    assert names["fit"].bse["total_fat"] < names["alone"].bse["total_fat"]


def test_the_survival_pages_example_runs():
    exec(blocks("survival.md", "python")[0], {})
    assert Path("survival.png").exists()


def test_the_page_for_users_of_r_gives_rs_answer_in_python_and_from_its_recipe():
    drawn = people(1)
    race = drawn.group.map({"a": 1, "b": 2, "c": 3})
    frame = drawn[["stratum", "psu", "w"]].assign(died=drawn.binomial, age=50 + 12 * drawn.age, bmi=drawn.x, race=race)
    frame.to_stata("people.dta", write_index=False)
    Path("people.toml").write_text(blocks("r-and-stata.md", "toml")[0])
    in_r = run_in_r(frame, blocks("r-and-stata.md", "r")[0], fit="both(fit)", df="degf(fit$survey.design)")
    names = {}
    exec(blocks("r-and-stata.md", "python")[0], names)
    for fit in names["fit"], run_recipe("people.toml").fits["deaths"]:
        # R is left at its default convergence, as on the page.
        assert list(fit.params) == pytest.approx(in_r["fit"]["estimate"], rel=1e-4)
        assert list(fit.bse) == pytest.approx(in_r["fit"]["error"], rel=1e-4)
        assert list(fit.df) == pytest.approx(5 * in_r["df"])


def test_the_reference_pages_recipes_and_map_are_valid():
    tutorial = blocks("tutorial.md", "toml")[0].partition("[labels]")[0]
    Path("recipe.toml").write_text(tutorial + '[levels]\nsex = ["female", "male"]\n' + blocks("report.md", "toml")[0])
    assert "sex[T.male]" in run_recipe("recipe.toml", demo=True).fits["borrowing"].terms
    Path("study.toml").write_text(blocks("simulation.md", "toml")[0])
    assert list(simulate("study.toml", demo=True, replicates=2).scenarios) == ["1", "2"]
    Path("map.toml").write_text(blocks("variable-maps.md", "toml")[0])
    assert list(variables_for("nhanes", [Path("map.toml")])) == ["hypertension"]
    Path("more.toml").write_text(
        'extends = "recipe.toml"\n' + blocks("files.md", "toml")[0] + blocks("summaries.md", "toml")[0]
    )
    assert {"mine", "centre"} < set(open_recipe("more.toml").spec.samples)
    assert len(simulate("examples/coverage.toml", demo=True, replicates=2).tables["simulation"]) == 5 * 12


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_to_a_file_and_a_heading(page):
    here = ROOT / page if page == "README.md" else ROOT / "docs" / page
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        file = here.parent / target if target else here
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_sites_menu_has_every_page():
    listed = re.findall(r"[\w-]+\.md$", (ROOT / "mkdocs.yml").read_text("utf-8").partition("\nnav:")[2], re.MULTILINE)
    assert sorted(listed) == sorted(PAGES.keys() - {"README.md"})


def test_every_command_is_described():
    manual = " ".join(" ".join(PAGES.values()).split())
    for name, group in get_command(app).commands.items():
        for command in getattr(group, "commands", [""]):
            assert f"{name} {command}" in manual


def test_the_api_reference_has_every_public_name():
    listed = set(re.findall(r"^::: (\S+)", PAGES["api.md"] + PAGES["api-plugins.md"], re.MULTILINE))
    public = {f"{module.__name__}.{name}" for module in (workbench, workbench.data) for name in module.__all__}
    shown_with_their_modules = {"workbench.WorkbenchError", "workbench.hookimpl"}
    assert public - listed == shown_with_their_modules
