"""The container files, as far as they can be checked without an engine.

`python -m bench.cluster_image` runs the Dockerfile's build steps, which download packages.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from dockerfile_parse import DockerfileParser

from tests.cluster.stack import ROOT, TOKEN, Stack, compose_service, replace_once
from tests.support.server import photo, serve, wait_until

TOOLS = Path(sys.executable).parent


@pytest.mark.parametrize(
    "check",
    ["hadolint Dockerfile", "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml"],
)
def test_the_files_pass_their_validators(check):
    program, *arguments = check.split()
    done = subprocess.run([TOOLS / program, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_the_single_service_keeps_its_pictures_in_the_volume_and_passes_its_health_check(tmp_path):
    with (ROOT / "Dockerfile").open("rb") as file:
        image = DockerfileParser(fileobj=file)
        last, variables = {step["instruction"]: step["value"] for step in image.structure}, image.envs
    service = compose_service("bmmv")
    assert service["volumes"] == [f"pictures:{variables['BMMV_STORE']}"]
    assert service["ports"] == [f"8000:{variables['BMMV_PORT']}"]
    assert service["command"] == json.loads(last["CMD"]) == ["serve"]
    assert int(last["USER"]) > 0
    command = [str(TOOLS / program) for program in json.loads(last["ENTRYPOINT"])]
    environment = service["environment"] | {"BMMV_STORE": str(tmp_path)}
    assert environment["BMMV_TOKEN"] == TOKEN

    def healthy(server):
        _, *check = json.loads(last["HEALTHCHECK"].partition("CMD")[2])
        done = subprocess.run(
            [sys.executable, *check], env={"BMMV_PORT": str(server.port)}, capture_output=True
        )
        return done.returncode == 0

    with serve(None, env=environment, command=command) as server:
        record = server.upload(photo(0))
        assert healthy(server)
        assert server.stop() == 0
        assert not healthy(server)
    with serve(None, env=environment, command=command) as server:
        assert server.records() == [record]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("weed"), reason="SeaweedFS is not installed")
def test_the_stores_health_check_makes_the_bucket_and_then_passes():
    with ExitStack() as exits:
        stack = Stack(exits)
        stack.start_seaweedfs()
        kind, check = compose_service("s3")["healthcheck"]["test"]
        assert kind == "CMD-SHELL"
        check = replace_once(check, "http://127.0.0.1:8333", stack.s3_url)
        check = replace_once(check, "http://127.0.0.1:8888", stack.filer_url)
        check = replace_once(check, "127.0.0.1:9333", stack.master)
        run = partial(subprocess.call, check, shell=True, env={"PATH": os.environ["PATH"]})
        assert run() != 0
        wait_until(lambda: run() == 0, 60)
