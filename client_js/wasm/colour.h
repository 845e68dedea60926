// From planes of luma, chroma and alpha, centred on zero, to 8-bit RGBA.
#pragma once
#include "gamut.h"
#include "grid.h"

enum { AXIS_BITS = 7 };

typedef struct {
  Ints red, green, blue;
} Colours;

/** Undoes reversible YCoCg. */
INLINE Colours unlift(Ints luma, Ints orange, Ints green) {
  Ints purple = luma - (green >> 1), blue = purple - (orange >> 1);
  return (Colours){blue + orange, purple + green, blue};
}

INLINE Ints along_axis(const int *axis, Ints first, Ints second, Ints third) {
  enum { SHIFT = AXIS_BITS + FRACTION_BITS };
  return (axis[0] * first + axis[1] * second + axis[2] * third + (1 << SHIFT >> 1)) >> SHIFT;
}

/** Gray or alpha. */
INLINE Ints whole(Ints samples) {
  return header.lossless ? samples : (samples + (1 << FRACTION_BITS >> 1)) >> FRACTION_BITS;
}

INLINE Colours colours_at(const int *samples, int plane) {
  Ints first = INTS(samples);
  if (!has_colour()) return (Colours){whole(first), whole(first), whole(first)};
  Ints second = INTS(samples + plane), third = INTS(samples + 2 * plane);
  if (header.lossless) return unlift(first, second, third);
  return (Colours){along_axis(header.axes, first, second, third), along_axis(header.axes + 3, first, second, third),
                   along_axis(header.axes + 6, first, second, third)};
}

/** For unsigned v, round(v / 257) is (w - (w >> 8)) >> 8 with w = v + 128. */
INLINE Ints in_8_bits(Ints samples) {
  Ints raised = samples + (0x8000 + 128);
  return header.depth == 8 ? samples : ((raised - (raised >> 8)) >> 8) - 128;
}

/** Eight samples of two channels as signed 8-bit values, which may lie out of range. */
INLINE v128_t narrowed(Ints first, Ints second) { return wasm_i16x8_narrow_i32x4(in_8_bits(first), in_8_bits(second)); }

/** Writes a row of pixels, and up to three more. Clear ones take their colour from `hidden`, if there is one. */
OUTLINE void write_pixels(const int *samples, int *pixels, int width, const int *hidden) {
  enum { COLOUR_BYTES = 0xFFFFFF };
  int plane = grid.plane;
  for (int x = 0; x < width; x += 4) {
    Colours colours = colours_at(samples + x, plane);
    Ints alpha = has_alpha() ? whole(INTS(samples + (header.channels - 1) * plane + x)) : wasm_i32x4_splat(INT16_MAX);
    v128_t channels[] = {narrowed(colours.red, colours.green), narrowed(colours.blue, alpha)};
    if (header.as_p3) to_p3((int16_t *)channels);
    v128_t bytes = wasm_i8x16_narrow_i16x8(channels[0], channels[1]) ^ wasm_i8x16_splat(INT8_MIN);
    bytes = wasm_i8x16_shuffle(bytes, bytes, 0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    if (hidden) bytes = wasm_v128_bitselect(INTS(hidden + x), bytes, (alpha <= -(1 << (header.depth - 1))) & COLOUR_BYTES);
    INTS(pixels + x) = bytes;
  }
}
