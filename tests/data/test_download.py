import gzip
import hashlib
import json
import os
import shutil
import socket
import ssl
import subprocess
import time
import zlib
from email.utils import formatdate
from http.server import HTTPServer
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
from loopback import Quiet, drop, ranged, reply, scripted, serve

from workbench.data import Cache, RemoteFile, download
from workbench.errors import DownloadError

BODY, OTHER = (np.random.default_rng(seed).bytes(300_000) for seed in (1, 2))
PACKED = gzip.compress(BODY)
DATE = "Wed, 21 Oct 2015 07:28:00 GMT"


@pytest.fixture(autouse=True)
def pauses(empty_cache, monkeypatch):
    """The seconds of each pause, none of which is waited for. No proxy is set."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    asked = []
    monkeypatch.setattr(download.time, "sleep", asked.append)
    return asked


@pytest.fixture
def closed_port():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield closed.getsockname()[1]


def remote(address, name="data.bin", content=None):
    return RemoteFile("survey", name, [f"{address}/{name}"], content and hashlib.sha256(content).hexdigest())


def fetch(handler, name="data.bin", content=None):
    with serve(".", handler) as address:
        return Cache().fetch(remote(address, name, content)).read_bytes()


@pytest.mark.parametrize("hashed", [False, True])
@pytest.mark.parametrize(
    ("name", "sent", "encoding", "wanted"),
    [
        ("a.csv.gz", PACKED, "gzip", PACKED),
        ("a.csv.gz", gzip.compress(PACKED), "gzip", PACKED),
        ("a.csv", PACKED, "gzip", BODY),
        ("a.csv", zlib.compress(BODY), "deflate", BODY),
    ],
    ids=["as stored", "gzipped again", "gzipped on the way", "deflated on the way"],
)
def test_content_encoding_gives_the_publishers_bytes(name, sent, encoding, wanted, hashed):
    handler = scripted(reply(200, sent, Content_Encoding=encoding))
    assert fetch(handler, name, wanted if hashed else None) == wanted


def test_a_stated_hash_shows_that_a_file_is_gzip_whatever_its_name():
    assert fetch(scripted(reply(200, PACKED, Content_Encoding="gzip")), "a.rds", PACKED) == PACKED


def test_a_mirrors_gzipped_file_may_come_with_content_encoding():
    with serve(".", scripted(reply(404), reply(200, PACKED, Content_Encoding="gzip"))) as mirror:
        assert Cache(mirror=mirror).fetch(remote(mirror, content=BODY)).read_bytes() == BODY


def test_a_mirror_that_redirects_is_known_again_and_never_passes_for_the_publisher():
    with serve(".", scripted(then=reply(200, BODY))) as publisher:
        file, redirect = remote(publisher), scripted(then=reply(302, Location=f"{publisher}/data.bin"))
        with serve(".", redirect) as mirror:
            for _ in range(2):
                (cache := Cache(mirror=mirror)).fetch(file)
                assert (cache.inputs[0].origin, cache.inputs[0].address) == ("mirror", f"{publisher}/data.bin")
            assert len(redirect.seen) == 1
        (cache := Cache()).fetch(file)
    assert cache.inputs[0].origin == "publisher"


def test_a_mirror_does_not_take_the_files_of_one_in_its_subfolder():
    with serve(".", scripted(reply(200, OTHER), reply(200, BODY))) as address:
        Cache(mirror=f"{address}/old").fetch(remote(address))
        assert Cache(mirror=address).fetch(remote(address)).read_bytes() == BODY


def test_a_dropped_connection_is_tried_again():
    assert fetch(scripted(drop, reply(200, BODY))) == BODY


def test_a_refused_connection_is_tried_again(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), scripted(reply(200, BODY)), bind_and_activate=False) as server:
        server.server_bind()

        def start_listening(seconds):
            server.server_activate()
            Thread(target=server.handle_request, daemon=True).start()

        monkeypatch.setattr(download.time, "sleep", start_listening)
        assert Cache().fetch(remote(f"http://127.0.0.1:{server.server_port}")).read_bytes() == BODY


def test_no_network_is_reported_at_once_and_a_closed_port_within_seconds(monkeypatch, pauses, closed_port):
    def no_names(*args, **options):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    address = f"http://127.0.0.1:{closed_port}"
    with pytest.raises(DownloadError, match="refused"):
        Cache(mirror=address).fetch(remote(address))
    assert 0 < sum(pauses) < 5
    pauses.clear()
    monkeypatch.setattr(socket, "getaddrinfo", no_names)
    with pytest.raises(DownloadError, match="network may be down"):
        Cache(mirror=address).fetch(remote(address))
    assert not pauses


def test_a_fall_back_on_another_host_is_tried(closed_port):
    with serve(".", scripted(reply(200, BODY))) as address:
        file = RemoteFile("survey", "data.bin", [f"http://127.0.0.1:{closed_port}/data.bin", f"{address}/data.bin"])
        assert Cache().fetch(file).read_bytes() == BODY


def test_retry_after_is_honoured_in_seconds_or_as_a_date(pauses):
    date = formatdate(time.time() + 50, usegmt=True)
    busy = [reply(503, Retry_After=7), reply(429, Retry_After=date), reply(503, Retry_After="soon")]
    assert fetch(scripted(*busy, reply(200, BODY))) == BODY
    assert pauses == [7, pytest.approx(40, abs=10), 2]


def test_a_wait_past_the_cap_is_reported_and_not_made(pauses):
    with pytest.raises(DownloadError, match=r"3,600 seconds.* is 60"):
        fetch(scripted(then=reply(503, Retry_After=3600)))
    assert not pauses


@pytest.mark.parametrize(("status", "requests"), [(503, 4), (404, 6)])
def test_a_failing_mirror_is_reported_in_one_line(status, requests):
    handler = scripted(then=reply(status))
    with serve(".", handler) as mirror, pytest.raises(DownloadError) as error:
        Cache(mirror=mirror).fetch(remote(mirror))
    assert (len(handler.seen), error.value.message.count(f"answered {status}")) == (requests, 1)


@pytest.mark.parametrize("version", [{"ETag": '"1"'}, {"Last_Modified": DATE}, {}])
def test_a_transfer_that_is_cut_again_and_again_is_resumed(version):
    handler = scripted(then=ranged(BODY, cut=40_000, **version))
    assert fetch(handler, content=None if version else BODY) == BODY
    assert [each["Range"] for each in handler.seen[1:]] == [f"bytes={n}-" for n in range(40_000, 300_000, 40_000)]


@pytest.mark.parametrize(
    ("version", "later", "wanted"),
    [
        ({"ETag": '"1"'}, reply(200, BODY, ETag='"1"'), BODY),
        ({"ETag": '"1"'}, ranged(OTHER, ETag='"2"'), OTHER),
        ({"ETag": '"1"'}, ranged(OTHER, ETag='"2"', heeds_if_range=False), OTHER),
        ({"Last_Modified": DATE}, ranged(OTHER[:250_000], Last_Modified=DATE), OTHER[:250_000]),
        ({"Last_Modified": DATE}, ranged(OTHER[:1000], Last_Modified=DATE), OTHER[:1000]),
        ({"ETag": 'W/"1"'}, ranged(OTHER, ETag='W/"1"'), OTHER),
        ({}, ranged(OTHER), OTHER),
    ],
    ids=["Range ignored", "changed", "If-Range ignored", "shorter", "much shorter", "weak tag", "no version"],
)
def test_parts_of_two_versions_are_never_joined(version, later, wanted):
    assert fetch(scripted(ranged(BODY, cut=180_000, **version), then=later)) == wanted


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_is_down_or_wants_a_login_is_named(monkeypatch, closed_port, scheme):
    class WantsLogin(Quiet):
        do_GET = do_CONNECT = reply(407)

    with serve(".", WantsLogin) as running:
        for proxy, cause in [(f"http://127.0.0.1:{closed_port}", "no connection to"), (running, "wants a login")]:
            monkeypatch.setenv(f"{scheme}_proxy", proxy.replace("//", "//ann:made-up@"))
            with pytest.raises(DownloadError, match=cause) as error:
                Cache().fetch(remote(f"{scheme}://127.0.0.1:{closed_port}"))
            assert f"the proxy {proxy}" in str(error.value)
            assert "made-up" not in str(error.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not on the PATH")
def test_an_unknown_certificate_names_the_remedy_and_the_remedy_works(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "root.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with serve(".", scripted(then=reply(200, BODY)), tls=context) as address:
        with pytest.raises(DownloadError, match=r"not trusted.*inspects TLS.*REQUESTS_CA_BUNDLE"):
            Cache().fetch(remote(address))
        for wrong in (tmp_path / "absent.pem", key):
            monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(wrong))
            with pytest.raises(DownloadError, match=f"REQUESTS_CA_BUNDLE names .*{wrong.name}"):
                Cache().fetch(remote(address))
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        assert Cache().fetch(remote(address)).read_bytes() == BODY


def test_the_body_fat_recipe_survives_a_dropped_connection_and_a_cut_transfer(real_data, cli, tmp_path, monkeypatch):
    ranges = []

    def cut_the_largest_file(handler):
        if not handler.path.endswith("SAMADULT.DAT"):
            return Quiet.do_GET(handler)
        body = Path(handler.translate_path(handler.path)).read_bytes()
        ranges.append(handler.headers["Range"])
        return ranged(body, cut=len(body) * 3 // 5, ETag='"1"')(handler)

    def run(mirror, name):
        monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / f"{name}_cache"))
        result = cli("recipe", "run", "nhanes_nhis_fat", "--mirror", mirror, "--out", tmp_path / name, "--no-report")
        assert "The adult file of NHIS 2003 is cut short or is not CDC's" in " ".join(result.stderr.split())
        return json.loads((tmp_path / name / "results.json").read_text())

    with serve(real_data / "mirror", scripted(drop, then=cut_the_largest_file)) as address:
        served = run(address, "served")
    from_folder = run(real_data / "mirror", "folder")
    size = (real_data / "mirror/nhis/2003/SAMADULT.DAT").stat().st_size
    assert ranges == [None, f"bytes={size * 3 // 5}-"]
    assert served["samples"] == from_folder["samples"]
    for table in ("estimates.csv", "weights.csv"):
        assert (tmp_path / "served" / table).read_bytes() == (tmp_path / "folder" / table).read_bytes()
