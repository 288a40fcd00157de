"""A damaged archive gives way to a good copy under another name."""

import io
import zipfile

import pytest
from loopback import serve

from workbench.data import Cache, RemoteFile, read_member
from workbench.errors import DataError, DownloadError

ROWS = bytes(range(256)) * 40


def archive():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("adults.dat", ROWS)
    return content.getvalue()


DAMAGE = {"cut short": archive()[:-30], "spoilt within": archive()[:60] + bytes(40) + archive()[100:]}


def remote(address="https://example.invalid"):
    urls = [f"{address}/year/adults.zip", f"{address}/year/adults.exe"]
    return RemoteFile("year", "adults.zip", urls, other_names=["adults.exe"])


def place(folder, damage, fall_back=True):
    (folder / "year").mkdir(parents=True)
    (folder / "year/adults.zip").write_bytes(DAMAGE[damage])
    if fall_back:
        (folder / "year/adults.exe").write_bytes(b"MZ a stub" + archive())
    return folder


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("source", ["cache", "mirror", "publisher"])
def test_the_fall_back_is_read_now_and_in_later_runs(tmp_path, damage, source):
    folder = place(tmp_path / source, damage)
    with serve(folder) as address:
        for _ in range(2):
            cache = Cache(tmp_path / "cache", mirror=folder if source == "mirror" else None, offline=source == "cache")
            assert read_member(cache.fetch(remote(address)), ".dat") == ROWS
            assert [each.name for each in cache.inputs] == ["year/adults.exe"]


@pytest.mark.parametrize("damage", DAMAGE)
def test_without_a_fall_back_the_damage_is_named_and_nothing_is_kept(tmp_path, damage):
    with pytest.raises(DownloadError, match="zip archive"):
        Cache(tmp_path / "cache", mirror=place(tmp_path / "mirror", damage, fall_back=False)).fetch(remote())
    assert not (tmp_path / "cache/year/adults.zip").exists()


def test_a_damaged_cached_file_with_no_good_copy_is_still_reported(tmp_path):
    with pytest.raises(DataError, match=r"adults\.zip cannot be used"):
        Cache(place(tmp_path, "cut short", fall_back=False), offline=True).fetch(remote())
