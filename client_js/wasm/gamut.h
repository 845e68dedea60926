// From sRGB samples, which in a wide-gamut stream run beyond its range, to Display P3.
#pragma once
#include "steps.h"

__attribute__((import_module("Math"), import_name("pow"))) double power(double, double);

enum { WHITE = 1 << 14, MATRIX_BITS = 12, LEVELS = 512 };
static const int16_t TO_P3[3][3] = {{3369, 727, 0}, {136, 3960, 0}, {70, 297, 3729}};
static int light_of[LEVELS];
static uint8_t level_of[WHITE + 1];

/** sRGB's curve, in levels of 255, and its inverse. */
INLINE void prepare_gamut(void) {
  for (int level = 0, light = 0; level < LEVELS; level++) {
    light_of[level] = truncated(WHITE * (level > 10 ? power((level + 14.025) / 269.025, 2.4) : level / 3294.6) + 0.5);
    for (; level && light <= WHITE && 2 * light < light_of[level - 1] + light_of[level]; light++) level_of[light] = level - 1;
  }
}

/** Converts four reds, greens and blues in place. They are signed 8-bit values, which may lie out of range. */
OUTLINE void to_p3(int16_t *channels) {
  int light[3], spare = header.wide_gamut << 8;
#pragma nounroll
  for (int16_t *pixel = channels; pixel < channels + 4; pixel++) {
#pragma nounroll
    for (int k = 0; k < 3; k++) {
      int level = clamp(pixel[4 * k] + 128, -spare, 255 + spare);
      light[k] = level < 0 ? -light_of[-level] : light_of[level];
    }
#pragma nounroll
    for (int k = 0; k < 3; k++) {
      int mixed = TO_P3[k][0] * light[0] + TO_P3[k][1] * light[1] + TO_P3[k][2] * light[2];
      pixel[4 * k] = level_of[clamp(mixed >> MATRIX_BITS, 0, WHITE)] - 128;
    }
  }
}
