"""Jobs on Celery: deaths, repeats, outages and shutdown."""

import signal
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

import bmmv
from bmmv_server.jobs.celery.broker import CeleryBroker
from bmmv_server.library.library import Library
from bmmv_server.store import open_store
from tests.cluster.stack import LEASE_SECONDS
from tests.support.server import clean_environment, photo, picture_bytes, wait_until


@pytest.fixture
def redis(stack):
    return stack.start_redis()


@pytest.fixture
def server(stack, redis):
    return stack.start_server()


@pytest.fixture
def broker(stack, redis):
    with closing(CeleryBroker(stack.broker)) as broker:
        yield broker


def submit(server, pixels):
    response = server.client.post(
        "/images?lossless=true",
        content=picture_bytes(pixels, compress_level=1),
        headers={"Prefer": "respond-async"},
    )
    assert response.status_code == 202, response.text
    return server.client.get(response.headers["Location"]).json()


def reaching(server, job, *states):
    return wait_until(lambda: (now := server.client.get(job["url"]).json())["state"] in states and now)


def assert_encoded(server, job, pixels):
    ended = reaching(server, job, "done", "failed")
    assert ended["error"] is None
    assert np.array_equal(bmmv.decode(server.client.get(ended["record"]["url"]).content), pixels)


def hold_a_job(worker, server, broker, pixels):
    """The worker takes the job, and its encoder is frozen."""
    (encoder,) = worker.children()
    encoder.suspend()
    job = submit(server, pixels)
    wait_until(lambda: broker.waiting() == 0)
    return job, encoder


@pytest.mark.slow
def test_a_job_outlives_a_crash_and_is_harmless_when_run_again(stack, server, broker):
    worker = stack.start_worker()
    job, encoder = hold_a_job(worker, server, broker, photo(0))
    encoder.kill()
    assert_encoded(server, job, photo(0))
    store = open_store(stack.store)
    wait_until(lambda: worker.log().count("has ended") == 1)
    before = store.keys("", "", 100)
    broker.send(job["id"])
    # The one encoder takes jobs in order, so the repeat is over when this is.
    later = server.upload(photo(1))
    server.client.delete(f"/images/{later['id']}").raise_for_status()
    wait_until(lambda: store.keys("", "", 100) == before)
    assert_encoded(server, job, photo(0))


@pytest.mark.slow
def test_a_job_fails_with_a_reason_after_three_attempts(stack, server):
    worker = stack.start_worker(BMMV_ENCODE_TIMEOUT="0.001")
    failure = reaching(server, submit(server, photo(0)), "done", "failed")["error"]
    assert "gave up after 3 attempts" in failure["detail"]
    assert "BMMV_ENCODE_TIMEOUT" in failure["detail"]
    assert worker.log().count(", attempt ") == 3


@pytest.mark.slow
def test_a_job_that_has_killed_three_workers_is_not_given_a_fourth(stack, server):
    job = submit(server, photo(0))
    library = Library(open_store(stack.store))
    library.save_job(library.job(job["id"]), state="running", attempts=3)
    stack.start_worker()
    assert "3 attempts" in reaching(server, job, "done", "failed")["error"]["detail"]


@pytest.mark.slow
def test_a_long_job_keeps_its_lease_and_sigterm_lets_it_finish(stack, server, broker):
    worker = stack.start_worker(BMMV_SHUTDOWN_GRACE="200")
    job, encoder = hold_a_job(worker, server, broker, photo(0))
    time.sleep(LEASE_SECONDS + 2.5)
    assert broker.waiting() == 0
    worker.process.terminate()
    worker.wait_for("Stopping")
    encoder.resume()
    assert worker.process.wait(200) == 0
    assert server.client.get(job["url"]).json()["state"] == "done"


@pytest.mark.slow
def test_sigterm_hands_back_a_job_that_outlasts_the_grace(stack, server, broker):
    worker = stack.start_worker(BMMV_SHUTDOWN_GRACE="0.2")
    job, encoder = hold_a_job(worker, server, broker, photo(0))
    library = Library(open_store(stack.store))
    # What the encoder would have written first, had it not been frozen.
    wait_until(lambda: "has begun" in worker.log())
    library.save_job(library.job(job["id"]), state="running", attempts=1)
    worker.process.send_signal(signal.SIGTERM)
    assert worker.process.wait(60) == 0
    assert not encoder.is_running()
    assert broker.waiting() == 1
    assert (library.job(job["id"]).state, library.job(job["id"]).attempts) == ("queued", 0)
    assert "Traceback" not in worker.log()


def assert_prompt_503(request, cause):
    response = request()
    assert (response.status_code, response.headers["Retry-After"]) == (503, "5")
    assert cause in response.json()["detail"]
    assert response.elapsed.total_seconds() < 20


@pytest.mark.slow
def test_outages_give_a_prompt_503_and_service_returns_by_itself(stack, s3, redis, server, broker):
    worker = stack.start_worker()
    known = server.upload(photo(0))

    def upload():
        return server.client.post("/images", content=picture_bytes(photo(1)))

    job, encoder = hold_a_job(worker, server, broker, photo(2))
    with s3.frozen():
        encoder.resume()
        assert_prompt_503(upload, "store")
        worker.wait_for("waits: the store cannot be reached")
    assert_encoded(server, job, photo(2))

    with redis.frozen():
        assert_prompt_503(upload, "broker")
    redis.kill()
    assert_prompt_503(upload, "broker")
    assert_prompt_503(lambda: server.client.get("/healthz"), "broker")
    assert server.client.get(known["url"]).status_code == 200
    redis.restart()
    wait_until(lambda: server.client.get("/healthz").status_code == 200)
    assert upload().status_code == 201


@pytest.mark.slow
def test_a_worker_goes_on_after_redis_missed_the_end_of_a_job(stack, redis, server, broker):
    worker = stack.start_worker()
    _, encoder = hold_a_job(worker, server, broker, photo(0))
    with redis.frozen():
        encoder.resume()
        worker.wait_for("Couldn't ack")
    assert_encoded(server, submit(server, photo(1)), photo(1))


@pytest.mark.parametrize(
    ("arguments", "variables", "missing", "cause"),
    [
        (["worker"], {"BMMV_BROKER": ""}, "", "set BMMV_BROKER"),
        (["worker"], {"BMMV_STORE": ""}, "", "give --store"),
        (["worker"], {"BMMV_BROKER": "amqp://:secret@127.0.0.1"}, "", "must look like redis://"),
        (["worker", "--store", "s3://absent"], {}, "", "the bucket does not exist"),
        (["worker", "--store", "s3://absent"], {"BMMV_PORT": "tcp://10.0.0.1:80"}, "", "the bucket does"),
        (["worker"], {}, "celery", ".[cluster]"),
        (["serve", "--port", "0"], {}, "obstore", ".[cluster]"),
    ],
)
@pytest.mark.slow
def test_a_mistake_in_the_setup_gives_one_line(stack, arguments, variables, missing, cause):
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({missing.split()}));"
        "from bmmv_tools.cli import main; sys.exit(main())"
    )
    environment = clean_environment(stack.environment("worker") | variables)
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert cause in done.stderr
    assert "secret" not in done.stderr
