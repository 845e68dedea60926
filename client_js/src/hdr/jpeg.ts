/** A JPEG with a gain map (ISO 21496-1). The browser then fits its brightness to the screen, as it would the original's. */

const ISO = "urn:iso:std:iso:ts:21496:-1\0";
const START_BYTES = 2;
const INDEX_BYTES = 90;
const PRIMARY_PICTURE = 0x30000;

const bigEndian = (bytes: number, ...numbers: number[]): Uint8Array<ArrayBuffer> =>
  Uint8Array.from(numbers.flatMap((number) => [24, 16, 8, 0].slice(-bytes).map((shift) => number >>> shift)));

function app2(...parts: BlobPart[]): Blob {
  const body = new Blob(parts);
  return new Blob([bigEndian(2, 0xffe2, body.size + 2), body]);
}

const withSegments = (jpeg: Blob, ...segments: Blob[]): Blob =>
  new Blob([jpeg.slice(0, START_BYTES), ...segments, jpeg.slice(START_BYTES)]);

/** The segment of CIPA DC-007 that lists both pictures, to come first. Offsets count from its "MM". */
function indexOf(first: number, second: number): Blob {
  const tag = (name: number, type: number, count: number, value: number) =>
    bigEndian(4, name * 0x10000 + type, count, value);
  const version = 0x30313030;
  const tags = [tag(0xb000, 7, 4, version), tag(0xb001, 4, 1, 2), tag(0xb002, 7, 32, 50)];
  const pictures = bigEndian(4, PRIMARY_PICTURE, first, 0, 0, 0, second, first - START_BYTES - 8, 0);
  return app2("MPF\0MM\0*", bigEndian(2, 0, 8, tags.length), ...tags, bigEndian(4, 0), pictures);
}

export function joinGainMap(picture: Blob, map: Blob, metadata: Uint8Array): Blob {
  const second = withSegments(map, app2(ISO, metadata.slice()));
  const version = app2(ISO, bigEndian(4, 0));
  const index = indexOf(picture.size + INDEX_BYTES + version.size, second.size);
  return new Blob([withSegments(picture, index, version), second], { type: "image/jpeg" });
}
