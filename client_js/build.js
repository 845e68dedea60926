// Builds the scripts that the server ships, or with --package [FOLDER] those of the npm package.
import { createHash } from "node:crypto";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { build, transformSync } from "esbuild";
import { minify_sync as minify } from "terser";

const PAGES = "../pages/bmmv_pages/static";
const SERVER = "../server/bmmv_server/static";

const minifiedStyles = {
  name: "minified-styles",
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.css$/ }, ({ path }) => ({
      contents: transformSync(readFileSync(path), { loader: "css", minify: true }).code,
      loader: "text",
    })),
};

/** Terser shortens what esbuild leaves by another twentieth. Pages hold some scripts, in any encoding. */
async function bundle(entry, format, define = {}) {
  const { outputFiles } = await build({
    entryPoints: [`src/${entry}.ts`],
    bundle: true,
    minify: true,
    format,
    target: "es2022",
    define,
    loader: { ".wasm": "base64" },
    plugins: [minifiedStyles],
    write: false,
  });
  const options = {
    module: format == "esm",
    ecma: 2020,
    compress: { passes: 3 },
    format: { ascii_only: true },
  };
  return minify(outputFiles[0].text, options).code;
}

// The Worker travels as a string, which no other bundler will rewrite.
const FAST_WORKER = JSON.stringify(await bundle("worker/fast-worker", "iife"));
const runtime = await bundle("runtime", "esm");
const digest = createHash("sha256").update(runtime + FAST_WORKER);
const withRuntime = { FAST_WORKER, RUNTIME_KEY: JSON.stringify(`bmmv-${digest.digest("hex").slice(0, 8)}`) };

if (process.argv.includes("--package")) {
  const folder = process.argv[3] ?? "dist";
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}/bmmv.js`, await bundle("bmmv", "esm", withRuntime));
  writeFileSync(`${folder}/bmmv-openseadragon.js`, await bundle("openseadragon/index", "esm", withRuntime));
  copyFileSync("../LICENSE", "LICENSE");
} else {
  const scripts = {
    [`${PAGES}/boot`]: bundle("site/boot", "iife"),
    [`${PAGES}/loader`]: bundle("site/loader", "esm", withRuntime),
    [`${PAGES}/viewer`]: bundle("viewer/links", "esm"),
    [`${PAGES}/hdr`]: bundle("hdr/brighten", "esm"),
    [`${PAGES}/worker`]: bundle("worker/full-worker", "iife"),
    [`${SERVER}/bmmv`]: bundle("bmmv", "esm", withRuntime),
    [`${SERVER}/bmmv-openseadragon`]: bundle("openseadragon/index", "esm", withRuntime),
    [`${SERVER}/gallery`]: bundle("pages/gallery", "esm"),
    [`${SERVER}/race`]: bundle("pages/race", "esm"),
  };
  for (const [name, code] of Object.entries(scripts)) writeFileSync(`${name}.js`, await code);
  // As a module it is preloaded, cached and compressed like any script, which browsers and hosts do not do for .wasm.
  const text = readFileSync("wasm/decoder.wasm", "latin1")
    .replace(/[\\`$]/g, "\\$&")
    .replaceAll("\r", "\\r");
  writeFileSync(`${PAGES}/decoder.wasm.js`, `export default\`${text}\``);
}
