/** The kernels as JavaScript, which build.js generates. Each call gives new exports, with a memory of their own. */
export default function instantiate(): WebAssembly.Exports;
