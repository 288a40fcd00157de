import base64
import hashlib
import json
import re
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from loading import loader
from loopback import reply, scripted, serve
from synthetic import people

from workbench.data import Cache, RemoteFile
from workbench.errors import WorkbenchError
from workbench.system.credentials import hide_credentials

DATA = b"x,w\n1,2\n3,4\n"
FILE = RemoteFile("survey", "data.csv", ["http://127.0.0.1/data.csv"])


def guarded(password="made-up", query=""):
    """A handler that gives the data only for this password and query."""

    def answer(handler):
        login = "Basic " + base64.b64encode(f"ann:{password}".encode()).decode()
        allowed = handler.headers["Authorization"] == login and handler.path.endswith(f"/data.csv{query}")
        (reply(200, DATA) if allowed else reply(401))(handler)

    return scripted(then=answer)


def with_login(address, password="made-up"):
    return address.replace("//", f"//ann:{password}@")


def holds_secret(folder):
    files = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    return any("made-up".encode(encoding) in content for content in files for encoding in ("utf-8", "utf-32-le"))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("https://ann:secret@host:8080/a.csv", "https://host:8080/a.csv"),
        ("https://secret@host/a b.csv?sig=secret&dl=1", "https://host/a b.csv?sig=***&dl=1"),
        ("https://host/a.csv?c2VjcmV0==", "https://host/a.csv?***"),
        ("https://ann:se/cr?et#@host/a.csv", "https://host/a.csv"),
        ("https://ann@work.org:se c@ret@[::1]:80/a", "https://[::1]:80/a"),
        ("ann:secret@host/mirror", "host/mirror"),
        ("No file /study/https:/ann:secret@host/a.csv.", "No file /study/https:/host/a.csv."),
        ("Tried 'ftp://ann:secret@host/a?key=secret', twice.", "Tried 'ftp://host/a?key=***', twice."),
        ("https://host:8080/data@v1/a.csv", "https://host:8080/data@v1/a.csv"),
        ("C:/Users/ann@work/what?.csv", "C:/Users/ann@work/what?.csv"),
        ("y ~ age:sex", "y ~ age:sex"),
    ],
)
def test_logins_and_tokens_are_hidden_and_all_else_is_kept(text, shown):
    assert hide_credentials({"urls": [text], "n": 1}) == {"urls": [shown], "n": 1}
    assert hide_credentials(shown) == shown


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_escaped_password_and_token_are_hidden(password, token):
    address = f"https://ann:{quote(password, safe='')}@host/a.csv?token={quote(token, safe='')}"
    assert hide_credentials(address) == "https://host/a.csv?token=***"


@pytest.mark.parametrize(("password", "query"), [("made-up", ""), ("made-up/€@", "?token=made-up")])
def test_a_mirrors_login_works_and_is_never_stored(empty_cache, password, query):
    with serve(".", guarded(password, query)) as address:
        mirror = with_login(address, quote(password, safe="")) + query
        assert Cache(mirror=mirror).fetch(FILE).read_bytes() == DATA
    (cache := Cache(mirror=mirror)).fetch(FILE)
    assert cache.inputs[0].address == f"{address}/survey/data.csv{query.replace('made-up', '***')}"
    assert not holds_secret(empty_cache)


def test_a_files_address_stays_out_of_parsed_copies_and_can_still_be_fetched_again(empty_cache):
    handler = guarded(query="?token=made-up")
    with serve(".", handler) as address:
        url = f"{with_login(address)}/data.csv?token=made-up"
        sample = loader(["x"], adapter="file", url=url, sha256=hashlib.sha256(DATA).hexdigest(), weights="w")
        for _ in range(2):
            assert list(sample.load(Cache()).survey.frame.x) == [1, 3]
            assert list(empty_cache.glob(".parsed/*.npz"))
            assert not holds_secret(empty_cache)
            next(empty_cache.glob("files/*/data.csv")).unlink()
    assert len(handler.seen) == 2


def test_a_login_is_not_sent_on_to_another_host_and_a_signed_redirect_is_not_stored(empty_cache):
    store = scripted(reply(200, DATA))
    with serve(".", store) as final, serve(".", scripted(reply(302, Location=f"{final}/a?sig=made-up"))) as address:
        Cache(mirror=with_login(address)).fetch(FILE)
    assert store.seen[0]["Authorization"] is None
    assert not holds_secret(empty_cache)


def test_a_released_record_with_a_password_still_serves_and_loses_it(empty_cache):
    with serve(".", guarded()) as address:
        Cache(mirror=with_login(address)).fetch(FILE)
    record = empty_cache / "survey/.data.csv.origin.json"
    used = json.loads(record.read_text())["input"] | {"address": f"{with_login(address)}/survey/data.csv"}
    record.write_text(json.dumps({"format_version": 1, "input": used}))
    (cache := Cache(mirror=with_login(address))).fetch(FILE)
    assert (cache.inputs[0].origin, cache.inputs[0].address) == ("mirror", f"{address}/survey/data.csv")
    assert not holds_secret(empty_cache)


@pytest.mark.parametrize(
    ("mirror", "cause"),
    [
        ("http://ann:not-made-up@{}", "check the login"),
        ("http://ann:made-up#1@{}", "# as %23"),
        ("http://ann:made-up?1@{}", "# as %23"),
        ("ftp://ann:made-up@{}", "neither a folder"),
        ("ann:made-up@{}", "neither a folder"),
    ],
)
def test_an_error_gives_its_cause_without_the_password(empty_cache, mirror, cause):
    with serve(".", guarded()) as address, pytest.raises(WorkbenchError, match=cause) as error:
        Cache(mirror=mirror.format(address.removeprefix("http://"))).fetch(FILE)
    assert "made-up" not in str(error.value)


def test_no_output_of_a_run_or_a_simulation_holds_the_password(tmp_path, empty_cache, cli):
    content, recipe = people(1).to_csv(index=False).encode(), tmp_path / "recipe.toml"
    with serve(".", scripted(then=reply(200, content))) as address:
        text = (
            f'[samples.s]\nadapter = "file"\nurl = "{with_login(address)}/data.csv?token=made-up"\n'
            f'sha256 = "{hashlib.sha256(content).hexdigest()}"\nweights = "w"\n'
            '[model]\nfamily = "gaussian"\nformula = "gaussian ~ x"\n[analyses.a]\nmethod = "direct"\ninternal = "s"\n'
            '[simulation]\npopulation = "s"\nsamples.s.n = 100\n'
        )
        recipe.write_text(text)
        shown = cli("recipe", "run", recipe, "--out", tmp_path / "out/run").output
        shown += cli("simulate", recipe, "--replicates", 2, "--out", tmp_path / "out/study").output
    for mistake in (text.replace("http:", "ftp:"), re.sub(r'url = (".*")', r"url = [\1]", text)):
        recipe.write_text(mistake)
        shown += cli("recipe", "check", recipe, fails=True).output
    assert f"{address}/data.csv" in (tmp_path / "out/run/results.json").read_text()
    assert "made-up" not in shown
    assert not holds_secret(tmp_path / "out")
