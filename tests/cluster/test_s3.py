"""The S3 store."""

import gzip
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bmmv import OptionError
from bmmv_server.errors import UnavailableError
from bmmv_server.store import open_store
from bmmv_server.store.s3 import open_bucket, require_credentials
from tests.server.helpers import assert_problem
from tests.support.server import photo, picture_bytes


def test_a_bucket_behaves_as_a_folder_does(stack, tmp_path):
    bucket, folder = open_store(stack.store), open_store(str(tmp_path))
    open_store(stack.store + "-neighbour").write("a/1", b"not ours")
    source = random.Random(0)
    keys = ["top.json", "a/1", "a/2.x", "a/b/3", "ab/4"]
    for _ in range(200):
        key, data, start = source.choice(keys), source.randbytes(source.choice([0, 9])), source.randrange(12)
        method, *arguments = source.choice(
            [
                ("write", key, data),
                ("create", key, data),
                ("delete", key),
                ("swap", key, source.choice([data, folder.read(key) or b""]), source.choice([data, None])),
                ("stat", key),
                ("read", key),
                ("read", key, (start, start + source.randrange(6))),
                ("keys", source.choice(["a/", "a/b/", "z/"]), source.choice(["", key]), source.randint(1, 4)),
            ]
        )
        ours, theirs = (getattr(store, method)(*arguments) for store in (bucket, folder))
        if method == "stat" and ours and theirs:
            assert ours.size == theirs.size
            assert ours.modified == pytest.approx(theirs.modified, abs=60)
        else:
            assert ours == theirs, (method, arguments)


def test_a_large_file_goes_up_in_parts_and_a_range_comes_back_as_a_range(stack, s3, s3_kind, tmp_path):
    data = random.Random(0).randbytes(11 * 2**20)
    (tmp_path / "large").write_bytes(data)
    store = open_store(stack.store)
    store.write("large", tmp_path / "large")
    assert store.read("large", (6_000_000, 6_000_100)) == data[6_000_000:6_000_100]
    if s3_kind == "moto":  # Only it logs requests.
        assert '" 206 ' in s3.log().splitlines()[-1]
    assert store.read("large") == data


@pytest.mark.slow
def test_keys_go_on_past_a_page_of_the_listing(stack):
    store = open_store(stack.store)
    keys = [f"many/{number:04}" for number in range(1005)]
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda key: store.write(key, b""), keys))
    assert store.keys("many/", keys[1], 1002) == keys[2:1004]


@pytest.mark.slow
def test_a_store_that_refuses_connections_fails_promptly(stack, monkeypatch):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{ours.getsockname()[1]}")
        store = open_store(stack.store)
        calls = [
            ("stat",),
            ("read",),
            ("read", (0, 1)),
            ("write", b""),
            ("create", b""),
            ("delete",),
            ("keys", "", 1),
        ]
        for method, *arguments in calls:
            start = time.monotonic()
            with pytest.raises(UnavailableError, match=r"^the store cannot be reached$"):
                getattr(store, method)("key", *arguments)
            assert time.monotonic() - start < 20


def test_the_endpoint_for_s3_wins_over_the_one_for_all_services(stack, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"{stack.s3_url}/absent")
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", stack.s3_url)
    store = open_store(stack.store)
    store.write("key", b"found")
    assert store.read("key") == b"found"


def test_a_missing_bucket_is_not_taken_for_an_empty_one(stack, s3_kind):
    store = open_store("s3://absent")
    calls = [lambda: store.read("key"), lambda: store.keys("", "", 1)]
    if s3_kind == "moto":  # SeaweedFS makes a bucket when its administrator writes to it.
        calls.append(lambda: store.write("key", b""))
    for call in calls:
        with pytest.raises(UnavailableError, match="the bucket does not exist"):
            call()


@pytest.mark.parametrize("location", ["s3://", "s3:///prefix", "s3://a bucket", "s3://pictures/a/../b"])
def test_a_malformed_location_is_named(stack, location):
    with pytest.raises(OptionError, match="s3://"):
        open_store(location)


def test_an_instance_role_is_used_only_when_asked_for():
    with pytest.raises(OptionError, match="AWS_ACCESS_KEY_ID"):
        require_credentials({"AWS_REGION": "us-east-1"})
    require_credentials({"AWS_ACCESS_KEY_ID": "made-up"})
    require_credentials({"AWS_EC2_METADATA_DISABLED": "false"})


@pytest.mark.slow
def test_a_bucket_can_be_the_origin(stack):
    media = open_store(f"{stack.store}-media")
    media.write("a b/é.png", picture_bytes(photo(0, 30)))
    server = stack.start_server(BMMV_BROKER="", BMMV_ORIGIN=media.location, BMMV_ORIGIN_TTL="0")
    first = server.client.get("/from/a b/é.png.json").json()
    assert server.client.get("/from/a b/é.png.json").json() == first
    assert (first["width"], server.metric("bmmv_origin_requests_total")) == (30, 2)
    media.write("a b/é.png", picture_bytes(photo(0, 40)))
    assert server.client.get("/from/a b/é.png.json").json()["width"] == 40
    bucket, data = open_bucket(media.location), picture_bytes(photo(0, 40))
    bucket.put("a b/é.png", data, attributes={"Cache-Control": "private"})
    assert_problem(server.client.get("/from/a b/é.png.json"), 404, "private")
    bucket.put("a b/é.png", gzip.compress(data), attributes={"Content-Encoding": "gzip"})
    assert server.client.get("/from/a b/é.png.json").json()["width"] == 40
    media.delete("a b/é.png")
    assert_problem(server.client.get("/from/a b/é.png.json"), 404)
