"""Stops an upload and a deletion before each of their steps in turn, and recovers as a restart does."""

import asyncio
import hashlib
import itertools
from datetime import UTC, datetime

import pytest

from bmmv_server.jobs.encode import run_job
from bmmv_server.jobs.intake import Arrival, Intake
from bmmv_server.jobs.recovery import recover
from bmmv_server.library import keys
from bmmv_server.library.library import Library
from bmmv_server.settings import Settings
from bmmv_server.store import FolderStore
from tests.server.helpers import assert_only_pictures
from tests.support.server import photo, picture_bytes

DATA = picture_bytes(photo(0, 16, 16))


class Killed(BaseException):
    pass


class MortalStore(FolderStore):
    steps_left = float("inf")

    def step(self):
        self.steps_left -= 1
        if self.steps_left < 0:
            raise Killed

    def _put(self, *arguments):
        self.step()
        super()._put(*arguments)

    def delete(self, key):
        self.step()
        super().delete(key)


class InProcess:
    remote = False

    def __init__(self, library):
        self.library = library

    async def submit(self, job):
        pass

    async def finish(self, job, progress):
        run_job(self.library, job.id, max_pixels=1000)


def open_library(folder):
    library = Library(MortalStore(folder))
    library.check_format(create=True)
    return library


def accept(library, tmp_path, polled=True):
    (tmp_path / "upload").write_bytes(DATA)
    arrival = Arrival(
        tmp_path / "upload", hashlib.sha256(DATA).hexdigest(), "a", datetime.now(UTC), uploaded=True
    )
    return asyncio.run(Intake(Settings(), library, InProcess(library)).accept(arrival, polled=polled))


def restart(library):
    async def start():
        intake = Intake(Settings(), library, InProcess(library))
        await recover(intake, starting=True, alone=True)
        await intake.close(grace=200)

    library.store.steps_left = float("inf")
    asyncio.run(start())


def pictures(library):
    entries = library.listed(list(library.all_keys(keys.INDEX)))
    for entry in entries:
        assert hashlib.sha256(library.store.read(entry.stream)).hexdigest() == entry.record.sha256
        assert library.original_here(entry.origin).read_bytes() == DATA
    return entries


def test_an_upload_and_a_deletion_can_be_stopped_before_any_step(tmp_path):
    for steps in itertools.count():
        library, expected = open_library(tmp_path / str(steps)), {0}
        library.store.steps_left = steps
        try:
            job = accept(library, tmp_path)
            expected = {1}
            run_job(library, job.id, max_pixels=1000)
            expected = {0, 1}
            library.remove(library.entry(job.id))
            break
        except Killed:
            pictures(library)
        restart(library)
        assert len(pictures(library)) in expected
        assert_only_pictures(library.store.folder, len(pictures(library)))
    assert steps >= 14
    assert_only_pictures(library.store.folder, 0)


def test_a_job_run_again_neither_changes_its_picture_nor_brings_it_back(tmp_path):
    library = open_library(tmp_path / "store")
    job = accept(library, tmp_path)
    run_job(library, job.id, max_pixels=1000)
    (entry,) = pictures(library)
    for expected in ([entry], []):
        library.save_job(job, state="running")
        run_job(library, job.id, max_pixels=1000)
        assert pictures(library) == expected
        assert_only_pictures(library.store.folder, len(expected))
        library.remove(entry)


def test_a_job_run_again_does_not_bring_back_a_picture_that_is_half_deleted(tmp_path):
    library = open_library(tmp_path / "store")
    job = accept(library, tmp_path)
    run_job(library, job.id, max_pixels=1000)
    library.save_job(job, state="running")
    library.store.steps_left = 2
    with pytest.raises(Killed):
        library.remove(library.entry(job.id))
    library.store.steps_left = float("inf")
    run_job(library, job.id, max_pixels=1000)
    assert library.entry(job.id) is None
    restart(library)
    assert_only_pictures(library.store.folder, 0)


