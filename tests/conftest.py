"""Fixtures for every test: a private cache, the real data, R, and the command line."""

import os
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from workbench.cli import app

settings.register_profile("workbench", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("workbench")

NEEDS = {
    "real_data": (
        lambda: os.environ.get("WORKBENCH_TEST_DATA"),
        "set WORKBENCH_TEST_DATA to the real test files",
    ),
    "r": (lambda: shutil.which("Rscript"), "R is not installed"),
    "browser": (lambda: shutil.which("chromium"), "Chromium is not on the PATH"),
    "pyarrow": (lambda: find_spec("pyarrow"), "pyarrow is not installed"),
    "posix": (lambda: os.name == "posix", "Windows lacks these links or signals"),
    "install": (lambda: os.environ.get("WORKBENCH_TEST_INSTALL"), "set WORKBENCH_TEST_INSTALL=1 to run pip"),
}


def need(what):
    available, reason = NEEDS[what]
    if not available():
        pytest.skip(reason)


def pytest_xdist_auto_num_workers(config):
    """A worker takes seconds to start and keeps its own copy of the demo, so a few files are run without any."""
    if len(config.args) < 4 and not any(Path(argument).is_dir() for argument in config.args):
        return 0
    return min(os.cpu_count() or 1, 4)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that reaches the real files through any fixture is marked, so that `-m real_data` selects it.

    So is a case whose parameters name parquet or a pyarrow type.
    """
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker("real_data")
        if re.search(r"\[.*(parquet|pyarrow)", item.name):
            item.add_marker("pyarrow")


def pytest_runtest_setup(item):
    for marker in item.iter_markers():
        if marker.name in NEEDS:
            need(marker.name)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("WORKBENCH_TEST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"A skip is a failure here: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def session_cache(tmp_path_factory):
    """No test touches the user's cache or mirror. Tests share one cache, so the demo is written once."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WORKBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("COLUMNS", "80")
        patch.delenv("WORKBENCH_MIRROR", raising=False)
        # Without an address, NHANES's catalogue can come only from a test's own mirror.
        patch.setattr("workbench_adapters.nhanes.catalogue.ADDRESSES", [])
        yield


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def real_data():
    need("real_data")
    return Path(os.environ["WORKBENCH_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def cli():
    """Run `workbench` in this process. It must succeed, unless `fails` says that it must give an error."""

    def run(*args, fails=False):
        result = CliRunner().invoke(app, [str(arg) for arg in args])
        assert (result.exit_code != 0) == fails, result.output
        assert "This is a fault" not in result.output, result.output
        return result

    return run
