"""The services of docker-compose.yml as processes on loopback, with SeaweedFS or moto as the S3 store.

Commands, variables and nginx's configuration come from the shipped files. Only addresses and paths change.
"""

import re
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import httpx
import psutil
import yaml

from tests.support.nginx import free_port, run_nginx
from tests.support.process import Forked
from tests.support.server import BMMV, LoggedProcess, Server, clean_environment, serve, wait_until

ROOT = Path(__file__).parents[2]
TOKEN = "made-up-token"
LEASE_SECONDS = 3
MADE_UP = {"BMMV_TOKEN": TOKEN, "S3_KEY": "made-up", "S3_SECRET": "made-up"}


@cache
def compose_service(name: str) -> Any:
    text = (ROOT / "docker-compose.yml").read_text()
    service = yaml.safe_load(re.sub(r"\$\{(\w+):-[^}]*\}", lambda match: MADE_UP[match[1]], text))[
        "services"
    ][name]
    # A variable with no value is taken from the shell, if it is set there.
    variables = service.get("environment", {})
    return service | {"environment": {key: value for key, value in variables.items() if value is not None}}


def replace_once(text: str, old: str, new: str) -> str:
    assert text.count(old) == 1, f"{old!r} should be once in {text!r}"
    return text.replace(old, new)


class Process(LoggedProcess):
    """Any command, which can be frozen and started again."""

    def __init__(self, start: Callable[[Path], "subprocess.Popen[Any] | Forked"], folder: Path) -> None:
        self._log = folder / f"{secrets.token_hex(4)}.log"
        self._start = start
        self.restart()

    def restart(self) -> None:
        self._log.write_bytes(b"")
        self.process = self._start(self._log)

    def wait_for(self, text: str) -> None:
        wait_until(lambda: text in self.log() or self.process.poll() is not None)
        assert text in self.log(), self.log()

    def children(self) -> list[psutil.Process]:
        return psutil.Process(self.process.pid).children()

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Connections are accepted and never answered."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)


