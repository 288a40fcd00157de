import errno
import os
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from loopback import Quiet, serve

from workbench.data import Cache, RemoteFile, download
from workbench.errors import DataError, DownloadError, RecipeError

DATA = b"a,b\n1,2\n"


@pytest.fixture
def site(tmp_path, empty_cache, monkeypatch):
    monkeypatch.setattr(download, "PAUSES", (0, 0))
    (tmp_path / "site/survey").mkdir(parents=True)
    (tmp_path / "site/survey/data.csv").write_bytes(DATA)
    return tmp_path / "site"


def remote(address, **options):
    return RemoteFile("survey", "data.csv", [f"{address}/survey/data.csv"], **options)


def answering(*answers):
    """A handler that gives these (status, declared length, body) in turn, repeating the last."""
    queue = list(answers)

    class Handler(Quiet):
        def do_GET(self):
            status, length, body = queue.pop(0) if len(queue) > 1 else queue[0]
            self.send_response(status)
            self.send_header("Content-Length", str(length or len(body)))
            self.end_headers()
            self.wfile.write(body)

    return Handler


def assert_helpful(error, address, cache, cause):
    assert all(
        part in str(error.value) for part in (cause, f"{address}/survey/data.csv", str(cache / "survey"), "--demo")
    )
    assert not list(cache.glob("survey/[!.]*"))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((200, 0, b"\n<!DOCTYPE html><p>Moved"), "web page"),
        ((200, 99, DATA), "cut off"),
        ((200, 0, b"version https://git-lfs.github.com/spec/v1\n"), "Git LFS"),
        ((404, 0, b""), "404"),
        ((200, 0, b""), "empty"),
    ],
)
def test_a_bad_answer_is_explained_and_not_cached(site, empty_cache, answer, cause):
    with serve(site, answering(answer)) as address, pytest.raises(DownloadError) as error:
        Cache().fetch(remote(address))
    assert_helpful(error, address, empty_cache, cause)


def test_a_host_that_keeps_refusing_is_explained(site, empty_cache):
    with socket.socket() as closed, pytest.raises(DownloadError) as error:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        Cache().fetch(remote(address))
    assert_helpful(error, address, empty_cache, "no connection")


def test_passing_faults_are_retried_and_fall_backs_tried(site):
    with serve(site, answering((404, 0, b""), (503, 0, b""), (200, 99, DATA), (200, 0, DATA))) as address:
        file = RemoteFile("survey", "data.csv", [f"{address}/data.csv", f"{address}/old.csv"], other_names=["old.csv"])
        path = Cache().fetch(file)
    assert (path.name, path.read_bytes()) == ("old.csv", DATA)


def test_a_wrong_hash_and_a_full_disk_cache_nothing(site, empty_cache, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with serve(site) as address:
        with pytest.raises(DownloadError, match="sha256"):
            Cache().fetch(remote(address, sha256="0" * 64))
        monkeypatch.setattr(os, "fsync", full)
        with pytest.raises(DownloadError, match="No space"):
            Cache().fetch(remote(address))
    assert not list(empty_cache.glob("survey/[!.]*"))


def test_a_mirror_may_be_a_file_address_and_one_at_the_wrong_level_says_what_it_lacks(site):
    with pytest.raises(DownloadError, match=r"not there as survey/data\.csv"):
        Cache(mirror=site / "survey").fetch(remote("http://127.0.0.1"))
    moved = site.rename(site.with_name("my files"))
    assert Cache(mirror=moved.as_uri()).fetch(remote("http://127.0.0.1")).read_bytes() == DATA


def test_runs_at_once_fetch_once(site):
    with serve(site, answering((200, 0, DATA), (404, 0, b""))) as address, ThreadPoolExecutor(6) as pool:
        assert set(pool.map(lambda _: Cache().fetch(remote(address)).read_bytes(), range(6))) == {DATA}


def test_a_mirrors_file_never_passes_for_the_publishers(site):
    with serve(site, answering((200, 0, b"a\n9\n"))) as address:
        for cache, origin, content in [
            (Cache(mirror=str(site)), "mirror", DATA),
            (Cache(offline=True), "mirror", DATA),
            (Cache(), "publisher", b"a\n9\n"),
        ]:
            assert (cache.fetch(remote(address)).read_bytes(), cache.inputs[0].origin) == (content, origin)


def test_a_file_put_there_by_hand_is_found_in_any_case_and_never_cleared(site, empty_cache, cli):
    Cache(mirror=str(site)).fetch(remote("http://127.0.0.1"))
    (empty_cache / "survey/OTHER.CSV").write_bytes(DATA)
    cache = Cache(offline=True)
    cache.fetch(RemoteFile("survey", "other.csv", ["http://127.0.0.1/other.csv"]))
    assert cache.inputs[0].origin == "by hand"
    assert "mirror" in cli("data", "list").stdout
    assert "2 files" in cli("data", "verify").stdout
    (empty_cache / "survey/data.csv").write_bytes(b"changed")
    assert "has changed" in cli("data", "verify", fails=True).stderr
    (empty_cache / "survey/data.csv").write_bytes(DATA)
    cli("data", "clear", "--yes")
    assert [path.name for path in empty_cache.glob("survey/[!.]*")] == ["OTHER.CSV"]


def test_the_demo_never_uses_real_files_and_names_cannot_escape(site):
    path = Cache(mirror=str(site)).fetch(remote("http://127.0.0.1"))
    for use in (lambda cache: cache.fetch(remote("http://127.0.0.1")), lambda cache: cache.local(path)):
        with pytest.raises(DataError, match="no synthetic form"):
            use(Cache(demo=True))
    with pytest.raises(RecipeError, match="within the cache"):
        RemoteFile("../up", "data.csv", [])


def test_a_users_own_address_gets_remedies_that_can_be_followed(site):
    own = RemoteFile("survey", "data.csv", ["http://127.0.0.1/data.csv?token=abc"], "0" * 64)
    with pytest.raises(DownloadError, match="from the address that you gave") as error:
        Cache(offline=True).fetch(own)
    assert not any(part in error.value.hint for part in ("--demo", "***", "abc"))
