import os
import secrets
from contextlib import ExitStack

import pytest

from tests.cluster.stack import LEASE_SECONDS, Stack

SHORT_WAITS = {
    "bmmv_server.jobs.celery.broker.LEASE_SECONDS": LEASE_SECONDS,
    "bmmv_server.jobs.leases._RENEW_SECONDS": LEASE_SECONDS / 2,
    "bmmv_server.jobs.leases._LAPSE_SECONDS": LEASE_SECONDS * 2,
    "bmmv_server.jobs.intake.RETRY_SECONDS": 0.5,
}


@pytest.fixture(scope="session")
def shared_s3():
    """One S3 server for all tests, as it is slow to start."""
    with ExitStack() as exits:
        stack = Stack(exits)
        yield stack.s3_url, stack.start_s3()


@pytest.fixture
def s3(shared_s3):
    return shared_s3[1]


@pytest.fixture
def stack(shared_s3, monkeypatch):
    """An empty store in the shared bucket. This process, too, gets made-up credentials and the endpoint."""
    with ExitStack() as exits:
        stack = Stack(exits)
        stack.s3_url = shared_s3[0]
        stack.store += f"/{secrets.token_hex(4)}"
        stack.constants = SHORT_WAITS
        for name in [name for name in os.environ if name.startswith(("AWS_", "BMMV_"))]:
            monkeypatch.delenv(name)
        for name, value in stack.environment("worker").items():
            monkeypatch.setenv(name, value)
        yield stack