class Stack:
    """Starts each service when asked, and ends them all with `exits`."""

    def __init__(self, exits: ExitStack) -> None:
        self._exits = exits
        self.folder = Path(exits.enter_context(tempfile.TemporaryDirectory()))
        self._s3_port, self._redis_port = free_port(), free_port()
        self.s3_url = f"http://127.0.0.1:{self._s3_port}"
        self.broker = f"redis://127.0.0.1:{self._redis_port}/0"
        self.store: str = compose_service("server")["environment"]["BMMV_STORE"]
        self.constants: dict[str, float] = {}
        """For the servers and workers that start from now on: see `Forked`."""

    def environment(self, service: str) -> dict[str, str]:
        variables = compose_service(service)["environment"]
        assert variables["AWS_ACCESS_KEY_ID"] == variables["AWS_SECRET_ACCESS_KEY"] == "made-up"
        return {
            **variables,
            "AWS_ENDPOINT_URL": replace_once(variables["AWS_ENDPOINT_URL"], "http://s3:8333", self.s3_url),
            "BMMV_BROKER": replace_once(variables["BMMV_BROKER"], "redis://redis:6379/0", self.broker),
            "BMMV_STORE": self.store,
        }

    def _spawn(self, arguments: Sequence[str], environment: Mapping[str, str]) -> Process:
        def start(log: Path) -> "subprocess.Popen[Any]":
            with log.open("ab") as file:
                variables = clean_environment(environment)
                return subprocess.Popen(arguments, env=variables, cwd=self.folder, stdout=file, stderr=file)

        return self._keep(Process(start, self.folder))

    def _keep(self, process: Process) -> Process:
        self._exits.callback(process.kill)
        return process

    def start_moto(self) -> Process:
        arguments = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self._s3_port)]
        s3 = self._spawn(arguments, self.environment("worker"))
        s3.wait_for("Running on")
        return s3

    def start_seaweedfs(self) -> Process:
        """The compose file's command, on free ports of loopback, with small volumes and no bucket yet."""
        kinds = (
            f"{part}.port{grpc}" for part in ("master", "volume", "filer", "s3") for grpc in ("", ".grpc")
        )
        ports = {kind: free_port() for kind in kinds} | {"s3.port": self._s3_port}
        options = {
            **ports,
            "s3.ip.bind": "127.0.0.1",
            "dir": self.folder,
            "master.volumeSizeLimitMB": 64,
            "volume.max": 100,
            "volume.minFreeSpace": "100MiB",
            "filer.localSocket": self.folder / "filer.sock",
            "s3.localSocket": self.folder / "s3.sock",
        }
        command = compose_service("s3")["command"]
        assert "-master.telemetry=false" in command
        # Of an option that is given twice, the last counts.
        arguments = ["weed", *command, *(f"-{name}={value}" for name, value in options.items())]
        weed = self._spawn(arguments, self.environment("worker"))
        self.master = f"127.0.0.1:{ports['master.port']}.{ports['master.port.grpc']}"
        self.filer_url = f"http://127.0.0.1:{ports['filer.port']}"

        def answers() -> bool:
            assert weed.process.poll() is None, weed.log()
            with suppress(httpx.TransportError):
                return httpx.get(f"{self.s3_url}/healthz", trust_env=False).is_success
            return False

        wait_until(answers)
        sockets = psutil.Process(weed.process.pid).net_connections()
        assert {one.laddr[0] for one in sockets} == {"127.0.0.1"}
        return weed

    def make_bucket(self) -> None:
        bucket = compose_service("server")["environment"]["BMMV_STORE"].split("/")[2]
        curl = [
            "curl",
            "-sS",
            "--fail-with-body",
            "--noproxy",
            "*",
            "-X",
            "PUT",
            "--retry",
            "20",
            "--aws-sigv4",
            "aws:amz:us-east-1:s3",
        ]
        curl += ["--user", "made-up:made-up", "--header", "x-amz-content-sha256: UNSIGNED-PAYLOAD"]
        subprocess.run([*curl, f"{self.s3_url}/{bucket}"], check=True)
        # A new SeaweedFS holds up its first or second blob for 15 seconds, while it makes volumes.
        for name in ("first", "second"):
            subprocess.run([*curl, "--data", name, f"{self.s3_url}/{bucket}/{name}"], check=True)

    def start_redis(self) -> Process:
        service = compose_service("redis")
        redis = self._spawn([*service["command"], "--bind", "127.0.0.1", "--port", str(self._redis_port)], {})
        redis.wait_for("Ready to accept connections")
        _, program, *check = service["healthcheck"]["test"]
        assert subprocess.check_output([program, "-p", str(self._redis_port), *check]) == b"PONG\n"
        return redis

    def start_server(self, **variables: str) -> Server:
        assert compose_service("server")["command"] == ["serve"]
        return self._exits.enter_context(
            serve(None, env=self.environment("server") | variables, args=(), constants=self.constants)
        )

    def start_worker(self, launcher: Sequence[str] = (), **variables: str) -> Process:
        arguments = compose_service("worker")["command"]
        environment = clean_environment(self.environment("worker") | {"BMMV_WORKERS": "1"} | variables)
        if launcher:
            worker = self._spawn([*launcher, *BMMV, *arguments], environment)
        else:
            start = partial(Forked, arguments, environment, constants=self.constants)
            worker = self._keep(Process(start, self.folder))
        worker.wait_for("Ready")
        return worker

    def start_nginx(self, servers: Sequence[Server], changes: Mapping[str, str] = {}) -> httpx.Client:
        url = self._exits.enter_context(shipped_nginx(servers, changes))
        headers = {"Authorization": f"Bearer {TOKEN}"}
        return self._exits.enter_context(
            httpx.Client(base_url=url, headers=headers, timeout=280, trust_env=False)
        )


def shipped_nginx(servers: Sequence[Server], changes: Mapping[str, str] = {}) -> AbstractContextManager[str]:
    port = free_port()
    config = (ROOT / "deploy/nginx.conf").read_text()
    (line,) = re.findall(r"server server:8000 .*;", config)
    ours = {
        line: " ".join(line.replace("server:8000", f"127.0.0.1:{server.port}") for server in servers),
        "listen 8080": f"listen 127.0.0.1:{port}",
        "/var/cache/nginx/bmmv": "cache",
    }
    for old, new in {**ours, **changes}.items():
        config = replace_once(config, old, new)
    return run_nginx(config, port)


def stream_requests(*servers: Server) -> int:
    """How many requests for streams have reached these servers."""
    name = 'bmmv_requests_total{method="GET",route="/images/{id}.bmmv"'
    return round(sum(server.metric(name) for server in servers))
