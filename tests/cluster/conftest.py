import os
import secrets
import shutil
from contextlib import ExitStack
from functools import cache

import pytest

from tests.cluster.stack import LEASE_SECONDS, Stack

SHORT_WAITS = {
    "bmmv_server.jobs.celery.broker.LEASE_SECONDS": LEASE_SECONDS,
    "bmmv_server.jobs.leases._RENEW_SECONDS": LEASE_SECONDS / 2,
    "bmmv_server.jobs.leases._LAPSE_SECONDS": LEASE_SECONDS * 2,
    "bmmv_server.jobs.intake.RETRY_SECONDS": 0.5,
}


@pytest.fixture(params=["moto", pytest.param("seaweedfs", marks=pytest.mark.slow)])
def s3_kind(request):
    return request.param


@pytest.fixture(scope="session")
def s3_servers():
    """Each is started once, when it is first asked for."""

    @cache
    def start(kind):
        stack = Stack(exits)
        process = {"moto": stack.start_moto, "seaweedfs": stack.start_seaweedfs}[kind]()
        stack.make_bucket()
        return stack.s3_url, process

    with ExitStack() as exits:
        yield start


@pytest.fixture
def shared_s3(s3_servers, s3_kind):
    if s3_kind == "seaweedfs" and not shutil.which("weed"):
        pytest.skip("SeaweedFS is not installed: `./test --all` does that if micromamba is on the PATH")
    return s3_servers(s3_kind)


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
