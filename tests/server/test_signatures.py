"""Private pictures, in a served folder and under a proxy's prefix."""

import hmac
import re
import time

import httpx
import pytest

from bmmv import OptionError
from bmmv_server import create_app, sign
from tests.server.helpers import assert_problem, command, outcome_of, post_later
from tests.support.nginx import serve_folder
from tests.support.server import PATIENCE, photo, picture_bytes, serve

ENV = {"BMMV_SIGNING_KEYS": "new,old", "BMMV_TOKEN": "secret"}


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    folder = tmp_path_factory.mktemp("media")
    (folder / "a b").mkdir()
    for seed, name in enumerate(["a b/cat.png", "dog.png"]):
        (folder / name).write_bytes(picture_bytes(photo(seed)))
    args = ["--workers", "1", "--root-path", "/pictures"]
    with serve(tmp_path_factory.mktemp("store"), folder, env=ENV, args=args) as server:
        server.wait_until_idle()
        yield server


@pytest.fixture(scope="module", params=["/", ""], ids=["prefix taken off", "prefix left on"])
def stranger(private, request):
    proxy = f"location /pictures/ {{ proxy_pass {private.url}{request.param}; }}"
    proxy += "proxy_set_header Host $http_host;"
    with (
        serve_folder("/nonexistent", proxy) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def cat(private):
    return private.client.get("/from/a%20b/cat.png.json").json()["id"]


def by_id(id):
    endings = ("", ".bmmv", ".bmmv?scale=2", ".jpg?width=9", ".webp", ".png", ".avif")
    paths = [f"/images/{id}{ending}" for ending in endings] + [f"/view/{id}", f"/race?id={id}"]
    return [f"/pictures{path}" for path in (*paths, *iiif(id))]


def by_path():
    paths = [
        f"/from/a%20b/cat.png.{ending}" for ending in ("json", "bmmv", "jpg?scale=2", "webp", "png", "avif")
    ]
    return [f"/pictures{path}" for path in (*paths, *iiif("a%20b%2Fcat.png"))]


def iiif(name):
    return [f"/iiif/{n}/{name}/{rest}" for n in (2, 3) for rest in ("info.json", "full/max/0/default.jpg")]


def with_query(path, query):
    return f"{path}{'&' if '?' in path else '?'}{query}"


def test_every_route_needs_the_token_or_a_signature_for_that_picture(private, stranger, cat):
    others = [
        sign(url, keys="new").partition("?")[2] for url in ("/from/dog.png.bmmv", f"/images/{'0' * 32}")
    ]
    for paths in (by_id(cat), by_path(), ["/pictures/", "/pictures/images", "/pictures/race"]):
        signature = sign(paths[0], keys="old").partition("?")[2]
        for path in paths:
            assert_problem(stranger.get(path), 401)
            assert stranger.head(path).status_code == 401
            assert stranger.get(path, headers={"Authorization": "Bearer secret"}).status_code == 200
            answer = stranger.get(with_query(path, signature))
            assert answer.status_code == 200, path
            assert answer.headers["Cache-Control"].startswith("private"), path
            for other in others:
                assert_problem(stranger.get(with_query(path, other)), 403)


def test_a_signature_is_the_documented_hmac_and_lasts_no_longer_than_it_says(stranger, cat):
    def signed(expires, key="new", shown=None):
        mac = hmac.new(key.encode(), f"{expires}:id:{cat}".encode(), "sha256").hexdigest()
        return f"/pictures/images/{cat}.bmmv?signature={shown or expires}.{mac}"

    now = int(time.time())
    answer = stranger.get(signed(now + 100), headers={"Range": "bytes=0-3", "Origin": "https://shop.example"})
    assert (answer.content, answer.headers["Access-Control-Allow-Origin"]) == (b"BMMV", "*")
    assert int(re.search(r"max-age=(\d+)", answer.headers["Cache-Control"])[1]) <= 100
    assert_problem(stranger.get(signed(now - 1)), 403, "expired")
    assert_problem(stranger.get(signed(now - 1, shown=now + 100)), 403, "wrong")
    assert_problem(stranger.get(signed(now + 100, key="retired")), 403, "wrong")


def test_a_signature_grants_neither_the_original_nor_a_write(stranger, cat):
    signature = sign(f"/images/{cat}", keys="new").partition("?")[2]
    assert_problem(stranger.get(f"/pictures/images/{cat}/original?{signature}"), 401)
    assert_problem(stranger.delete(f"/pictures/images/{cat}?{signature}"), 401)
    assert_problem(stranger.delete("/pictures/from/dog.png"), 401)


def test_what_a_signed_answer_names_can_be_fetched(stranger):
    record = stranger.get(sign("/pictures/from/dog.png.json", keys="new")).json()
    assert len(stranger.get(record["url"]).content) == record["bytes"]
    information = stranger.get(sign("/pictures/iiif/3/dog.png", keys="new"), follow_redirects=True).json()
    assert information["id"].startswith(f"{stranger.base_url}/pictures/iiif/3/dog.png")
    assert stranger.get(f"{information['id']}/full/max/0/default.jpg").status_code == 200


@pytest.mark.parametrize("name", ["a%20b%2Fcat.png", "a%20b/cat.png", "a b/cat.png"])
@pytest.mark.parametrize("ending", ["", "/", "/info.json", "/full/!9,9/!90/gray.png"])
def test_a_signed_iiif_url_can_be_added_to(stranger, name, ending):
    signed = sign(sign(f"/pictures/iiif/3/{name}{ending}", keys="lost"), keys="new")
    base = re.fullmatch(rf"(/pictures/iiif/3/a%20b%2Fcat\.png~\d+\.\w+){ending.rstrip('/')}", signed)[1]
    for url in (signed, f"{base}/info.json", f"{base}/full/max/0/default.jpg"):
        assert stranger.get(url, follow_redirects=True).status_code == 200
    assert_problem(stranger.get(f"{base.replace('a%20b%2Fcat', 'dog')}/info.json"), 403)


@pytest.mark.parametrize("name", ["a%20b", "a%20b/cat.png", ""])
def test_a_signed_manifest_opens_its_pictures_and_lasts_no_longer(stranger, name):
    assert_problem(stranger.get(url := f"/pictures/iiif/manifest/{name}"), 401)
    manifest = stranger.get(signed := sign(url, 60, keys="new")).json()
    (canvas,) = manifest["items"]
    image = canvas["items"][0]["items"][0]["body"]
    for link in (manifest["id"], image["id"], f"{image['service'][0]['id']}/info.json"):
        assert stranger.get(link).status_code == 200
        assert re.search(r"~\d+\.", link)[0] in signed
    assert "~" not in canvas["id"]
    assert_problem(stranger.get(f"/pictures/iiif/manifest/dog.png~{signed.partition('~')[2]}"), 403)


def test_jobs_redirects_and_the_docs_stay_under_the_prefix(private, stranger):
    token = {"Authorization": "Bearer secret"}
    job = post_later(private, picture_bytes(photo(stranger.base_url.port)))
    record = outcome_of(private, job)["record"]
    assert_problem(stranger.get(job), 401)
    for url in (job, record["url"]):
        assert stranger.get(url, headers=token).status_code == 200
    assert stranger.get("/pictures/images/?limit=1").headers["Location"] == "/pictures/images?limit=1"
    links = re.findall(r"""["'](/[\w/.-]+)["']""", stranger.get("/pictures/docs").text)
    links = [link for link in links if "oauth2" not in link]  # Swagger names it, but we have no OAuth.
    assert "/pictures/openapi.json" in links
    assert [stranger.get(link).status_code for link in links] == [200] * len(links)
    assert stranger.get("/pictures/openapi.json").json()["servers"] == [{"url": "/pictures"}]


def test_the_command_signs_with_no_server(private, cat):
    done = command("sign", f"{private.url}/images/{cat}.jpg?width=20", "--seconds", "60", env=ENV)
    answer = httpx.get(done.stdout.strip(), trust_env=False, timeout=PATIENCE)
    assert answer.headers["Content-Type"] == "image/jpeg"
    done = command("sign", "/from/a.jpg.bmmv")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "BMMV_SIGNING_KEYS" in done.stderr


@pytest.mark.parametrize(("url", "seconds", "keys"), [("/healthz", 9, "k"), ("/", 0, "k"), ("/", 9, " , ")])
def test_what_cannot_be_signed_is_refused(url, seconds, keys):
    with pytest.raises(OptionError):
        sign(url, seconds, keys=keys)


@pytest.mark.parametrize("keys", ["", " ", ","])
def test_empty_keys_do_not_start_a_public_server(tmp_path, keys):
    done = command(
        "serve", "--port", 0, "--store", tmp_path, env={"BMMV_SIGNING_KEYS": keys, "BMMV_TOKEN": ""}
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "BMMV_SIGNING_KEYS: a key is empty" in done.stderr
    with pytest.raises(OptionError, match="a key is empty"):
        create_app(store=tmp_path, signing_keys=keys)
