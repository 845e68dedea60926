// From what a lane has learnt to the best guess at its coefficients.
#pragma once
#include "contexts.h"
#include "grid.h"

/** How far below the middle of its interval a magnitude is put, in 64ths of half the interval, by its surroundings. */
static const uint8_t SHRINK[2][AROUND_CLASSES] = {[false] = {18, 15, 11, 7, 4, 1}, [true] = {32, 24, 16, 9, 4, 1}};
enum { GUESS_SHIFT = 10 };

/** What the lane has learnt of signs also says the likelier sign of the zeros next to a coefficient. */
INLINE void guess_neighbours(int *guess, const Band *band, int value) {
  double unit_step = (value & -value) * band->step / 128 * (value >> 31 | 1);
  int guess_x = truncated((band->sign_weights[0] >> GUESS_SHIFT) * unit_step);
  int guess_y = truncated((band->sign_weights[1] >> GUESS_SHIFT) * unit_step);
  guess[-1] += guess_x;
  guess[1] += guess_x;
  guess[-band->stride] += guess_y;
  guess[band->stride] += guess_y;
}

INLINE int best_guess(const Band *band, int value, Cell cell) {
  int size = __builtin_abs(value), unit = size & -size, shrink = SHRINK[size == 3 * unit][around(cell)];
  return truncated((64.0 * size - (double)shrink * unit) * band->step / 128 * (value >> 31 | 1));
}

/** Copies the coefficients of a band that exist and lie within the grid. */
OUTLINE void copy_band(const Lane *lane, const Band *band, const int *guesses) {
  int left = lane->left - grid.left, top = lane->top - grid.top, quarter = (band->orientation + 1) & 3;
  int *samples = grid.samples + band->channel * grid.plane + quarter / 2 * grid.pitch + quarter % 2 * grid.half;
  int x = max(0, -left), count = min(band->width, grid.columns - left) - x;
  for (int y = max(0, -top); count > 0 && y < min(band->height, grid.rows - top); y++) {
    __builtin_memcpy(samples + (top + y) * 2 * grid.pitch + left + x, guesses + cell_at(band, x, y), count * sizeof(int));
  }
}

/** Puts a lane's coefficients of one level into the grid. They are gathered apart, where they fit in the cache. */
EXPORT("rebuild") void rebuild(const Lane *lane, int level) {
  int *guesses = allocate_zeros(lane->cell_count * sizeof(int));
  const Entry *first = lane->found.entries, *end = first + lane->found.count;
  for (const Entry *entry = first; entry < end; entry++) {
    const Band *band = lane->bands + entry->band;
    if (band->level == level) guess_neighbours(guesses + cell_at(band, entry->x, entry->y), band, entry->value);
  }
  // Every neighbour of a significant coefficient is waiting, unless it is significant too and is overwritten here.
  for (const Entry *entry = first; entry < end; entry++) {
    const Band *band = lane->bands + entry->band;
    int at = cell_at(band, entry->x, entry->y);
    if (band->level == level) guesses[at] = best_guess(band, entry->value, lane->cells[at]);
  }
  for (const Band *band = lane->bands; band < lane->bands + lane->band_count; band++) {
    if (band->level == level && band->active) copy_band(lane, band, guesses);
  }
  release(guesses);
}