@pytest.mark.parametrize("sent_again", ["never", "before", "after"])
def test_a_repeated_write_of_a_record_does_not_undo_a_deletion(tmp_path, sent_again):
    """A bucket's client repeats a write whose answer was lost, and by then the picture may be deleted."""
    library, again = open_library(tmp_path / "store"), []

    def create_twice(key, data):
        del library.store.create
        library.store.create(key, data)
        library.remove(library.entry(job.id))
        if sent_again == "before":
            again.append(accept(library, tmp_path))
        library.store.create(key, data)
        if sent_again == "after":
            again.append(accept(library, tmp_path))
        for second in again:
            run_job(library, second.id, max_pixels=1000)

    job, library.store.create = accept(library, tmp_path), create_twice
    run_job(library, job.id, max_pixels=1000)
    assert len(pictures(library)) == len(again)
    assert_only_pictures(library.store.folder, len(again))


def test_a_job_that_keeps_killing_its_worker_fails_with_a_reason(tmp_path):
    library = open_library(tmp_path / "store")
    job = accept(library, tmp_path)
    for _ in range(3):
        library.store.steps_left = 1
        with pytest.raises(Killed):
            run_job(library, job.id, max_pixels=1000, max_attempts=3)
    library.store.steps_left = float("inf")
    run_job(library, job.id, max_pixels=1000, max_attempts=3)
    restart(library)
    assert "3 attempts" in library.job(job.id).error.detail
    assert library.original_here(job.origin).read_bytes() == DATA


@pytest.mark.parametrize("when", ["waiting", "publishing"])
def test_an_earlier_upload_that_is_still_on_its_way_does_not_undo_a_deletion(tmp_path, when):
    library = open_library(tmp_path / "store")
    first, second = accept(library, tmp_path), accept(library, tmp_path)

    def add_and_delete():
        run_job(library, first.id, max_pixels=1000)
        library.release(library.entry(first.id), lambda place: True)
        library.empty_trash()

    def create_late(key, data):
        del library.store.create
        add_and_delete()
        library.store.create(key, data)

    if when == "waiting":
        add_and_delete()
    else:
        library.store.create = create_late
    run_job(library, second.id, max_pixels=1000)
    assert_only_pictures(library.store.folder, 0)


def test_a_second_deletion_spares_the_upload_that_came_between_its_steps(tmp_path):
    library = open_library(tmp_path / "store")
    run_job(library, (job := accept(library, tmp_path)).id, max_pixels=1000)
    entry = library.entry(job.id)

    def swap_late(*arguments):
        del library.store.swap
        library.release(entry, lambda place: True)
        run_job(library, accept(library, tmp_path).id, max_pixels=1000)
        library.store.swap(*arguments)

    library.store.swap = swap_late
    library.release(entry, lambda place: True)
    assert len(pictures(library)) == 1
    assert_only_pictures(library.store.folder, 1)


def test_work_on_a_picture_that_has_just_been_deleted_leaves_nothing(tmp_path):
    library = open_library(tmp_path / "store")
    run_job(library, (job := accept(library, tmp_path)).id, max_pixels=1000)
    library.release(entry := library.entry(job.id), lambda place: True)
    library.keep_original(entry, DATA)
    library.point_at(entry, "file:///b")
    assert_only_pictures(library.store.folder, 0)


def test_an_upload_gets_its_record_even_if_the_picture_is_deleted_at_once(tmp_path):
    class ThenDeletes(InProcess):
        async def finish(self, job, progress):
            await super().finish(job, progress)
            library.release(library.entry(job.id), lambda place: True)

    library = open_library(tmp_path / "store")
    job = accept(library, tmp_path, polled=False)
    assert asyncio.run(Intake(Settings(), library, ThenDeletes(library)).wait(job)).record.width == 16
    assert_only_pictures(library.store.folder, 0)
