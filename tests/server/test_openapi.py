import os
import subprocess
import sys

import pytest

from tests.support.server import photo, serve

# A file that is no picture, and a range of any text, fit the schema and are rightly refused.
CONFIG = """
[checks.positive_data_acceptance]
expected-statuses = ["2xx", "303", "400", "404", "409", "412", "416", "422"]

[[operations]]
include-method = "GET"
parameters = {{ "path.id" = "{id}", "path.identifier" = "{id}" }}

[[operations]]
include-method = "POST"
parameters = {{ "query.bpp" = 1000 }}

# /from/a.jpg is both the JPEG of `a` and a path to DELETE, which a schema cannot say.
[[operations]]
include-path-regex = "^/from/"
checks.allow_header_conformance.enabled = false
"""


@pytest.mark.slow
def test_schemathesis_finds_the_answers_true_to_the_schema(tmp_path):
    with serve(tmp_path / "store", env={"BMMV_TOKEN": "secret"}) as server:
        (tmp_path / "schemathesis.toml").write_text(CONFIG.format(id=server.upload(photo())["id"]))
        arguments = ["run", f"{server.url}/openapi.json", "-H", "Authorization: Bearer secret", "--seed", "1"]
        arguments += ["--max-examples", "8", "--phases", "coverage,fuzzing", "--suppress-health-check", "all"]
        # Reading is open to all, which this check takes for a fault once it has been given a token.
        arguments += ["--exclude-checks", "ignored_auth", "--request-timeout", "200"]
        result = subprocess.run(
            [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", *arguments],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            env={**os.environ, "NO_PROXY": "127.0.0.1"},
        )
        assert result.returncode == 0, result.stdout + result.stderr
        assert server.metric('bmmv_requests_total{method="GET",route="/images/{id}.webp",status="200"}') > 0
        assert "Traceback" not in server.log()
