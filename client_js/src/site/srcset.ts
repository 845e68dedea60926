/** The URLs of a `srcset`, each with its descriptor. */
export function parseSrcset(text: string): string[][] {
  const choices = text.matchAll(/([^\s,]\S*?)(?:\s+([\d.]+[wx]))?\s*(?:,\s|(?<=[wx]),|$)/g);
  return [...choices].map(([, url, descriptor = "1x"]) => [url, descriptor]);
}
