"""Nothing that was acknowledged is lost, whatever the bucket answers."""

import os
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from bmmv_server.library.keys import record_key
from bmmv_server.store import open_store
from tests.cluster.faulty_s3 import CODES, LOST, REFUSALS, SPOILED, faulty_s3
from tests.server.helpers import assert_problem, assert_whole, command, outcome_of, post_later
from tests.support.server import photo, picture_bytes, wait_until

pytestmark = pytest.mark.slow

FAULTS = [*CODES, LOST, SPOILED, (0.2, None)]
SEEDS = range(int(os.environ.get("FAULT_SEEDS", 1)))


@pytest.fixture
def proxy(stack):
    with faulty_s3(stack.s3_url) as proxy:
        yield proxy


@pytest.fixture
def server(stack, proxy):
    return stack.start_server(BMMV_BROKER="", AWS_ENDPOINT_URL=proxy.url, BMMV_WORKERS="2")


def assert_kept(server, record, original):
    assert_whole(server, record)
    assert server.client.get(f"/images/{record['id']}/original").content == original
    assert record["id"] in server.ids()


@pytest.mark.parametrize("count", [1, 5], ids=["once", "past the retries"])
def test_a_conflict_on_the_record_does_not_destroy_the_upload(server, proxy, count):
    conflicts = [409] * count
    proxy.fault = lambda method, path: (
        conflicts.pop() if method == "PUT" and "/records/" in path and conflicts else None
    )
    original = picture_bytes(photo())
    assert_kept(server, outcome_of(server, post_later(server, original))["record"], original)
    assert not conflicts
    assert ("waits: the store answered ConditionalRequestConflict" in server.log()) == (count > 1)


@pytest.mark.parametrize("seed", SEEDS)
def test_faults_at_every_step_of_adding_and_deleting_lose_nothing(stack, server, proxy, seed):
    source, struck = random.Random(seed), Counter()

    def fault(method, path):
        if source.random() < 0.2:
            struck[method, path.partition("?")[0].split("/")[4:5].pop() if "?" not in path else ""] += 1
            return source.choice(FAULTS)
        return None

    def until_answered(method, url, **options):
        def attempt():
            answer = server.client.request(method, url, **options)
            return answer if answer.status_code != 503 else None

        return wait_until(attempt)

    def life(number):
        """Adds a picture. A third are deleted again, and half of those added once more."""
        original = picture_bytes(photo(number))
        for deletes in ([False], [False], [True], [False], [False], [True, False])[number % 6]:
            prefer = {"Prefer": "respond-async"} if number % 2 else {}
            answer = until_answered("POST", "/images", content=original, headers=prefer).raise_for_status()
            record = answer.json()
            if answer.status_code == 202:
                job = record["url"]
                record = wait_until(lambda job=job: until_answered("GET", job).json()["record"])
            if deletes:
                assert until_answered("DELETE", f"/images/{record['id']}").status_code in (204, 404)
        return record, None if deletes else original

    server.wait_until_idle()
    proxy.fault = fault
    with ThreadPoolExecutor(18) as threads:
        lives = list(threads.map(life, range(18)))
    proxy.fault = lambda method, path: None
    server.wait_until_idle()

    assert {kind for method, kind in struck if method == "PUT"} >= {"jobs", "originals", "streams", "records"}
    assert any(method == "DELETE" for method, _ in struck)
    for record, original in lives:
        if original:
            assert_kept(server, record, original)
        else:
            assert_problem(server.client.get(record["url"]), 404)
    assert len(server.records()) == 15
    checked = command("verify", "--check", env=stack.environment("worker"))
    assert "damaged" not in checked.stdout and "missing" not in checked.stdout, checked.stdout


def test_a_store_that_allows_one_write_a_second_to_a_key_takes_uploads(server, proxy):
    written, refusals = {}, []

    def fault(method, path):
        if method in ("PUT", "DELETE"):
            if time.monotonic() - written.get(path, -1) < 1:
                refusals.append(path)
                return 429
            written[path] = time.monotonic()
        return None

    proxy.fault = fault
    original = picture_bytes(photo())
    assert_kept(server, server.upload(original), original)
    assert refusals


