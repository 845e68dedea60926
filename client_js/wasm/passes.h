// The passes over each bit plane, which can stop at any bit and go on when more bytes come.
#pragma once
#include "groups.h"
#include "signs.h"

// The stages of a plane. Those up to REFINE run over the whole lane, the rest over one tier after another.
enum { BEGIN, SCAN_RANK_3, SCAN_RANK_2, SCAN_RANK_1, REFINE, INHERIT, SCAN_WAITING, SCAN_ALL };

OUTLINE void begin_plane(Lane *lane, const Band *band) {
  Masks *masks = masks_at(lane, band->origin);
  for (Cell *word = lane->cells + band->origin, *end = lane->cells + band->end; word < end; word += WORD, masks++) {
    masks->due = masks->waiting | masks->roots;
    if (!masks->open) continue;
    // Significant cells are ranked too, which is harmless: only the rank of a waiting one is ever read.
    Ints ranked = INTS(masks->ranked);
    for (unsigned open = masks->open; open; open &= open - 1) {
      Cell *cell = word + __builtin_ctz(open);
      ranked |= rank_bits(*cell = doubled(*cell), open & -open);
    }
    INTS(masks->ranked) = ranked;
  }
}

INLINE int row_of(const Band *band, int at) { return (unsigned)(at - band->origin) / band->stride; }

INLINE void open_root(Lane *lane, const Band *band, int at) {
  int y = row_of(band, at);
  open_closed_group(lane, band, at - cell_at(band, 0, y), y);
  set_places(lane->cells + at, band->stride);
}

/** Reads the sign of a coefficient that has proved significant, and adds weight to its surroundings. False if starved. */
OUTLINE bool make_significant(Lane *lane, const Band *band, int at) {
  lane->unsigned_cell = at;
  if (!refill(&lane->coder)) return false;
  lane->unsigned_cell = 0;
  Cell *cell = lane->cells + at;
  int sign = decode_sign(&lane->coder, band, cell);
  int y = row_of(band, at), x = at - cell_at(band, 0, y);
  masks_at(lane, at)->waiting &= ~bit_of(at);
  *cell |= shifted(sign, SIGN_SHIFT);
  if (*cell & PLACE_MASK) clear_places(lane->cells + cell_at(band, x & ~1, y & ~1), band->stride);
  spread_weight(lane, band, at);
  append(&lane->found, band, x, y)->value = shifted(3 * sign, lane->plane - band->floor);
  open_neighbours(lane, band, x, y);
  return true;
}

/** The cells of a word that a stage has yet to code. */
INLINE unsigned due_in(const Masks *masks, int stage) {
  if (stage == SCAN_ALL) return masks->due;
  return masks->due & masks->waiting & (stage == SCAN_WAITING ? ~0u : masks->ranked[SCAN_RANK_1 - stage]);
}

/** Codes what is due in a band. False if starved. */
OUTLINE bool scan(Lane *lane, const Band *band) {
  if (lane->unsigned_cell && !make_significant(lane, band, lane->unsigned_cell)) return false;
  int stage = lane->stage;
  Contexts contexts = contexts_of(lane, band);
  for (int word = band->origin + lane->cursor, end = band->end; word < end; word += WORD) {
    Masks *masks = masks_at(lane, word);
    for (unsigned due = due_in(masks, stage); due;) {
      lane->cursor = word - band->origin;
      if (!refill(&lane->coder)) return false;
      int at = word + __builtin_ctz(due);
      unsigned bit = due & -due;
      bool root = masks->roots & bit;
      Cell *cell = lane->cells + at;
      masks->due ^= bit;
      due ^= bit;
      Odds *odds = root ? root_odds(contexts, cell, band->stride) : significance_odds(contexts, *cell);
      if (!decode_with(&lane->coder, odds)) continue;
      if (root) open_root(lane, band, at);
      else if (!make_significant(lane, band, at)) return false;
      due = due_in(masks, stage);
    }
  }
  return true;
}

/** Decodes the next bit of every coefficient that was found in an earlier plane. False if starved. */
OUTLINE bool refine(Lane *lane) {
  int plane = lane->plane, k = lane->cursor, end = lane->found.plane_ends[plane + 1];
  Coder coder = lane->coder;
  for (; k < end; k++) {
    Entry *entry = lane->found.entries + k;
    const Band *band = lane->bands + entry->band;
    if (plane < band->floor) continue;
    if (!refill(&coder)) break;
    int unit = shifted(1, plane - band->floor), value = entry->value;
    Cell cell = lane->cells[cell_at(band, entry->x, entry->y)];
    int bit = decode_with(&coder, refinement_odds(lane, cell, __builtin_abs(value) == 6 * unit));
    entry->value = value + (bit != (value < 0) ? unit : -unit);
  }
  lane->coder = coder;
  lane->cursor = k;
  return k == end;
}

/** Does the lane's stage for its current band. False if it must wait for bytes, or for its parent. */
INLINE bool run_stage(Lane *lane, Band *band, const Lane *parent) {
  switch (lane->stage) {
    case BEGIN:
      if (band->active) begin_plane(lane, band);
      return true;
    case REFINE:
      return band->number > 0 || refine(lane);
    case INHERIT:
      if (parent && parent->plane >= lane->plane) return false;
      if (band->number == band->tier) inherit(lane, band, band->tier ? lane : parent);
      return true;
    default:
      return !band->active || lane->plane < band->floor || scan(lane, band);
  }
}

INLINE void move_on(Lane *lane, const Band *band) {
  lane->cursor = 0;
  if (++lane->band < (lane->stage <= REFINE ? lane->band_count : band->tier_end)) return;
  if (lane->stage < SCAN_ALL) {
    lane->band = lane->stage++ <= REFINE ? 0 : band->tier;
  } else if (lane->band < lane->band_count) {
    lane->stage = INHERIT;
  } else {
    lane->found.plane_ends[lane->plane] = lane->found.count;
    lane->opened.plane_ends[lane->plane--] = lane->opened.count;
    lane->stage = BEGIN;
    lane->band = 0;
  }
}

/** Decodes as far as `bytes` and the parent's finished planes allow. Returns how many of the bytes it read. */
EXPORT("advance") int advance(Lane *lane, const Lane *parent, const uint8_t *bytes, int count) {
  input = bytes;
  input_end = bytes + count;
  while (lane->plane >= 0) {
    Band *band = lane->bands + lane->band;
    if (!run_stage(lane, band, parent)) break;
    move_on(lane, band);
  }
  return input - bytes;
}
