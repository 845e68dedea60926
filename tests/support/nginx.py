"""A real nginx on loopback, for any user: everything that it writes goes to a temporary folder."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_TEMP_PATHS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
_TYPES = "text/html html; text/css css; text/javascript js; application/json json; image/svg+xml svg;"


def free_port() -> int:
    """One below those that the system hands out, which any connection could take before it is used."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := 10_000 + secrets.randbelow(22_000)))
            return port


@contextmanager
def run_nginx(http_block: str, port: int) -> Iterator[str]:
    """Runs one worker with `http_block` as the inside of `http { }`, and yields the base URL.

    The block must listen on 127.0.0.1:`port`. Relative paths in it land in the temporary folder.
    """
    program = shutil.which("nginx", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
    assert program, "nginx is not installed"
    with tempfile.TemporaryDirectory(prefix="nginx-") as home:
        config, log = Path(home, "nginx.conf"), Path(home, "error.log")
        # Started by root, workers would become "nobody", who cannot read a test's folders.
        user = "user root;" if os.geteuid() == 0 else ""
        temp_paths = " ".join(f"{name}_temp_path {name};" for name in _TEMP_PATHS)
        config.write_text(
            f"{user} daemon off; pid nginx.pid; events {{ worker_connections 4096; }}\n"
            f"http {{ access_log off; {temp_paths}\n{http_block}\n}}\n"
        )
        process = subprocess.Popen([program, "-p", home, "-c", config, "-e", log], stderr=subprocess.DEVNULL)
        try:
            _wait_until_listening(process, Path(home, "nginx.pid"), log)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()
            process.wait(30)


@contextmanager
def serve_folder(folder: str | Path, directives: str = "") -> Iterator[str]:
    """Serves a folder's files, with `directives` added to the `server` block, and yields the base URL."""
    port = free_port()
    block = (
        f"types {{ {_TYPES} }} default_type application/octet-stream; sendfile on;\n"
        f'server {{ listen 127.0.0.1:{port}; root "{Path(folder).resolve()}"; {directives} }}'
    )
    with run_nginx(block, port) as url:
        yield url


def _wait_until_listening(process: "subprocess.Popen[bytes]", pid_file: Path, log: Path) -> None:
    """nginx writes its pid file once its sockets are open."""
    deadline = time.monotonic() + 60
    while not pid_file.exists():
        assert process.poll() is None, f"nginx stopped: {log.read_text()}"
        assert time.monotonic() < deadline, "nginx did not start"
        time.sleep(0.02)
