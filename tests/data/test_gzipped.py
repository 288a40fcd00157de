import gzip
import hashlib
from contextlib import nullcontext

import pytest
from loopback import serve

from workbench.data import Cache, RemoteFile, gzipped
from workbench.errors import WorkbenchError

DATA = b"a,b\n1,2\n"
SHA256 = hashlib.sha256(DATA).hexdigest()
FILE = RemoteFile("survey", "data.csv", ["http://127.0.0.1/data.csv"])


def put(root, content, name="data.csv.gz"):
    (root / "survey").mkdir(parents=True, exist_ok=True)
    (root / "survey" / name).write_bytes(content)
    return root / "survey" / name


@pytest.mark.parametrize("place", [nullcontext, serve])
def test_a_mirrors_gzipped_file_is_fetched_plain_and_once(tmp_path, empty_cache, place):
    put(tmp_path / "site", gzip.compress(DATA))
    with place(tmp_path / "site") as mirror:
        cache = Cache(mirror=mirror)
        path = cache.fetch(RemoteFile("survey", "data.csv", FILE.urls, SHA256))
    assert (path.name, path.read_bytes(), cache.inputs[0].sha256) == ("data.csv", DATA, SHA256)
    record = empty_cache / "survey/.data.csv.origin.json"
    written = record.stat().st_ino
    assert Cache(mirror=mirror).fetch(FILE) == path
    assert record.stat().st_ino == written


def test_a_gzipped_file_put_by_hand_is_read_followed_and_never_cleared(empty_cache, cli):
    for content in (b"a\n9\n", DATA):
        packed = put(empty_cache, gzip.compress(content), "DATA.CSV.GZ")
        cache = Cache(offline=True)
        assert cache.fetch(FILE).read_bytes() == content
    assert (cache.inputs[0].origin, cache.inputs[0].sha256) == ("by hand", SHA256)
    cache.fetch(FILE).write_bytes(b"spoilt")
    assert Cache(offline=True).fetch(FILE).read_bytes() == DATA
    assert "by hand" in cli("data", "list").stdout
    assert "1 files" in cli("data", "verify").stdout
    cli("data", "clear", "--yes")
    assert [path for path in empty_cache.rglob("*") if path.is_file()] == [packed]


def test_a_mirrors_file_keeps_its_origin_when_it_is_gzipped_in_the_cache(tmp_path, empty_cache, cli):
    put(tmp_path / "site", DATA, "data.csv")
    Cache(mirror=tmp_path / "site").fetch(FILE).unlink()
    put(empty_cache, gzip.compress(DATA))
    cache = Cache(offline=True)
    cache.fetch(FILE)
    assert cache.inputs[0].origin == "mirror"
    put(empty_cache, gzip.compress(b"a\n9\n"))
    assert "has changed" in cli("data", "verify", fails=True).stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(DATA)[:-5], "damaged or cut short"),
        (gzip.compress(DATA)[:-8] + bytes(8), "damaged or cut short"),
        (DATA, "not a gzip file"),
        (b"<html>Sign in", "web page"),
        (gzip.compress(b"<html>Sign in"), "web page"),
        (gzip.compress(bytes(3_000_000)), "200 times its size"),
    ],
    ids=["cut", "wrong checksum", "plain", "page", "packed page", "huge"],
)
def test_a_bad_gzipped_file_is_explained(tmp_path, empty_cache, monkeypatch, cli, content, cause):
    monkeypatch.setattr(gzipped, "ALWAYS_ALLOWED", 1_000_000)
    put(tmp_path / "site", content)
    with pytest.raises(WorkbenchError, match=f"data.csv.gz.*{cause}"):
        Cache(mirror=tmp_path / "site").fetch(FILE)
    assert not list(empty_cache.glob("survey/[!.]*"))
    packed = put(empty_cache, content)
    with pytest.raises(WorkbenchError, match=f"data.csv.gz.*{cause}"):
        Cache(offline=True).fetch(FILE)
    assert cause in " ".join(cli("data", "verify", fails=True).stderr.split())
    assert packed.read_bytes() == content
