/** What a signed URL says of itself. */

export const EXPIRED = "the link has expired";

/** In milliseconds since 1970, from our `signature` or another service's `expires`. NaN if it has neither. */
export const expiryOf = (url: string): number =>
  1000 * Number(/[?&](?:signature=(?=\d+\.)|expires=(?=\d{10}\b))(\d+)/i.exec(url)?.[1]);
