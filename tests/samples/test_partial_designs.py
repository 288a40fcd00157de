"""An adapter's design may lack strata, PSUs or both."""

import numpy as np
import pandas as pd
import pytest

from workbench import Survey, regress, run_recipe

PLUGIN = """
import pandas as pd
from workbench import Adapter, Sampling, hookimpl
from workbench.data import RemoteFile


class Partial(Adapter):
    '''A design with some parts left out.'''

    name = "partial"
    keep_parsed = True
    wave_variable = "round"
    lacks: list[str] = ["strata", "psu"]
    lacks_later: list[str] | None = None
    from_file: bool = False

    def waves(self):
        return ["a", "b"]

    def read(self, request):
        if not self.from_file:
            return pd.DataFrame({"w": 2.0, "stratum": [0, 0, 1, 1], "area": [1, 2, 3, 4]})
        return pd.read_csv(request.cache.fetch(RemoteFile("partial", f"{request.wave}.csv", [])))

    def sampling(self, request, frame, tables):
        lacks = self.lacks if request.wave == "a" or self.lacks_later is None else self.lacks_later
        parts = {"strata": frame["stratum"], "psu": frame["area"]} | dict.fromkeys(lacks)
        return Sampling(frame["w"], source=request.wave, **parts)


@hookimpl
def register_adapters():
    return [Partial]
"""


@pytest.fixture
def people(tmp_path, empty_cache, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, area = np.random.default_rng(1), np.arange(160) % 16
    columns = {"x": rng.normal(size=160), "w": rng.uniform(1, 3, 160), "stratum": area // 4, "area": area}
    frame = pd.DataFrame(columns).assign(wave=np.repeat(["a", "b"], 80), y=rng.normal(size=160) + area / 8)
    (empty_cache / "partial").mkdir(parents=True)
    for wave, rows in frame.groupby("wave"):
        rows.to_csv(empty_cache / f"partial/{wave}.csv", index=False)
    (tmp_path / "partial.py").write_text(PLUGIN)
    return frame


def run(tmp_path, options):
    (tmp_path / "recipe.toml").write_text(
        'model = { formula = "y ~ x", family = "gaussian" }\nanalyses.a = { method = "direct", internal = "s" }\n'
        f'[samples.s]\nadapter = "partial"\nfrom_file = true\n{options}'
    )
    return run_recipe("recipe.toml", plugins=["partial.py"], offline=True)


@pytest.mark.parametrize("lacks", [["strata"], ["psu"], ["strata", "psu"]])
def test_a_run_and_its_parsed_copy_give_the_design_as_stated_by_hand(people, tmp_path, empty_cache, lacks):
    strata = ["wave"] if "strata" in lacks else ["wave", "stratum"]
    expected = regress("y ~ x", Survey(people, "w", strata, None if "psu" in lacks else "area"), family="gaussian")
    for _ in range(2):
        done = run(tmp_path, f"lacks = {lacks}")
        np.testing.assert_allclose(done.fits["a"].bse, expected.bse, rtol=1e-12)
        assert ("no strata given" in done.samples["s"].notes) == ("strata" in lacks)
        assert ("no PSUs given" in done.samples["s"].notes) == ("psu" in lacks)
        assert len(list(empty_cache.glob(".parsed/*.npz"))) == 2


def test_where_only_one_wave_has_psus_each_person_of_the_other_is_one(people, tmp_path):
    own = people.assign(psu=people.area.where(people.wave == "b", people.index))
    expected = regress("y ~ x", Survey(own, "w", ["wave", "stratum"], "psu"), family="gaussian")
    np.testing.assert_allclose(run(tmp_path, 'lacks = ["psu"]\nlacks_later = []').fits["a"].bse, expected.bse)


@pytest.mark.parametrize("lacks", [["strata"], ["psu"], ["strata", "psu"]])
def test_it_passes_the_plugin_check(people, cli, lacks):
    cli("plugin", "check", "partial", "--plugin", "partial.py", "--option", f"lacks={lacks}")
