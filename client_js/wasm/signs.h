// Signs, coded at odds that are a learnt linear function of the signs around them.
#pragma once
#include "contexts.h"

enum { SUREST = 1900 };

INLINE int sum_of(Ints values) {
  values += __builtin_shufflevector(values, values, 2, 3, 0, 1);
  return values[0] + values[1];
}

/** Four signs in a row. */
INLINE Ints signs_from(const Cell *first) { return INTS(first) >> SIGN_SHIFT; }

/** The signs to the west, east, north and south. */
INLINE Ints cross_of(const Cell *cell, int stride) {
  return (Ints){cell[-1], cell[1], cell[-stride], cell[stride]} >> SIGN_SHIFT;
}

/** The sign of a cell in another band, by how well its neighbours agree with `cross`. */
INLINE int correlation(Ints cross, const Cell *other, int stride) {
  return sign_of(*other) * clamp(sum_of(cross * cross_of(other, stride)), -1, 1);
}

/** Returns 1 or -1. */
INLINE int decode_sign(Coder *coder, const Band *band, const Cell *cell) {
  int stride = band->stride;
  Ints cross = cross_of(cell, stride);
  Ints far = (Ints){cell[-2], cell[2], cell[-2 * stride], cell[2 * stride]} >> SIGN_SHIFT;
  // North-west, north-east, south-west and south-east.
  Ints corners = __builtin_shufflevector(signs_from(cell - stride - 1), signs_from(cell + stride - 1), 0, 2, 4, 6);
  Ints diagonals = corners + __builtin_shufflevector(corners, corners, 3, 2, 1, 0);
  Ints squares = corners * __builtin_shufflevector(cross, cross, 0, 1, 0, 1) *
                 __builtin_shufflevector(cross, cross, 2, 2, 3, 3);

  Ints straight = __builtin_shufflevector(cross, far, 0, 2, 4, 6) + __builtin_shufflevector(cross, far, 1, 3, 5, 7);
  Ints slanted = {diagonals[0], diagonals[1], sum_of(squares), parent_sign_of(*cell)};
  Ints related_signs = {};
  if (band->chroma) {
    const Cell *luma = cell + band->cousins[0], *other = cell + band->cousins[1];
    related_signs = (Ints){correlation(cross, luma, stride), correlation(cross, other, stride), sign_of(*luma), sign_of(*other)};
  } else if (band->orientation < DIAGONAL) {
    related_signs[0] = correlation(cross, cell + band->siblings[0], stride);
  }

  Ints *weights = (Ints *)band->sign_weights;
  int prediction = sum_of(weights[0] * straight + weights[1] * slanted + weights[2] * related_signs);
  int chance = CERTAIN / 2 + clamp(prediction >> 4, -SUREST, SUREST);
  int positive = decode_at(coder, chance);
  int surprise = (positive * CERTAIN - chance + 16) >> 5;
  weights[0] += surprise * straight;
  weights[1] += surprise * slanted;
  weights[2] += surprise * related_signs;
  return 2 * positive - 1;
}
