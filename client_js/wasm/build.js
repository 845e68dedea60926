// Compiles decoder.c to decoder.wasm, and without SIMD to decoder.js, which runs where WebAssembly may not.
// The tools are themselves WebAssembly, so every machine gives the same bytes.
// With --check it writes nothing, and fails if either is not current. With --names it keeps names for a profiler.
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath, URL } from "node:url";
import { runClang } from "@yowasp/clang";
import binaryen from "binaryen";
import { minify_sync as minify } from "terser";

const here = (name) => new URL(name, import.meta.url);
const names = process.argv.includes("--names");
const FLAGS = `-std=c23 -Os -Wall -Wextra -Werror -Wno-shift-op-parentheses -fwrapv -ffp-contract=off -nostdlib
  -mcpu=mvp -mbulk-memory -msign-ext -fno-vectorize -fno-slp-vectorize
  -Wl,--no-entry,--stack-first,-z,stack-size=1024,--max-memory=${2 ** 31}`;

function sources() {
  const priors = JSON.parse(readFileSync(here("../../codec/bmmv/_stream/zerotree/priors.json")));
  const files = readdirSync(here(".")).filter((name) => /\.[ch]$/.test(name));
  return {
    ...Object.fromEntries(files.map((name) => [name, readFileSync(here(name), "utf8")])),
    "priors.h": `static const uint8_t CHANCES[] = {${priors.chances}};
      static const int8_t SIGN_WEIGHTS[] = {${priors.sign_weights.flat()}};`,
  };
}

async function compiled(...flags) {
  const command = ["clang", ...FLAGS.split(/\s+/), ...flags, "decoder.c", "-o", "decoder.wasm"];
  // Clang has printed its own complaints by the time that it throws.
  const files = await runClang(command, sources()).catch(() => process.exit(1));
  const { MVP, SIMD128, BulkMemory, BulkMemoryOpt, NontrappingFPToInt, SignExt } = binaryen.Features;
  const module = binaryen.readBinary(files["decoder.wasm"]);
  module.setFeatures(MVP | SIMD128 | BulkMemory | BulkMemoryOpt | NontrappingFPToInt | SignExt);
  binaryen.setDebugInfo(names);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(1);
  // The stack takes the first kilobyte, so offsets can fold into loads and stores.
  binaryen.setLowMemoryUnused(true);
  binaryen.setZeroFilledMemory(true);
  // A browser optimises a function only between calls, so the loops that the source keeps apart must stay so.
  binaryen.setOneCallerInlineMaxSize(0);
  module.optimize();
  module.optimize();
  module.runPasses(["strip-producers", "strip-target-features"]);
  return module;
}

/** wasm2js writes a module that is one instance. This makes it a function that gives a new one. */
function asJavaScript(wasm) {
  const wasm2js = fileURLToPath(import.meta.resolve("binaryen/bin/wasm2js"));
  const folder = mkdtempSync(join(tmpdir(), "bmmv-"));
  writeFileSync(join(folder, "scalar.wasm"), wasm);
  const options = [wasm2js, "--all-features", "-O2", join(folder, "scalar.wasm")];
  const script = execFileSync(process.execPath, options, { encoding: "utf8" });
  rmSync(folder, { recursive: true });
  const body = script.replace(/^(import|export) .*|var Math = imports.Math;/gm, "");
  const factory = `export default function () { ${body} return retasmFunc; }`;
  return minify(factory, { module: true, compress: { passes: 2 } }).code;
}

// A first call with no command loads the compiler, and only it can be kept from printing its progress.
await runClang(null, {}, { fetchProgress() {} });
const built = {
  "decoder.wasm": (await compiled("-msimd128", "-mnontrapping-fptoint")).emitBinary(),
  "decoder.js": Buffer.from(asJavaScript((await compiled()).emitBinary())),
};
for (const [name, bytes] of Object.entries(built)) {
  if (!process.argv.includes("--check")) {
    writeFileSync(here(name), bytes);
  } else if (!readFileSync(here(name)).equals(bytes)) {
    process.stderr.write(`wasm/${name} is out of date: run \`npm run build:wasm\`\n`);
    process.exitCode = 1;
  }
}
