// BMMV scale layers: from 2x2 block means and the differences that they do not predict, to the next size.

const predict = (farBefore: number, before: number, after: number, farAfter: number): number =>
  (Math.imul(before - after, 22) - Math.imul(farBefore - farAfter, 3) + 32) >> 6;

function mirror(position: number, count: number): number {
  position = Math.max(position, -1 - position);
  return Math.max(Math.min(position, 2 * count - 1 - position), 0);
}

/** Makes two rows, each with room for two more samples, from row `y` of a band of means and of their differences. */
function unpairRows(
  means: Int32Array,
  details: Int32Array,
  y: number,
  columns: number,
  paired: boolean,
  out: Int32Array,
): void {
  const rows = (means.length / columns) | 0;
  const farAbove = mirror(y - 2, rows) * columns;
  const above = mirror(y - 1, rows) * columns;
  const below = mirror(y + 1, rows) * columns;
  const centre = y * columns;
  const farBelow = mirror(y + 2, rows) * columns;
  for (let x = 0; x < columns; x++) {
    const at = (centre + x) | 0;
    const guess = predict(
      means[(farAbove + x) | 0],
      means[(above + x) | 0],
      means[(below + x) | 0],
      means[(farBelow + x) | 0],
    );
    const difference = paired ? (details[at] + guess) | 0 : 0;
    const upper = (means[at] + (difference >> 1)) | 0;
    out[x] = upper;
    out[(columns + 2 + x) | 0] = upper - difference;
  }
}

/** Makes a row from the means and differences at `first` onwards. It writes over the two means past their end. */
function mergeRow(
  means: Int32Array,
  details: Int32Array,
  first: number,
  width: number,
  out: Int32Array,
  at: number,
): void {
  const columns = (width + 1) >> 1;
  for (let k = columns; k < columns + 2; k++) means[first + k] = means[first + mirror(k, columns)];
  let before = means[first];
  let mean = before;
  let after = means[first + 1];
  let farBefore = after;
  out[at + width - 1] = means[first + columns - 1];
  for (let x = first | 0, end = (first + (width >> 1)) | 0; x < end; x++) {
    const farAfter = means[(x + 2) | 0];
    const difference = (details[x] + predict(farBefore, before, after, farAfter)) | 0;
    const left = (mean + ((difference + 1) >> 1)) | 0;
    out[at | 0] = left;
    out[(at + 1) | 0] = left - difference;
    at = (at + 2) | 0;
    farBefore = before;
    before = mean;
    mean = after;
    after = farAfter;
  }
}

/** One layer of one channel, from its means and its three bands of details. */
export function merge(means: Int32Array, details: Int32Array, width: number, height: number): Int32Array {
  const [horizontal, vertical, diagonal] = [0, 1, 2].map((k) =>
    details.subarray(k * means.length, (k + 1) * means.length),
  );
  const columns = (width + 1) >> 1;
  const plane = new Int32Array(width * height);
  const rowMeans = new Int32Array(2 * columns + 4);
  const rowDetails = new Int32Array(2 * columns + 4);
  for (let y = 0; y < height; y++) {
    if (y % 2 === 0) {
      unpairRows(means, vertical, y >> 1, columns, y + 1 < height, rowMeans);
      unpairRows(horizontal, diagonal, y >> 1, columns, y + 1 < height, rowDetails);
    }
    mergeRow(rowMeans, rowDetails, (y & 1) * (columns + 2), width, plane, y * width);
  }
  return plane;
}

/** The next layer's means alone, rounded down along x and up along y as the encoder's are. */
export function halve(plane: Int32Array, width: number, height: number): Int32Array {
  const columns = (width + 1) >> 1;
  return new Int32Array(columns * ((height + 1) >> 1)).map((_, k) => {
    const x = 2 * (k % columns);
    const y = 2 * Math.floor(k / columns);
    const pair = (at: number): number => (plane[at] + plane[x + 1 < width ? at + 1 : at]) >> 1;
    return (pair(y * width + x) + pair(Math.min(y + 1, height - 1) * width + x) + 1) >> 1;
  });
}
