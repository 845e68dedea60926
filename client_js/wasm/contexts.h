// What a cell knows of its surroundings, and the contexts that follow from that. A coefficient that becomes
// significant adds weight to the cells around it, and weights double from plane to plane.
#pragma once
#include "lane.h"

// A cell, from the lowest bit: its weight (10), the part of that from other bands (10), its place in a group that
// a flag has just opened (3), in a group's first cell how many groups beside it are open (5), its parent's sign (2)
// and its own sign (2).
enum { FAR_SHIFT = 10, PLACE_SHIFT = 20, BESIDE_SHIFT = 23, PARENT_SHIFT = 28, SIGN_SHIFT = 30 };
enum { WEIGHTS = 1 << FAR_SHIFT, BOTH_WEIGHTS = (1 << PLACE_SHIFT) - 1, PLACE_MASK = 7 << PLACE_SHIFT };
enum { SATURATED = 400 };
/** From a parent, or from the same position in another orientation or channel. */
enum { RELATED_WEIGHT = 4 + (4 << FAR_SHIFT) };

INLINE int weight_of(Cell cell) { return cell & (WEIGHTS - 1); }
INLINE int sign_of(Cell cell) { return cell >> SIGN_SHIFT; }
INLINE int parent_sign_of(Cell cell) { return sign_of(shifted(cell, SIGN_SHIFT - PARENT_SHIFT)); }

// The four ways to class a weight, and the thresholds of each.
enum { NEAR, FAR, AROUND, GROUP, CLASSINGS };
enum { NEAR_CLASSES = 13, FAR_CLASSES = 6, AROUND_CLASSES = 6, GROUP_CLASSES = 6 };
static const uint8_t THRESHOLDS[CLASSINGS][NEAR_CLASSES] = {
    [NEAR] = {1, 4, 7, 11, 15, 20, 27, 36, 48, 66, 96, 150},
    [FAR] = {1, 5, 12, 22, 44},
    [AROUND] = {10, 24, 48, 96, 200},
    [GROUP] = {1, 6, 12, 24, 48},
};
/** For each weight, how many thresholds it reaches. */
static uint8_t classes[CLASSINGS][WEIGHTS];

INLINE void prepare_classes(void) {
  for (int kind = 0; kind < CLASSINGS; kind++) {
    for (int k = 0, threshold; (threshold = THRESHOLDS[kind][k]); k++) {
      __builtin_memset(classes[kind] + threshold, k + 1, WEIGHTS - threshold);
    }
  }
}

// The first context of each kind, after those of ordinary significance.
enum { FRESH_CONTEXTS = 312, ROOT_CONTEXTS = 344, REFINEMENT_CONTEXTS = 440 };

/** Where a band's own contexts of each kind begin. */
typedef struct {
  Odds *ordinary, *fresh, *root;
} Contexts;

INLINE Contexts contexts_of(Lane *lane, const Band *band) {
  int kind = 2 * (band->level == 1) + band->chroma;
  return (Contexts){
      lane->odds + (2 * band->chroma + (band->orientation == DIAGONAL)) * NEAR_CLASSES * FAR_CLASSES,
      lane->odds + FRESH_CONTEXTS + kind * 4 * 2,
      lane->odds + ROOT_CONTEXTS + kind * 4 * GROUP_CLASSES,
  };
}

INLINE int around(Cell cell) { return classes[AROUND][weight_of(cell)]; }

INLINE Odds *significance_odds(Contexts contexts, Cell cell) {
  int place = (cell & PLACE_MASK) >> PLACE_SHIFT, far = weight_of(cell >> FAR_SHIFT);
  if (place) return contexts.fresh + (place - 1) * 2 + (far > 0);
  return contexts.ordinary + classes[NEAR][weight_of(cell - far)] * FAR_CLASSES + classes[FAR][far];
}

INLINE Odds *root_odds(Contexts contexts, const Cell *corner, int stride) {
  // Weights never double in a closed group, so their sums fit the fields of one cell.
  Cell total = corner[0] + corner[1] + corner[stride] + corner[stride + 1];
  return contexts.root + min(total >> BESIDE_SHIFT, 3) * GROUP_CLASSES + classes[GROUP][weight_of(total)];
}

INLINE Odds *refinement_odds(Lane *lane, Cell cell, bool first) {
  return lane->odds + REFINEMENT_CONTEXTS + first * AROUND_CLASSES + around(cell);
}

/** Enters a cell for the earliest pass that its weight earns. The fourth element is `waiting`, which it leaves alone. */
INLINE Ints rank_bits(Cell cell, unsigned bit) {
  return (wasm_i32x4_splat(weight_of(cell)) >= (Ints){10, 20, 40, WEIGHTS}) & (int)bit;
}

INLINE void add_and_rank(Cell *cells, Masks *masks, unsigned at, int weight) {
  INTS(masks[at / WORD].ranked) |= rank_bits(cells[at] += weight, bit_of(at));
}

/** A cell as the next plane begins. */
INLINE Cell doubled(Cell cell) {
  return (cell & ~PLACE_MASK) + (weight_of(cell) < SATURATED ? cell & BOTH_WEIGHTS : 0);
}

/** Adds weight to the cells around a newly significant coefficient. The further ones keep their rank. */
INLINE void spread_weight(Lane *lane, const Band *band, int at) {
  // Details line up along edges, which run across the direction of their differences.
  static const struct {
    uint8_t beside, above, far_beside, far_above;
  } SPREADS[] = {{6, 12, 2, 4}, {12, 6, 4, 2}, {8, 8, 3, 3}, {8, 8, 3, 3}};
  enum { CORNER_WEIGHT = 4 };
  auto spread = SPREADS[band->orientation];
  Cell *cells = lane->cells;
  Masks *masks = lane->masks;
  int stride = band->stride;
  for (int k = 0, side = -1; k < 2; k++, side = 1) {
    int row = at + side * stride;
    cells[at + 2 * side] += spread.far_beside;
    cells[row + side * stride] += spread.far_above;
    cells[row - 1] += CORNER_WEIGHT;
    cells[row + 1] += CORNER_WEIGHT;
    add_and_rank(cells, masks, at + side, spread.beside);
    add_and_rank(cells, masks, row, spread.above);
    if (band->siblings[k]) add_and_rank(cells, masks, at + band->siblings[k], RELATED_WEIGHT);
    if (band->cousins[k]) add_and_rank(cells, masks, at + band->cousins[k], RELATED_WEIGHT);
  }
}
