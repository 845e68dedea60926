// Zerotrees. Coefficients come in 2x2 groups, each under one parent in the level above. A closed group stands
// for zeros in it and in all its descendants.
#pragma once
#include "contexts.h"

/** Closes every group of a band, when the band is first needed. */
OUTLINE void activate(Lane *lane, Band *band) {
  enum : unsigned { EVEN_CELLS = 0x55555555 };
  band->active = true;
  for (int y = 0; y < band->rows; y += 2) {
    for (int at = cell_at(band, 0, y), end = at + band->columns; at < end; at = round_up(at + 1, WORD)) {
      masks_at(lane, at)->closed |= shifted(EVEN_CELLS & ~0u >> max(WORD - (end - at), 0), at);
    }
  }
}

/** Opens the closed group whose corner is at x, y. */
OUTLINE void open_closed_group(Lane *lane, const Band *band, int x, int y) {
  int at = cell_at(band, x, y), stride = band->stride;
  Masks *upper = masks_at(lane, at), *lower = masks_at(lane, at + stride);
  upper->closed &= ~bit_of(at);
  upper->roots &= ~bit_of(at);
  upper->due &= ~bit_of(at);
  Cell *corner = lane->cells + at;
  corner[-2] += 1 << BESIDE_SHIFT;
  corner[2] += 1 << BESIDE_SHIFT;
  corner[-2 * stride] += 1 << BESIDE_SHIFT;
  corner[2 * stride] += 1 << BESIDE_SHIFT;
  int pair = (1 << min(band->width - x, 2)) - 1;
  unsigned upper_bits = y < band->height ? shifted(pair, at) : 0;
  unsigned lower_bits = y + 1 < band->height ? shifted(pair, at + stride) : 0;
  upper->open |= upper_bits;
  upper->waiting |= upper_bits;
  upper->due |= upper_bits;
  lower->open |= lower_bits;
  lower->waiting |= lower_bits;
  lower->due |= lower_bits;
  append(&lane->opened, band, x, y);
}

/** Opens a group, unless it is open or lies in the padding, which is never closed. */
INLINE void open_group(Lane *lane, const Band *band, int x, int y) {
  int at = cell_at(band, x, y);
  if (masks_at(lane, at)->closed & bit_of(at)) open_closed_group(lane, band, x, y);
}

/** Opens the three other groups that touch a coefficient. */
INLINE void open_neighbours(Lane *lane, const Band *band, int x, int y) {
  int own_x = x & ~1, other_x = own_x + (x & 1 ? 2 : -2);
  int own_y = y & ~1, other_y = own_y + (y & 1 ? 2 : -2);
  open_group(lane, band, other_x, own_y);
  open_group(lane, band, own_x, other_y);
  open_group(lane, band, other_x, other_y);
}

/** Numbers the cells of a group from 1 to 4, while none has proved to be the reason for its flag. */
INLINE void set_places(Cell *corner, int stride) {
  corner[0] |= 1 << PLACE_SHIFT;
  corner[1] |= 2 << PLACE_SHIFT;
  corner[stride] |= 3 << PLACE_SHIFT;
  corner[stride + 1] |= 4 << PLACE_SHIFT;
}

INLINE void clear_places(Cell *corner, int stride) {
  corner[0] &= ~PLACE_MASK;
  corner[1] &= ~PLACE_MASK;
  corner[stride] &= ~PLACE_MASK;
  corner[stride + 1] &= ~PLACE_MASK;
}

/** Makes roots of the closed groups among some cells of a word. */
INLINE void add_roots(Masks *masks, unsigned cells) {
  cells &= masks->closed;
  masks->roots |= cells;
  masks->due |= cells;
}

/** Opens the group under a parent that has become significant, and adds weight to its cells. */
INLINE void follow_significant(Lane *lane, const Band *band, int x, int y, int parent_value) {
  open_group(lane, band, x, y);
  int news = RELATED_WEIGHT + ((parent_value < 0 ? 3 : 1) << PARENT_SHIFT);
  for (int k = 0; k < 4; k++) add_and_rank(lane->cells, lane->masks, cell_at(band, x + k % 2, y + k / 2), news);
}

/** Makes roots of the four groups under a group that has been opened. */
INLINE void follow_opened(Lane *lane, const Band *band, int x, int y) {
  for (int k = 0; k < 4; k++) {
    int at = cell_at(band, x + k % 2 * 2, y + k / 2 * 2);
    add_roots(masks_at(lane, at), bit_of(at));
  }
}

/** Passes on to the tier that begins with `first` what one list of its parent's has gained in this plane. */
OUTLINE void follow_list(Lane *lane, Band *first, const Lane *parent, const List *list) {
  // The parents are in the tier before, or else in the last tier of another lane.
  int parent_tier = parent->bands[(parent == lane ? first->number : parent->band_count) - 1].tier;
  int left = lane->left - 2 * parent->left, top = lane->top - 2 * parent->top;
  int bands = first->tier_end - first->tier, columns = first->columns, rows = first->rows;
  int end = parent == lane ? list->count : list->plane_ends[lane->plane];
  for (int k = list->plane_ends[lane->plane + 1]; k < end; k++) {
    Entry entry = list->entries[k];
    int x = 2 * entry.x - left, y = 2 * entry.y - top, offset = entry.band - parent_tier;
    if (!(within(x, columns) && within(y, rows) && within(offset, bands))) continue;
    Band *band = first + offset;
    if (!band->active) activate(lane, band);
    if (list == &parent->found) follow_significant(lane, band, x, y, entry.value);
    else follow_opened(lane, band, x, y);
  }
}

/** Brings the tier that begins with `first` up to date with the level above, which `parent` holds. */
INLINE void inherit(Lane *lane, Band *first, const Lane *parent) {
  if (first->level < header.levels) {
    follow_list(lane, first, parent, &parent->found);
    follow_list(lane, first, parent, &parent->opened);
  }
  for (Band *band = first; band < lane->bands + first->tier_end; band++) {
    if (lane->plane < band->floor || lane->plane >= band->parent_floor) continue;
    if (!band->active) activate(lane, band);
    for (int at = band->origin; at < band->end; at += WORD) add_roots(masks_at(lane, at), ~0u);
  }
}
