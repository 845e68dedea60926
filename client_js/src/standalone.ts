/** Joins the page's runtime for a module that carries its own decoders: bmmv.js, or the OpenSeadragon source. */
import { wasmBytes } from "./decoder/index.js";
import { plainDecoder } from "./decoder/plain.js";
import { joinRuntime, type Runtime } from "./runtime.js";
import { fastWorker, type Launcher, workerAt, workerFrom } from "./worker/launch.js";
import { serve } from "./worker/serve.js";

/** Another bundler may have put this module among a page's own code, which must not run in a Worker. */
function ownUrl(): string {
  const { url } = import.meta;
  if (!/\/bmmv[^/]*\.js([?#]|$)/.test(url)) throw new Error("bundled");
  return url;
}

/** For a policy that forbids WebAssembly. This module has the other decoder, and serves as a Worker when imported by one. */
function importingWorker(): Worker {
  const url = JSON.stringify(ownUrl());
  return workerFrom(`onmessage=e=>import(${url}).then(()=>onmessage(e),()=>postMessage(0))`);
}

/** For a policy that forbids blobs too. */
function moduleWorker(): Worker {
  return workerAt(ownUrl(), "module");
}

/** For a policy that forbids any Worker. */
function mainThread(): MessagePort {
  const { port1, port2 } = new MessageChannel();
  serve(port2, plainDecoder);
  return port1;
}

const launchers: Launcher[] = [fastWorker, importingWorker, moduleWorker, mainThread].map((start) => ({
  start,
  wasm: wasmBytes,
}));
let joined: Runtime | undefined;

/** Joins on first use, since Node and Workers import these modules too. */
export const runtime = (): Runtime => (joined ??= joinRuntime(launchers));

/** A policy that forbids the best Worker most likely forbids a blob as a picture too, and would report the attempt. */
export function hasStrictPolicy(): boolean {
  return !!runtime().pool.launchers[0].failed;
}
