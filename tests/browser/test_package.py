"""The npm package, as a project that has installed it sees it: in Node, after bundlers, and in frameworks."""

import json
import subprocess
from pathlib import Path

import pytest

import bmmv
from bmmv_server import pages
from tests.browser.helpers import events, largest_difference, painted, show, until, wait_for_loads

pytestmark = pytest.mark.slow

CLIENT = Path(__file__).parents[2] / "client_js"
TOOLS = CLIENT / "node_modules/.bin"
CONSUMER = """
import { BmmvError, type BmmvImage, decode, Decoder } from "bmmv";
import { tileSource } from "bmmv/openseadragon";

export const widths = (bytes: Uint8Array): number[] => [decode(bytes, { scale: 4 }).width];
export const depth: number | undefined = new Decoder().header?.depth;
export const error: Error = new BmmvError("cause");
export const find = (): BmmvImage | null => document.querySelector("bmmv-image");
export const scan = async (): Promise<number> => (await tileSource("scan.bmmv")).width;
// @ts-expect-error: a scale is a number
export const wrong = () => decode(new Uint8Array(), { scale: "4" });
"""
USE = """
import { widths } from "./consumer.mjs";
import { readFileSync } from "node:fs";
console.log(widths(readFileSync("photo.bmmv")).join());
"""
TYPED_TEMPLATES = """
import "bmmv/react";
import "bmmv/vue";
import type { GlobalComponents } from "vue";

export const right = <bmmv-image src="a.bmmv" region={undefined} ref={(image) => void image?.decode()} />;
// @ts-expect-error: there is no such way of loading
export const wrong = <bmmv-image loading="soon" />;
type InVue = InstanceType<GlobalComponents["bmmv-image"]>["$props"];
export const props: InVue = { src: "a.bmmv", width: 300 };
// @ts-expect-error: a URL is text
export const wrongProps: InVue = { src: 3 };
"""
VITE = """
import { build } from "vite";
const rollupOptions = { input: "main.js", output: { entryFileNames: "app.js" } };
await build({ logLevel: "error", build: { target: TARGET, outDir: "out", rollupOptions } });
"""
WEBPACK = """
import webpack from "webpack";
const output = { path: `${process.cwd()}/out`, filename: "app.js" };
webpack({ mode: "production", entry: "./main.js", output }, (error, stats) => {
  if (error || stats.hasErrors()) throw error ?? stats.toString();
});
"""
NODE = ["node", "--input-type=module", "--eval"]
ESBUILD = [TOOLS / "esbuild", "main.js", "--bundle", "--minify", "--outfile=out/app.js"]
BUNDLERS = {
    "vite": [*NODE, VITE.replace("TARGET", "undefined")],
    "vite for es2020": [*NODE, VITE.replace("TARGET", "'es2020'")],
    "webpack": [*NODE, WEBPACK],
    "esbuild": [*ESBUILD, "--format=esm", "--keep-names"],
    "esbuild for es2017": [*ESBUILD, "--target=es2017"],
}
REACT = """
import "bmmv/react";
import { hydrateRoot } from "react-dom/client";

window.outcomes = [];
const Picture = (props) => (
  <bmmv-image
    {...props}
    ref={(image) => void image?.decode().then(() => outcomes.push("load"), () => outcomes.push("error"))}
  />
);
const Page = ({ region }) =>
  <><Picture id="good" src="a.bmmv" region={region} /><Picture src="gone.bmmv" /></>;
window.hydrate = () => {
  const root = hydrateRoot(app, <Page region="0,0,60,40" />);
  window.unset = () => root.render(<Page />);
};
"""
VUE = """
import "bmmv/vue";
import { createApp, h, ref } from "vue";

window.loads = 0;
window.region = ref("0,0,60,40");
createApp(() => h("bmmv-image", { src: "a.bmmv", region: region.value, onLoad: () => loads++ }))
  .mount("#app");
"""


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    run(CLIENT, "npm", "pack", "--pack-destination", folder)
    (modules := folder / "node_modules").mkdir()
    run(modules, "tar", "-xzf", next(folder.glob("*.tgz")))
    (modules / "package").rename(modules / "bmmv")
    for name in ("vite", "webpack", "react", "react-dom", "vue", "@types"):
        (modules / name).symlink_to(CLIENT / "node_modules" / name)
    return folder


def show_built(page, host, project, source, command, body):
    (project / "main.js").write_text(source)
    run(project, *command)
    host.files["/app.js"] = (project / "out/app.js").read_bytes()
    show(page, host, body, script="/app.js")


def test_it_packs_with_types_and_decodes_in_node(project, stream):
    assert (project / "node_modules/bmmv/dist/bmmv.js").read_bytes() == (
        pages.SCRIPT_FOLDERS["bmmv.js"] / "bmmv.js"
    ).read_bytes()
    (project / "consumer.mts").write_text(CONSUMER)
    (project / "photo.bmmv").write_bytes(stream[:2048])
    run(project, TOOLS / "tsc", "--strict", "--module", "nodenext", "consumer.mts")
    assert run(project, *NODE, USE) == "150\n"


def test_jsx_and_vue_know_its_attributes(project):
    options = {"strict": True, "noEmit": True, "skipLibCheck": True, "jsx": "react-jsx", "module": "preserve"}
    options |= {"target": "es2022", "types": []}
    (project / "typed.json").write_text(json.dumps({"compilerOptions": options, "files": ["typed.tsx"]}))
    (project / "typed.tsx").write_text(TYPED_TEMPLATES)
    assert run(project, TOOLS / "tsc", "--project", "typed.json") == ""


@pytest.mark.parametrize("bundler", BUNDLERS)
def test_after_a_bundler_it_still_decodes_in_a_worker(page, host, project, stream, bundler):
    show_built(
        page, host, project, 'import "bmmv";', BUNDLERS[bundler], "<bmmv-image src=a.bmmv></bmmv-image>"
    )
    wait_for_loads(page)
    assert largest_difference(painted(page), bmmv.decode(stream[: host.sent("/a.bmmv")])) <= 1
    assert len(page.workers) == 1


def test_react_hears_of_load_and_error_after_hydration_and_can_unset_a_prop(page, host, project):
    rendered = '<bmmv-image id=good src=a.bmmv region="0,0,60,40"></bmmv-image>'
    rendered += "<bmmv-image src=gone.bmmv></bmmv-image>"
    command = [*ESBUILD, "--loader:.js=jsx", "--jsx=automatic"]
    show_built(page, host, project, REACT, command, f"<div id=app>{rendered}</div>")
    until(page, lambda: events(page, "load") and events(page, "error"))
    page.evaluate("hydrate()")
    until(page, lambda: sorted(page.evaluate("outcomes")) == ["error", "load"])
    page.evaluate("unset()")
    page.wait_for_function("good.complete && good.naturalWidth == 600")


def test_vue_hears_of_load_and_can_unset_a_prop(page, host, project):
    show_built(page, host, project, VUE, ESBUILD, "<div id=app></div>")
    page.wait_for_function("loads == 1")
    page.evaluate("region.value = undefined")
    page.wait_for_function("loads == 2")
    assert painted(page).shape == (400, 600, 3)