def test_a_large_write_that_fails_late_is_tried_again(stack, proxy, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    faults, store = [(3.5, 500)], open_store(stack.store)
    proxy.fault = lambda method, path: faults.pop() if faults else None
    store.write("large", data := bytes(200_000))
    assert (faults, store.read("large")) == ([], data)


def test_every_kind_of_write_that_meets_silence_is_tried_again(stack, proxy, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    store = open_store(stack.store)
    writes = {
        "written": partial(store.write, data=b"new"),
        "created": partial(store.create, data=b"new"),
        "swapped": partial(store.swap, old=b"old", new=b"new"),
        "deleted": store.delete,
        "swapped-away": partial(store.swap, old=b"old", new=None),
    }
    for key in writes.keys() - {"created"}:
        store.write(key, b"old")
    silences = dict.fromkeys(writes, (6, 500))
    proxy.fault = lambda method, path: (
        silences.pop(path.partition("?")[0].rpartition("/")[2], None) if method in ("PUT", "DELETE") else None
    )
    with ThreadPoolExecutor(len(writes)) as threads:
        outcomes = {key: threads.submit(write, key) for key, write in writes.items()}
    assert [key for key, outcome in outcomes.items() if outcome.exception()] == []
    assert [store.read(key) for key in writes] == [b"new", b"new", b"new", None, None]
    assert not silences


def test_a_delete_that_arrives_late_spares_the_record_of_a_later_upload(stack, server, proxy):
    original, delays = picture_bytes(photo()), [(7, None)]
    record = server.upload(original)
    proxy.fault = lambda method, path: (
        delays.pop() if method == "DELETE" and "/records/" in path and delays else None
    )
    arrival = time.monotonic() + 7
    assert server.client.delete(f"/images/{record['id']}").status_code == 204
    record = server.upload(original)
    time.sleep(max(arrival + 1 - time.monotonic(), 0))
    assert not delays
    assert_kept(server, record, original)


def test_a_record_that_arrives_late_does_not_bring_back_a_deleted_picture(stack, server):
    record, store = server.upload(photo()), open_store(stack.store)
    blob = store.read(key := record_key(record["id"]))
    server.client.delete(url := f"/images/{record['id']}").raise_for_status()
    store.create(key, blob)
    assert_problem(server.client.get(url), 404)
    store.create(key, blob)
    assert "deleted picture" in command("verify", env=stack.environment("worker")).stdout
    assert store.keys("", "", 9) == ["format.json", "served.json"]


def test_uploads_and_deletes_race_on_two_servers_and_leave_only_whole_pictures(stack):
    servers = [stack.start_server(BMMV_BROKER="", BMMV_WORKERS="2") for _ in range(2)]
    originals = [picture_bytes(photo(seed, 16, 16)) for seed in range(2)]

    def churn(seed):
        source, statuses = random.Random(seed), Counter()
        for _ in range(int(os.environ.get("RACE_ROUNDS", 12))):
            answer = source.choice(servers).client.post("/images", content=source.choice(originals))
            statuses[answer.status_code if answer.is_success else answer.text] += 1
            if answer.is_success and source.random() < 0.7:
                answer = source.choice(servers).client.delete(f"/images/{answer.json()['id']}")
                statuses[answer.text if answer.is_server_error else answer.status_code] += 1
        return statuses

    with ThreadPoolExecutor(8) as threads:
        statuses = sum(threads.map(churn, range(8)), Counter())
    assert {201, 204} <= statuses.keys() <= {200, 201, 204, 404}, statuses
    kinds = Counter(key.partition("/")[0] for key in open_store(stack.store).keys("", "", 99))
    whole = ["index", "originals", "records", "streams"] * len(servers[0].records())
    assert kinds == Counter(["format.json", "served.json", *whole])
    assert command("verify", "--check", env=stack.environment("worker")).returncode == 0


def test_a_bucket_that_refuses_a_picture_hides_it(stack, proxy, tmp_path):
    (media := open_store(stack.store)).write("a.png", picture_bytes(photo()))
    variables = {"AWS_ENDPOINT_URL": proxy.url, "BMMV_ORIGIN": media.location, "BMMV_ORIGIN_TTL": "0"}
    server = stack.start_server(BMMV_BROKER="", BMMV_STORE=str(tmp_path), **variables)
    for status in REFUSALS:
        proxy.fault = lambda method, path: None
        url = server.client.get("/from/a.png.json").json()["url"]
        proxy.fault = lambda method, path, status=status: status
        assert_problem(server.client.get("/from/a.png.json"), 404, "refuses")
        assert_problem(server.client.get(url), 404)
