import errno
import fcntl
import itertools
import os
import random
import resource
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx
import psutil
import pytest

from bmmv_server.errors import StoreFullError
from bmmv_server.library.entries import Job, Provenance
from bmmv_server.library.library import Library
from bmmv_server.store import FolderStore
from tests.server.helpers import (
    assert_only_pictures,
    assert_problem,
    assert_whole,
    files_in,
    frozen_encoders,
    outcome_of,
    post_later,
)
from tests.support.server import BMMV, photo, picture_bytes, serve, wait_until


def upload_until_cut_off(server, seeds, acknowledged, prefer):
    with suppress(httpx.TransportError):
        for seed in seeds:
            data = picture_bytes(photo(seed))
            response = server.client.post(f"/images?name={seed}", content=data, headers={"Prefer": prefer})
            acknowledged[response.raise_for_status().json()["name"]] = data


@pytest.mark.slow
def test_killing_the_server_during_uploads_loses_nothing_that_was_acknowledged(tmp_path):
    rng, seeds, acknowledged = random.Random(6), itertools.count(), {}
    for _ in range(3):
        with serve(tmp_path) as server, ThreadPoolExecutor() as pool:
            for record in server.records():
                assert_whole(server, record)
            server.wait_until_idle()
            enough = len(acknowledged) + 3
            uploaders = [
                pool.submit(upload_until_cut_off, server, source, acknowledged, prefer)
                for source, prefer in [
                    (seeds, ""),
                    (seeds, ""),
                    (itertools.islice(seeds, 6), "respond-async"),
                ]
            ]
            wait_until(lambda enough=enough: len(acknowledged) >= enough)
            time.sleep(rng.uniform(0, 0.2))
            encoders = psutil.Process(server.process.pid).children()
            server.kill()
            psutil.wait_procs(encoders, timeout=10)
            for uploader in uploaders:
                uploader.result()
    with serve(tmp_path) as server:
        server.wait_until_idle()
        records = {record["name"]: record for record in server.records()}
        for record in records.values():
            assert_whole(server, record)
        for name, data in acknowledged.items():
            assert server.client.get(f"/images/{records[name]['id']}/original").content == data
        assert_only_pictures(tmp_path, len(records))


def small_disk(folder):
    """A command prefix under which `folder` is a disk of 1 MB, where users may mount one for themselves."""
    prefix = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m none "$0" && exec "$@"', str(folder)]
    if not shutil.which("unshare") or os.spawnvp(os.P_WAIT, "unshare", [*prefix, "true"]):
        pytest.skip("this system does not let a user mount a small disk")
    return prefix


@pytest.mark.slow
def test_a_full_disk_refuses_uploads_keeps_serving_and_recovers(tmp_path):
    with serve(tmp_path, command=small_disk(tmp_path) + BMMV) as server:
        store = Path(f"/proc/{server.process.pid}/root{tmp_path}")
        kept, refused = [], []
        # Ever smaller pictures, so that the disk runs out at different steps of a job.
        for seed, side in enumerate([200] * 8 + [120] * 4 + [60] * 6 + [8] * 8):
            data = picture_bytes(photo(seed, side, side))
            response = server.client.post("/images?lossless=true", content=data)
            if response.status_code == 201:
                kept.append(response.json())
            else:
                assert_problem(response, 507, "full")
                refused.append(data)
        assert len(kept) > 3 < len(refused)
        assert server.records() == kept[::-1]
        assert_problem(server.client.get("/healthz"), 503, "full")
        assert server.client.get("/healthz?writes=false").status_code == 200
        assert "Pictures cannot be added: the store's disk is full" in server.log()
        assert_only_pictures(store, len(kept))
        for record in kept:
            assert_whole(server, record)
            assert server.client.delete(f"/images/{record['id']}").status_code == 204
        assert server.client.get("/healthz").status_code == 200
        assert "has space again" in server.log()
        assert_whole(server, server.upload(refused[0]))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.slow
