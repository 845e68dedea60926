// Times the built decoder on one stream, for speed.py: node speed.mjs MODULE_URL FILE RUNS
import { readFileSync } from "node:fs";

const [module, file, runs] = process.argv.slice(2);
const { Decoder } = await import(module);
const bytes = readFileSync(file);

function decode(data, scale, pieces) {
  const decoder = new Decoder();
  const cut = (k) => Math.floor((data.length * k) / pieces);
  for (let k = 0; k < pieces; k++) decoder.feed(data.subarray(cut(k), cut(k + 1)));
  decoder.render({ scale });
  return decoder.header;
}

function seconds(...work) {
  const times = Array.from({ length: runs }, () => {
    const start = performance.now();
    decode(...work);
    return performance.now() - start;
  });
  return Math.min(...times) / 1000;
}

const small = bytes.subarray(0, decode(bytes, 1, 1).scales[3]);
console.log(JSON.stringify({ node: seconds(bytes, 1, 1), "node small": seconds(small, 8, 1), "node pieces": seconds(bytes, 1, 50) }));
