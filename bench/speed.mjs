// Times the TypeScript decoder on one stream, for speed.py: node speed.mjs MODULE_URL FILE RUNS
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

const [module, file, runs] = process.argv.slice(2);
const { decode } = await import(module);
const bytes = readFileSync(file);

// The built module offers no entropy decoding without drawing, so that stage is bundled from its source.
const source = new URL("../client_js/src/decoder/", import.meta.url);
const stages = ["header", "lane-decoder", "layout", "pieces", "spans"].map((name) => `export * from "./${name}.js";`);
const { outputFiles } = createRequire(source)("esbuild").buildSync({
  stdin: { contents: stages.join(""), resolveDir: fileURLToPath(source) },
  bundle: true,
  format: "esm",
  write: false,
});
const { readCoding, Layout, Spans, Directory, LaneDecoder } = await import(
  `data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`
);

/** Brings every lane up to date after each piece, as `render` would. */
function decodeEntropy(pieces) {
  const layout = new Layout(readCoding(bytes));
  const [held, directory] = [new Spans(), new Directory(layout)];
  const lanes = new LaneDecoder(layout, held, directory);
  const cut = (k) => Math.floor((bytes.length * k) / pieces);
  for (let k = 0; k < pieces; k++) {
    held.add(cut(k), bytes.subarray(cut(k), cut(k + 1)));
    directory.update(held);
    for (let level = layout.levels; level; level--) {
      for (const place of layout.places(level, layout.box(level))) if (directory.pieces[place[3]]) lanes.advance(place);
    }
  }
}

function seconds(work) {
  const times = Array.from({ length: runs }, () => {
    const start = performance.now();
    work();
    return performance.now() - start;
  });
  return Math.min(...times) / 1000;
}

const small = bytes.subarray(0, readCoding(bytes).scales[3]);
const times = {
  node: seconds(() => decode(bytes)),
  "node small": seconds(() => decode(small, { scale: 8 })),
  "node whole": seconds(() => decodeEntropy(1)),
  "node pieces": seconds(() => decodeEntropy(50)),
};
console.log(JSON.stringify(times));