def test_an_acknowledged_upload_waits_for_room_on_the_disk(tmp_path):
    with serve(tmp_path) as server:
        (encoder,) = frozen_encoders(server)
        _, hard = encoder.rlimit(resource.RLIMIT_FSIZE)
        encoder.rlimit(resource.RLIMIT_FSIZE, (1000, hard))
        job = post_later(server, picture_bytes(photo(0, 300, 300)))
        encoder.resume()
        wait_until(lambda: "waits: the store's disk is full" in server.log())
        assert server.records() == []
        encoder.rlimit(resource.RLIMIT_FSIZE, (hard, hard))
        assert_whole(server, outcome_of(server, job)["record"])


def test_a_write_that_finds_the_disk_full_leaves_the_old_blob_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    store = FolderStore(tmp_path)
    store.write("a/b", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StoreFullError):
        store.write("a/b", b"new")
    assert (store.read("a/b"), files_in(tmp_path)) == (b"old", ["a/b"])


def test_on_macos_a_write_is_flushed_through_the_drives_own_cache(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(
        fcntl, "fcntl", lambda file, command: flushed.append((os.fstat(file).st_ino, command))
    )
    FolderStore(tmp_path).write("a/b", b"new")
    assert ((tmp_path / "a/b").stat().st_ino, 51) in flushed
    assert flushed[-1] == ((tmp_path / "a").stat().st_ino, 51)


def test_sigterm_finishes_the_upload_in_hand(tmp_path):
    with serve(tmp_path, env={"BMMV_SHUTDOWN_GRACE": "100"}) as server, ThreadPoolExecutor() as pool:
        (encoder,) = frozen_encoders(server)
        upload = pool.submit(server.upload, photo())
        wait_until(lambda: files_in(tmp_path / "originals"))
        server.process.terminate()
        wait_until(lambda: "Finishing the work in hand" in server.log())
        encoder.resume()
        assert upload.result()["width"] == 96
        assert server.process.wait(100) == 0
    assert_only_pictures(tmp_path, 1)


@pytest.mark.slow
def test_sigterm_hands_back_what_its_grace_does_not_cover(tmp_path):
    with serve(tmp_path, env={"BMMV_SHUTDOWN_GRACE": "1"}) as server:
        frozen_encoders(server)
        job, answers = post_later(server, picture_bytes(photo(1))), []
        waiting = threading.Thread(
            target=lambda: answers.append(server.client.post("/images", content=picture_bytes(photo(2))))
        )
        waiting.start()
        wait_until(lambda: len(files_in(tmp_path / "originals")) == 2)
        assert server.stop() == 0
        waiting.join()
        assert_problem(answers[0], 503, "shutting down")
        assert "Traceback" not in server.log()
    with serve(tmp_path) as server:
        assert_whole(server, outcome_of(server, job)["record"])


@pytest.mark.slow
def test_a_starting_server_leaves_a_running_ones_arrivals_alone(tmp_path):
    origin = Provenance(key="0" * 24, sha256="0" * 64)
    arriving = Job(origin=origin, name="a", lossless=False, created=datetime.now(UTC), memory=0)
    with serve(tmp_path):
        Library(FolderStore(tmp_path)).save_job(arriving)
        with serve(tmp_path) as second:
            assert second.client.get(f"/jobs/{arriving.id}").json()["state"] == "queued"
    with serve(tmp_path) as alone:
        assert_problem(alone.client.get(f"/jobs/{arriving.id}"), 404)


def test_servers_on_one_store_see_each_others_changes_at_once(tmp_path):
    with serve(tmp_path) as one, serve(tmp_path) as other, ThreadPoolExecutor() as pool:
        data = picture_bytes(photo())
        for server in (one, other):
            server.wait_until_idle()
        for _ in range(3):
            answers = list(pool.map(lambda server: server.client.post("/images", content=data), (one, other)))
            assert sorted(answer.status_code for answer in answers) == [200, 201]
            record = answers[0].json()
            assert one.records() == other.records() == [record]
            assert_only_pictures(tmp_path, 1)
            assert_whole(other, record)
            one.client.delete(f"/images/{record['id']}")
            assert_problem(other.client.get(record["url"]), 404)
