"""Fixtures for every test: a private cache, the real data, R, and the command line."""

import gc
import io
import os
import re
import shutil
from contextlib import suppress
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


FIRST = ["test_publishing.py", "test_parsed.py", "test_recipe_study.py", "test_manual.py", "test_every_warning.py"]
"""The files that fork, which costs least while a process is small, and long ones that would otherwise end a run."""


def need(what):
    available, reason = NEEDS[what]
    if not available():
        pytest.skip(reason)


def pytest_configure():
    """The workers fill the cores, so a library starts threads or processes only if a test asks for a number."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(200_000)


def pytest_collection_finish():
    """What has been imported lives to the end, and need not be searched for cycles."""
    gc.freeze()


def pytest_xdist_auto_num_workers(config):
    """A worker takes seconds to start, so a few files are run without any."""
    if len(config.args) < 4 and not any(Path(argument).is_dir() for argument in config.args):
        return 0
    return min(os.cpu_count() or 1, 4)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that reaches the real files through any fixture is marked, so that `-m real_data` selects it.

    So is a case whose parameters name parquet or a pyarrow type.
    """
    items.sort(key=lambda item: FIRST.index(item.path.name) if item.path.name in FIRST else len(FIRST))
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
    """No test touches the user's cache or mirror.

    A worker's tests share one cache, and the workers share the demo's files, so that each is written and parsed once.
    """
    cache = tmp_path_factory.mktemp("cache")
    if "PYTEST_XDIST_WORKER" in os.environ:
        for name in (".demo", ".parsed"):
            shared = tmp_path_factory.getbasetemp().parent / name
            shared.mkdir(exist_ok=True)
            # Windows may refuse a link, and each worker then has its own.
            with suppress(OSError):
                (cache / name).symlink_to(shared, target_is_directory=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WORKBENCH_CACHE", str(cache))
        patch.setenv("COLUMNS", "80")
        patch.delenv("WORKBENCH_MIRROR", raising=False)
        # Without an address, NHANES's catalogue can come only from a test's own mirror.
        patch.setattr("workbench_adapters.nhanes.catalogue.ADDRESSES", [])
        yield


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def undrawn(monkeypatch):
    """For a test that reads only a report's text. Its figures are built, but their files are blank."""
    from PIL import Image

    pixel = io.BytesIO()
    Image.new("1", (1, 1)).save(pixel, "png")
    monkeypatch.setattr("workbench.report.gallery.render", lambda *_: {"svg": b"<svg/>", "png": pixel.getvalue()})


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
