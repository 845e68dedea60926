// The decoder's kernels, which `npm run build:wasm` compiles to decoder.wasm and decoder.js. Each header is one
// stage. src/decoder reads the container, and its kernels.ts calls the exports.
#include "passes.h"
#include "rebuild.h"
#include "shrink.h"
#include "synthesis.h"

/** Must be called first. Tables are filled here because their code is shorter than they are. */
EXPORT("prepare") void prepare(void) {
  prepare_rates();
  prepare_classes();
  prepare_gamut();
}
