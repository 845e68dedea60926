"""A real `bmmv serve` on loopback."""

import io
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import httpx
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bmmv_server.local_token import local_token
from bmmv_server.web.owner import sign_in_code

from .process import BMMV as BMMV
from .process import Forked

_CONFIGURATION = tempfile.TemporaryDirectory(prefix="bmmv-config-")
os.environ["XDG_CONFIG_HOME"] = _CONFIGURATION.name
"""So that no test or benchmark makes or reads the user's own token."""

T = TypeVar("T")
PATIENCE = 280
"""Seconds. The first upload may have to wait for the kernels to compile on a loaded machine."""


def wait_until(condition: Callable[[], T | None], timeout: float = PATIENCE) -> T:
    deadline, pause = time.monotonic() + timeout, 0.02
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"not so after {timeout} seconds")
        time.sleep(pause)
        pause = min(1.3 * pause, 0.25)
    return value


def photo(seed: int = 0, width: int = 96, height: int = 64) -> NDArray[np.uint8]:
    """Smooth colours with some grain, different for each seed."""
    random = np.random.default_rng(seed)
    coarse = Image.fromarray(random.integers(20, 236, (6, 8, 3), np.uint8))
    smooth = np.asarray(coarse.resize((width, height), Image.Resampling.BICUBIC))
    grainy = smooth + random.integers(-12, 13, (height, width, 1), np.int16)
    return np.asarray(grainy.clip(0, 255), np.uint8)


def picture_bytes(pixels: NDArray[Any], format: str = "PNG", **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def clean_environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """The user's own settings must not reach a test's server."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("BMMV_", "AWS_"))}
    return kept | dict(extra or {})


class LoggedProcess:
    """A process of ours and its output."""

    process: "subprocess.Popen[Any] | Forked"
    _log: Path

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(60)


class Server(LoggedProcess):
    def __init__(self, process: "subprocess.Popen[bytes] | Forked", log: Path, token: str | None) -> None:
        self.process, self._log = process, log
        self.port = int(wait_until(self._announced)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        self.token = token or local_token()
        headers = {"Authorization": f"Bearer {self.token}"}
        # There is no TLS here, and loading certificates would take longer than starting the server.
        self.client = httpx.Client(
            base_url=self.url, headers=headers, timeout=PATIENCE, trust_env=False, verify=False
        )
        self.visitor = httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False, verify=False)
        """Unlike `client`, it has no token."""

    def sign_in_link(self, prefix: str = "") -> str:
        return f"{self.url}{prefix}/sign-in?code={sign_in_code(self.token)}"

    def _announced(self) -> re.Match[str] | None:
        assert self.process.poll() is None, self.log()
        return re.search(r" at http://\S+:(\d+)\n", self.log())

    def upload(
        self, picture: NDArray[Any] | bytes | Path, name: str = "photo.png", lossless: bool = False
    ) -> Any:
        if isinstance(picture, Path):
            picture = picture.read_bytes()
        data = picture if isinstance(picture, bytes) else picture_bytes(picture)
        response = self.client.post("/images", files={"file": (name, data)}, params={"lossless": lossless})
        assert response.status_code in (200, 201), f"{response.text}\n{self.log()}"
        return response.json()

    def records(self) -> list[Any]:
        records, cursor = [], ""
        while cursor is not None:
            page = self.client.get("/images", params={"cursor": cursor}).raise_for_status().json()
            records += page["items"]
            cursor = page["next"]
        return records

    def ids(self) -> list[str]:
        """Records are no way to tell what is listed: only a page's first ones carry sharp placeholders."""
        return [record["id"] for record in self.records()]

    def wait_for_pictures(self, count: int) -> list[Any]:
        wait_until(lambda: len(self.records()) >= count)
        return self.records()

    def wait_until_idle(self) -> None:
        wait_until(
            lambda: self.client.get("/healthz").json() == {"status": "ok", "pending": 0, "compiling": False}
        )

    def metric(self, name: str) -> float:
        """The sum of the samples whose lines start with `name`."""
        lines = self.client.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(name))


@contextmanager
def serve(
    store: Path | str | None,
    folder: Path | None = None,
    *,
    env: Mapping[str, str] | None = None,
    args: Sequence[str] = ("--workers", "1"),
    port: int = 0,
    command: Sequence[str] = (),
    constants: Mapping[str, float] = {},
) -> Iterator[Server]:
    """Without a `command` the server is forked, and can be given `constants`: see `Forked`.

    Its gallery is published, unless `env` gives BMMV_GALLERY another value.
    """
    env = {"BMMV_GALLERY": "1", **(env or {})}
    arguments = [*command, "serve", "--port", str(port), *args]
    arguments += ["--store", str(store)] * bool(store) + [str(folder)] * bool(folder)
    with tempfile.NamedTemporaryFile(suffix=".log") as log:
        process = (
            subprocess.Popen(arguments, stdout=log, stderr=log, env=clean_environment(env))
            if command
            else Forked(arguments, clean_environment(env), Path(log.name), constants=constants)
        )
        try:
            server = Server(process, Path(log.name), env.get("BMMV_TOKEN"))
            with server.client, server.visitor:
                yield server
        finally:
            process.kill()
            process.wait()
