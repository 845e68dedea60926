import hashlib
import http.client
import json
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil

from tests.support.process import Forked
from tests.support.server import PATIENCE, clean_environment, picture_bytes, wait_until


def command(*arguments, env=None):
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = Forked([*map(str, arguments)], clean_environment(env), *outputs)
        try:
            code = process.wait(PATIENCE)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, code, *(path.read_text() for path in outputs))


def assert_problem(response, status, *words):
    assert response.status_code == status, response.text
    body = response.json()
    assert body == {"status": status, "detail": body["detail"]}
    for word in words:
        assert word in body["detail"]


def assert_whole(server, record):
    stream = server.client.get(record["url"]).content
    assert hashlib.sha256(stream).hexdigest() == record["sha256"], stream[:200]


def put(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data if isinstance(data, bytes) else picture_bytes(data))


def files_in(folder: Path):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def assert_only_pictures(store: Path, uploads: int):
    kinds = [name.partition("/")[0] for name in files_in(store) if not name.startswith("serve")]
    assert kinds == sorted(["format.json", *["index", "originals", "records", "streams"] * uploads])


def begin_upload(server, *headers):
    """Sends a POST's headers, and leaves the body to the caller."""
    connection = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
    head = ["POST /images HTTP/1.1", "Host: localhost", f"Authorization: Bearer {server.token}"]
    connection.sendall("\r\n".join([*head, *headers, "", ""]).encode())
    return connection


def answer_on(connection):
    response = http.client.HTTPResponse(connection)
    response.begin()
    return response, json.loads(response.read())


def post_later(server, data):
    response = server.client.post("/images", content=data, headers={"Prefer": "respond-async"})
    assert response.status_code == 202, response.text
    return response.headers["Location"]


def outcome_of(server, job_url):
    wait_until(lambda: server.client.get(job_url).json()["state"] in ("done", "failed"))
    return server.client.get(job_url).json()


def frozen_encoders(server):
    """Stops the pool's processes, so that the jobs given to them stay in hand."""
    server.wait_until_idle()
    children = psutil.Process(server.process.pid).children()
    assert children
    for child in children:
        child.suspend()
    return children
