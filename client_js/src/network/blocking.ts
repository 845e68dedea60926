import { bytesOfLetters } from "../text.js";
import type { Range } from "./ranges.js";

/** For printing, which waits for nothing. Gives the bytes and their offset in the file, unless the request fails. */
export function fetchNow(
  url: string,
  credentials?: RequestCredentials,
  range?: Range,
): [Uint8Array<ArrayBuffer>, number] | undefined {
  const request = new XMLHttpRequest();
  try {
    request.open("GET", url, false);
    request.withCredentials = credentials == "include";
    if (range) request.setRequestHeader("Range", `bytes=${range[0]}-${range[1] - 1}`);
    // A request that blocks can only give text. In this encoding each letter's low byte is the file's.
    request.overrideMimeType("text/plain; charset=x-user-defined");
    request.send();
  } catch {
    return undefined;
  }
  const offset = request.status == 200 ? 0 : request.status == 206 ? range?.[0] : undefined;
  return offset === undefined ? undefined : [bytesOfLetters(request.responseText), offset];
}
