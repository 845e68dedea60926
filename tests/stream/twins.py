"""Runs the browser's decoder in its two builds, each alone, so that neither can cover for the other."""

import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.node import decode_all

CLIENT = Path(__file__).parents[2] / "client_js"
ENGINES = {"fast": "fastEngines(compile())", "plain": "plainEngine"}
ENTRY = """
import {{ compile }} from "./src/decoder/engines.js";
import {{ fastEngines }} from "./src/decoder/fast.js";
import {{ missing }} from "./src/decoder/missing.js";
import {{ plainEngine }} from "./src/decoder/plain.js";
import {{ Renderer }} from "./src/decoder/renderer.js";

const newEngine = {engine};
export class Decoder extends Renderer {{
  constructor() {{ super(newEngine); }}
  missing(view) {{ return missing(this, view); }}
}}
"""


@contextmanager
def bundled(engine):
    with TemporaryDirectory() as folder:
        bundle = Path(folder, "decoder.mjs")
        options = ["--bundle", "--format=esm", "--loader:.wasm=base64", "--log-level=error"]
        subprocess.run(
            [CLIENT / "node_modules/.bin/esbuild", *options, f"--outfile={bundle}"],
            input=ENTRY.format(engine=ENGINES[engine]),
            text=True,
            cwd=CLIENT,
            check=True,
        )
        yield bundle


def decode_with(engine, jobs):
    """Takes and gives what `decode_all` does."""
    with bundled(engine) as bundle:
        return decode_all(jobs, bundle)
