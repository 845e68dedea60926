// The state of one lane. Every band lies in one flat array of cells, with two rows and columns of padding
// around it, so that a neighbour is a fixed offset away and needs no test for edges.
#pragma once
#include "arithmetic.h"
#include "memory.h"
#include "priors.h"  // build.js makes it from priors.json
#include "steps.h"

enum { WORD = 32, PADDING = 2, CONTEXTS = sizeof CHANCES, CLUES = 12, RANKS = 3 };

/** contexts.h lays out its fields. */
typedef int Cell;

/** Sets of cells, with a bit for each of a word of 32. */
typedef struct {
  /** The first cells of groups that are not open, and of those among them that are zerotree roots. */
  unsigned closed, roots;
  /** The coefficients of open groups. */
  unsigned open;
  /** Roots and waiting coefficients that this plane has yet to code. */
  unsigned due;
  /** Entry k holds the cells whose rank is above k. */
  unsigned ranked[RANKS];
  /** Open coefficients that are not yet significant. */
  unsigned waiting;
} Masks;

typedef struct Band {
  int level, channel, orientation, chroma;
  /** Its place among the lane's bands, and those of its tier's first band and of the next tier's. */
  int number, tier, tier_end;
  /** The cell of coefficient (0, 0), the cells from row to row, and the first cell past the band. */
  int origin, stride, end;
  /** The precinct's size. */
  int columns, rows;
  /** The coefficients that exist: one fewer than columns or rows beside an odd edge. */
  int width, height;
  /** The lowest plane. */
  int floor;
  /** Below this plane no parent speaks for the band's groups. */
  int parent_floor;
  /** The offsets to the same position in the tier's other orientations, in order; 0 if there are none. */
  int siblings[2];
  /** Likewise in the other colour channels. */
  int cousins[2];
  /** Whether it has any root or open group. */
  int active;
  int *sign_weights;
  double step;
} Band;

/** A significant coefficient, or the corner of an opened group. */
typedef struct {
  uint8_t x, y;
  uint16_t band;
  /** Twice the middle of the interval that the coefficient lies in; so the lowest set bit gives the precision. */
  int value;
} Entry;

/** What a lane has learnt, in order. */
typedef struct {
  Entry *entries;
  int count, capacity;
  /** Entry p is the count at the end of plane p. */
  int plane_ends[MAX_PLANES + 1];
} List;

typedef struct {
  Cell *cells;
  Masks *masks;
  Coder coder;
  /** Where decoding goes on. The plane is -1 once the lane is finished. */
  int plane, stage, band;
  /** The word of the band, or the entry of `found`, that the stage has reached. */
  int cursor;
  /** A cell found significant whose sign is still to come, or 0. */
  int unsigned_cell;
  /** The precinct's corner in its level. */
  int left, top;
  int band_count, cell_count;
  List found, opened;
  Odds odds[CONTEXTS];
  int sign_weights[MAX_CHANNELS][MEANS + 1][CLUES];
  Band *bands;
} Lane;

INLINE int cell_at(const Band *band, int x, int y) { return band->origin + y * band->stride + x; }
INLINE Masks *masks_at(const Lane *lane, int at) { return lane->masks + (unsigned)at / WORD; }
INLINE unsigned bit_of(int at) { return shifted(1, at); }

OUTLINE void grow(List *list) {
  list->capacity = 4 * list->capacity + 256;
  list->entries = __builtin_memcpy(allocate(list->capacity * sizeof(Entry)), list->entries, list->count * sizeof(Entry));
}

INLINE Entry *append(List *list, const Band *band, int x, int y) {
  if (list->count == list->capacity) grow(list);
  Entry *entry = list->entries + list->count++;
  entry->x = x;
  entry->y = y;
  entry->band = band->number;
  return entry;
}

/** How many samples of a level lie along a side of the picture from `start` on, up to `most`. */
OUTLINE int extent(int side, int level, int start, int most) { return min(((side - 1) >> level) + 1 - start, most); }

/** The offsets from one of three things, `gap` apart, to the other two. */
INLINE void offsets_to_others(int *offsets, int own, int gap) {
  offsets[0] = ((own == 0) - own) * gap;
  offsets[1] = (2 - (own == 2) - own) * gap;
}

/** Adds a level's three bands of details for each channel, or with one orientation its means. */
OUTLINE void add_tier(Lane *lane, int level, int orientations) {
  int precinct = 1 << header.precinct_bits, tier = lane->band_count;
  int finer_columns = extent(header.width, level - 1, 2 * lane->left, 2 * precinct);
  int finer_rows = extent(header.height, level - 1, 2 * lane->top, 2 * precinct);
  int columns = (finer_columns + 1) >> 1, rows = (finer_rows + 1) >> 1;
  int stride = round_up(columns, 2) + PADDING;
  int span = round_up((round_up(rows, 2) + PADDING) * stride + PADDING, WORD);
  int count = header.channels * orientations;
  lane->cell_count += round_up(PADDING * (stride + 1), WORD);
  for (int k = 0; k < count; k++) {
    int channel = k / orientations, orientation = orientations == 1 ? MEANS : k % orientations;
    Band *band = lane->bands + lane->band_count;
    band->level = level;
    band->channel = channel;
    band->orientation = orientation;
    band->chroma = is_chroma(channel);
    band->number = lane->band_count++;
    band->tier = tier;
    band->tier_end = tier + count;
    band->origin = lane->cell_count;
    band->stride = stride;
    band->end = lane->cell_count += span;
    band->columns = columns;
    band->rows = rows;
    band->width = orientation == HORIZONTAL || orientation == DIAGONAL ? finer_columns >> 1 : columns;
    band->height = orientation == VERTICAL || orientation == DIAGONAL ? finer_rows >> 1 : rows;
    band->floor = band_floor(level, channel, orientation);
    // A lossless band's floor rises by one with each level, and a lossy band's is always 0.
    band->parent_floor = level < header.levels ? band->floor + header.lossless : MAX_PLANES;
    offsets_to_others(band->siblings, orientation, orientation == MEANS ? 0 : span);
    offsets_to_others(band->cousins, channel, has_colour() && channel < 3 ? orientations * span : 0);
    band->sign_weights = lane->sign_weights[channel][orientation];
    band->step = band_step(level, channel, orientation);
  }
}

/** The lane of a precinct, given by its column and row among the lanes of its level. */
EXPORT("newLane") Lane *new_lane(int level, int column, int row, int number) {
  bool root = number == 0;
  int coarsest = root ? header.levels : level;
  Lane *lane = allocate_zeros(sizeof(Lane));
  lane->bands = allocate_zeros((max(coarsest - level + 1, 0) * 3 + root) * header.channels * sizeof(Band));
  lane->left = column << header.precinct_bits;
  lane->top = row << header.precinct_bits;
  if (root) add_tier(lane, coarsest, 1);
  for (; coarsest >= level; coarsest--) add_tier(lane, coarsest, 3);
  lane->cells = allocate_zeros(lane->cell_count * sizeof(Cell));
  lane->masks = allocate_zeros(lane->cell_count / WORD * sizeof(Masks));
  lane->coder.range = 1;
  lane->plane = header.planes - 1;
  for (int k = 0; k < CONTEXTS; k++) lane->odds[k] = (Odds){CHANCES[k] * CHANCES[k], FIRST_COUNT};
  for (unsigned k = 0; k < sizeof SIGN_WEIGHTS; k++) ((int *)lane->sign_weights)[k] = 256 * SIGN_WEIGHTS[k];
  return lane;
}
