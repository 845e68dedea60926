"""The queue of job ids in Redis, through Celery. A job's state and outcome are in the store, not here."""

import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager

import redis
from celery import Celery
from kombu.exceptions import KombuError
from kombu.transport import redis as redis_transport
from kombu.transport import virtual
from redis.backoff import NoBackoff
from redis.retry import Retry

from bmmv import OptionError
from bmmv_server.errors import UnavailableError

QUEUE = "bmmv"
TASK = "bmmv.encode"
LEASE_SECONDS = 10
"""A job goes back on the queue when its worker has not renewed it for this long."""

_LEASES = "bmmv.leases"
_TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 2}


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except redis.AuthenticationError as error:
        raise UnavailableError("the broker refuses the password in BMMV_BROKER") from error
    except (redis.RedisError, KombuError, OSError) as error:
        raise UnavailableError("the broker cannot be reached") from error


class _QoS(redis_transport.QoS):  # type: ignore[misc]
    """Frees a job's slot also when Redis does not hear of its end.

    The lease then runs out, and a repeat is harmless. kombu would keep the slot taken, and a worker with
    no free slot never asks Redis for anything again.
    """

    def ack(self, delivery_tag: str) -> None:
        try:
            super().ack(delivery_tag)
        finally:
            virtual.QoS.ack(self, delivery_tag)

    def reject(self, delivery_tag: str, requeue: bool = False) -> None:
        try:
            super().reject(delivery_tag, requeue)
        finally:
            virtual.QoS.ack(self, delivery_tag)


class _Channel(redis_transport.Channel):  # type: ignore[misc]
    QoS = _QoS


class _Transport(redis_transport.Transport):  # type: ignore[misc]
    Channel = _Channel


class CeleryBroker:
    def __init__(self, url: str) -> None:
        # The URL may hold a password, so no message repeats it.
        malformed = OptionError("BMMV_BROKER must look like redis://HOST:PORT/DATABASE or rediss://...")
        if not url.startswith(("redis://", "rediss://")):
            raise malformed
        try:
            self._redis = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **_TIMEOUTS)
        except ValueError:
            raise malformed from None
        self.app = Celery("bmmv", broker=url, set_as_current=False)
        self.app.conf.update(
            broker_transport=_Transport,
            task_default_queue=QUEUE,
            task_ignore_result=True,
            # One more try replaces a pooled connection that a restart of Redis has broken.
            task_publish_retry_policy={"max_retries": 1, "interval_start": 0, "interval_step": 0},
            # Left to itself, kombu would not check the certificate.
            broker_use_ssl={"ssl_cert_reqs": ssl.CERT_REQUIRED} if url.startswith("rediss:") else None,
            broker_transport_options={
                **_TIMEOUTS,
                "max_retries": 0,
                "visibility_timeout": LEASE_SECONDS,
                "unacked_restore_interval": 1,
                "unacked_restore_throttle": 1,
                "unacked_mutex_expire": LEASE_SECONDS,
                # Under the default names, the short lease would also apply to other Celery apps' jobs.
                "unacked_key": "bmmv.leased",
                "unacked_index_key": _LEASES,
                "unacked_mutex_key": "bmmv.leases.lock",
            },
        )

    def send(self, job_id: str) -> None:
        with _translated():
            self.app.send_task(TASK, args=(job_id,))

    def waiting(self) -> int:
        with _translated():
            return self._redis.llen(QUEUE)

    def renew(self, delivery_tag: str) -> None:
        """Keeps a job from being delivered again.

        Celery has only a fixed visibility timeout, which must either outlast the longest job or repeat it.
        kombu counts it from the time noted here, so moving that time on turns it into a lease.
        """
        with _translated():
            self._redis.zadd(_LEASES, {delivery_tag: time.time()}, xx=True)

    def close(self) -> None:
        self.app.close()
        self._redis.close()
