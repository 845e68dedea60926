// The stream's header, and what one unit of a band's coded magnitudes is worth.
#pragma once
#include "common.h"

/** Orientations. A HORIZONTAL band holds differences along x. */
enum { HORIZONTAL, VERTICAL, DIAGONAL, MEANS };
enum { SCALE_LAYERS = 3, MAX_PLANES = 48, MAX_CHANNELS = 4 };
/** Lossy samples carry this many bits below the unit. */
enum { FRACTION_BITS = 4 };

/** Of the stream that is being drawn. src/decoder/kernels.ts writes the fields in this order. */
static struct {
  int width, height, channels, depth, lossless, planes, precinct_bits, levels, restoration;
  /** Whether the stream has colours outside sRGB, and whether Display P3 is wanted. */
  int wide_gamut, as_p3;
  int steps[8];
  int axes[9];
} header;

EXPORT("header") void *header_address(void) { return &header; }

INLINE bool has_colour(void) { return header.channels > 2; }
INLINE bool has_alpha(void) { return !(header.channels & 1); }
INLINE bool is_chroma(int channel) { return has_colour() && within(channel - 1, 2); }
INLINE bool is_wavelet(int level) { return !header.lossless && level > SCALE_LAYERS; }

/** log2 of the norm of a band's synthesis function. */
INLINE int log_gain(int level, int orientation) {
  static const uint8_t BELOW_LEVEL[] = {1, 1, 2, 0};
  return is_wavelet(level) ? SCALE_LAYERS : level - BELOW_LEVEL[orientation];
}

/** The step that a code stands for, times 2 ** exponent. A code is a 3-bit mantissa under an exponent, as a double is. */
INLINE double step_of(int code, int exponent) {
  enum { BIAS = 1023, MANTISSA_BITS = 52, CODE_OF_ONE = 32 };
  return __builtin_bit_cast(double, (uint64_t)(code - CODE_OF_ONE + 8 * (BIAS + exponent)) << (MANTISSA_BITS - 3));
}

/** The size of the band's lowest bit plane, in the units of its coefficients. */
INLINE double band_step(int level, int channel, int orientation) {
  if (header.lossless) return 1;
  int chroma = is_chroma(channel), alpha = channel && !chroma;
  int code = header.steps[4 * chroma + min(level, 4) - 1];
  return step_of(code, FRACTION_BITS - log_gain(level, orientation) - 2 * alpha);
}

/** The plane of the stream that holds the band's lowest bit: lossless bands are weighted by shifting. */
INLINE int band_floor(int level, int channel, int orientation) {
  return header.lossless ? log_gain(level, orientation) + 1 + has_colour() - is_chroma(channel) : 0;
}
