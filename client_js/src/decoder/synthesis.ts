// From the lanes' coefficients to the planes of a view.
import { list } from "./header.js";
import type { LaneDecoder } from "./lane-decoder.js";
import { type Box, heightOf, type Layout, reduced, SCALE_LAYERS, widthOf } from "./layout.js";
import type { Samples } from "./rebuild.js";
import { halve, merge } from "./scale-layers.js";
import type { Plan } from "./view.js";
import { synthesise } from "./wavelet.js";

/** Moves `window` to the start of a plane that holds `held`. */
function crop(plane: Samples, held: Box, window: Box): Samples {
  const width = widthOf(window);
  const height = heightOf(window);
  for (let y = 0; width * height < plane.length && y < height; y++) {
    const from = (window[1] - held[1] + y) * widthOf(held) + window[0] - held[0];
    plane.copyWithin(y * width, from, from + width);
  }
  return plane.subarray(0, width * height);
}

/** A plane for each channel, and the box that they cover. */
export function synthesis(layout: Layout, lanes: LaneDecoder, plan: Plan): [Int32Array[], Box] {
  const { channels, lossless } = layout.header;
  const isWavelet = (level: number): boolean => !lossless && level > SCALE_LAYERS;
  const read = (level: number, means: boolean): Samples[] => {
    const window = plan.windows[level];
    const size = widthOf(window) * heightOf(window) * (means ? 1 : 3);
    const Type = isWavelet(level + +means) ? Float64Array : Int32Array;
    const all = lanes.coefficients(level, window, means, new Type(size * channels));
    return list(channels, (channel) => all.subarray(channel * size, (channel + 1) * size));
  };
  let planes = read(layout.levels, true);
  for (let level = layout.levels; ; level--) {
    if (level === SCALE_LAYERS && !lossless) {
      planes = planes.map((plane) => new Int32Array(plane.map((mean) => Math.floor(mean + 0.5))));
    }
    if (level === plan.base) break;
    const details = read(level, false);
    const held = layout.box(level - 1, reduced(plan.windows[level], -1));
    planes = planes.map((means, channel) => {
      const finer = isWavelet(level)
        ? synthesise(means, details[channel], widthOf(held), heightOf(held))
        : merge(means as Int32Array, details[channel] as Int32Array, widthOf(held), heightOf(held));
      return crop(finer, held, plan.windows[level - 1]);
    });
  }
  let box = plan.windows[plan.base];
  for (let level = plan.base; level < plan.level; level++, box = reduced(box, 1)) {
    planes = planes.map((plane) => halve(plane as Int32Array, widthOf(box), heightOf(box)));
  }
  return [planes as Int32Array[], box];
}
