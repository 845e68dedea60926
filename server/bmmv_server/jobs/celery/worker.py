"""The Celery worker: its threads take job ids from the queue and hold their leases while `Attempts` runs."""

import asyncio
import concurrent.futures
import logging
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from celery import Task, signals
from celery.exceptions import Reject, SecurityWarning

from bmmv import OptionError
from bmmv_server.errors import UnavailableError
from bmmv_server.settings import Settings

from .attempts import Attempts
from .broker import LEASE_SECONDS, TASK, CeleryBroker

T = TypeVar("T")
log = logging.getLogger(__name__)


def _without_traceback(record: logging.LogRecord) -> bool:
    """Celery warns of everyday events, such as a job handed back or a lost connection, with a traceback."""
    if record.levelno < logging.ERROR:
        record.exc_info = None
    return True


def _start_logging() -> None:
    # Celery's advice to root names an option that this command does not have.
    warnings.simplefilter("ignore", SecurityWarning)
    handler = logging.StreamHandler()
    handler.addFilter(_without_traceback)
    logging.basicConfig(format="%(asctime)s %(message)s", handlers=[handler])
    for package in "bmmv_server", "bmmv_ingest":
        logging.getLogger(package).setLevel(logging.INFO)


class Worker:
    def __init__(self, settings: Settings) -> None:
        if not settings.broker:
            raise OptionError("a worker needs a queue: set BMMV_BROKER=redis://HOST:PORT")
        if not settings.store:
            raise OptionError("a worker needs the servers' store: give --store or set BMMV_STORE")
        self._settings = settings
        self._broker = CeleryBroker(settings.broker)
        self._attempts = Attempts(settings)
        self._loop = asyncio.new_event_loop()

    def run(self) -> int:
        """Works until SIGTERM or Ctrl-C, and returns the exit status."""
        # A mistake in the settings shows at once. Later outages are waited out.
        self._attempts.library.check_format(create=True)
        self._broker.waiting()
        _start_logging()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        # Until Celery takes over the signals there is no work in hand.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        self._soon(self._attempts.start()).result()
        try:
            return self._consume()
        finally:
            self._soon(self._attempts.stop()).result()

    def _consume(self) -> int:
        app = self._broker.app
        app.conf.update(
            task_acks_late=True,
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
        )

        def encode(task: Task, job_id: str) -> None:
            self._hold(task.request.properties["delivery_tag"], job_id)

        app.task(encode, name=TASK, bind=True)
        for event, receiver in (
            (signals.setup_logging, lambda **_: None),  # With a receiver, Celery leaves logging as it is.
            (
                signals.worker_ready,
                lambda **_: log.info("Ready to encode %d at once", self._settings.workers),
            ),
            (signals.worker_shutting_down, lambda **_: self._soon(self._attempts.stop())),
        ):
            event.connect(receiver, weak=False)
        worker = app.Worker(
            hostname=f"bmmv-{os.getpid()}@{socket.gethostname()}",
            pool="threads",
            concurrency=self._settings.workers,
            quiet=True,
            redirect_stdouts=False,
            without_mingle=True,
            without_gossip=True,
            without_heartbeat=True,
        )
        worker.start()
        return int(worker.exitcode or 0)

    def _hold(self, delivery_tag: str, job_id: str) -> None:
        outcome = self._soon(self._attempts.run(job_id))
        while concurrent.futures.wait([outcome], timeout=LEASE_SECONDS / 5).not_done:
            with suppress(UnavailableError):
                self._broker.renew(delivery_tag)
        if not outcome.result():
            raise Reject("the worker is shutting down", requeue=True)

    def _soon(self, work: Coroutine[Any, Any, T]) -> concurrent.futures.Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)
