/** Visitors who save or print a picture get the original, as they did before. */
import { fetchNow } from "../network/blocking.js";
import {
  type Candidate,
  candidatesOf,
  chosenFor,
  entryOf,
  offer,
  OURS,
  ownValues,
  release,
  write,
} from "./markup.js";
import { parseSrcset } from "./srcset.js";

/** The page stands still while pictures are fetched for printing. After this long, the rest print as they are. */
const PRINT_MILLISECONDS = 30_000;

/** A menu offers the picture that is current when it opens, which is the old one until the new one has loaded. */
function offerToSave({ target: image }: Event): void {
  if (!(image instanceof HTMLImageElement) || !chosenFor(image)) return;
  const { width, height, objectFit, objectPosition } = getComputedStyle(image);
  const size = /cover|contain/.test(objectFit) ? objectFit : "100% 100%";
  const background = `url("${image.currentSrc}") ${objectPosition}/${size} no-repeat content-box`;
  const look = { width, height, background, color: "transparent" };
  const meanwhile = image.animate([look, look], { duration: Infinity });
  for (const type of ["load", "error"])
    image.addEventListener(type, () => meanwhile.cancel(), { once: true });
  for (const candidate of candidatesOf(image)) release(candidate, true);
  // Without a source an <img> drops its picture at once.
  const src = image.getAttribute("src");
  write(image, "src", null);
  write(image, "src", src);
}

function largestOriginal(candidate: Candidate): string {
  const { descriptor } = entryOf(candidate);
  const choice = parseSrcset(ownValues(candidate)[0] ?? "").find(([, its]) => its == descriptor);
  return choice?.[0] ?? candidate.getAttribute("src") ?? "";
}

/** A browser prints soon after `beforeprint` returns, and leaves blank what has not loaded by then. */
function offerToPrint(pause: (image: HTMLImageElement) => void): void {
  const deadline = performance.now() + PRINT_MILLISECONDS;
  for (const image of document.images) {
    const candidate = chosenFor(image) ?? candidatesOf(image).at(-1);
    if (!candidate || !image.getClientRects().length) continue;
    const file = performance.now() < deadline && fetchNow(largestOriginal(candidate));
    if (!file) continue;
    pause(image);
    const url = URL.createObjectURL(new Blob([file[0]]));
    offer(candidate, url + OURS, entryOf(candidate).width);
    const leave = () => {
      release(candidate, true);
      URL.revokeObjectURL(url);
    };
    addEventListener("afterprint", leave, { once: true });
  }
}

/** `pause` stops painting an <img>. */
export function offerOriginals(pause: (image: HTMLImageElement) => void): void {
  addEventListener("contextmenu", offerToSave);
  addEventListener("beforeprint", () => offerToPrint(pause));
}
