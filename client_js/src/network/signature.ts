/** What a signed URL says of itself. */

export const EXPIRED = "the link has expired";

/** In milliseconds since 1970, or NaN if it has no `expires`. */
export const expiryOf = (url: string): number => 1000 * Number(/[?&]expires=(\d+)/i.exec(url)?.[1]);
