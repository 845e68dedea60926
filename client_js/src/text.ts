/** Bytes that travel as text. */

/** Each letter's low byte. */
export function bytesOfLetters(text: string): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

export const fromBase64 = (text: string): Uint8Array<ArrayBuffer> => bytesOfLetters(atob(text));
