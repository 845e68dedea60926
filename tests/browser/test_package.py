"""The npm package, as a project that has installed it sees it."""

import subprocess
from pathlib import Path

from bmmv_server import pages

CLIENT = Path(__file__).parents[2] / "client_js"
CONSUMER = """
import { BmmvError, type BmmvImage, decode, Decoder } from "bmmv";

export const widths = (bytes: Uint8Array): number[] => [decode(bytes, { scale: 4 }).width];
export const depth: number | undefined = new Decoder().header?.depth;
export const error: Error = new BmmvError("cause");
export const find = (): BmmvImage | null => document.querySelector("bmmv-image");
// @ts-expect-error: a scale is a number
export const wrong = () => decode(new Uint8Array(), { scale: "4" });
"""
USE = """
import { widths } from "./consumer.mjs";
import { readFileSync } from "node:fs";
console.log(widths(readFileSync("photo.bmmv")).join());
"""


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_packs_with_types_and_decodes_in_node(tmp_path, stream):
    run(CLIENT, "npm", "pack", "--pack-destination", tmp_path)
    (tmp_path / "node_modules").mkdir()
    run(tmp_path / "node_modules", "tar", "-xzf", next(tmp_path.glob("*.tgz")))
    installed = (tmp_path / "node_modules/package").rename(tmp_path / "node_modules/bmmv")
    assert (installed / "dist/bmmv.js").read_bytes() == (pages.STATIC / "bmmv.js").read_bytes()

    (tmp_path / "consumer.mts").write_text(CONSUMER)
    (tmp_path / "photo.bmmv").write_bytes(stream[:2048])
    run(tmp_path, CLIENT / "node_modules/.bin/tsc", "--strict", "--module", "nodenext", "consumer.mts")
    assert run(tmp_path, "node", "--input-type=module", "--eval", USE) == "150\n"
