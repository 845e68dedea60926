/**
 * Gives an element its ordinary picture when its stream or our scripts cannot be had. That picture is loaded out of
 * sight first, so that one which fails too, as in an outage, leaves the screen as it was.
 */
import {
  backgroundsOf,
  candidatesOf,
  originalBackground,
  ownValues,
  release,
  releaseBackgrounds,
  write,
} from "./markup.js";

/** A file with so many pixels for each CSS pixel looks sharp on any screen. */
const ENOUGH_DENSITY = 1.5;

/**
 * "doubt": attempts fail, perhaps only for an outage. "failure": the stream is gone for good. "original": only the
 * original can show it, and not the smaller file that was made for it.
 */
export type Reason = "doubt" | "failure" | "original";

const reasons = new WeakMap<Element, Reason>();
/** The pictures that are being loaded for each element. */
const attempts = new Map<Element, HTMLImageElement[]>();
/** The elements whose host has answered since their last failure. */
const answered = new WeakSet<Element>();
/** Under a policy that has refused something, we may be unable to ask the host. */
let barred = false;
addEventListener("securitypolicyviolation", () => (barred = true));

const nearTheScreen = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (!isIntersecting) continue;
      nearTheScreen.unobserve(target);
      if (!attempts.has(target)) void attempt(target as HTMLElement);
    }
  },
  { rootMargin: "100%" },
);

/** Makes one attempt, once the element is near the screen. With no reason, it drops the attempt. */
export function fallBack(element: HTMLElement, reason?: Reason): void {
  if (reason) {
    reasons.set(element, reason);
    return nearTheScreen.observe(element);
  }
  answered.delete(element);
  nearTheScreen.unobserve(element);
  for (const probe of attempts.get(element) ?? []) {
    probe.remove();
    for (const name of ["src", "srcset"]) write(probe, name, null);
  }
  attempts.delete(element);
}

async function attempt(element: HTMLElement): Promise<void> {
  const reason = reasons.get(element);
  // At an outage's end, large files would take the link from the streams. So the host must answer between two failures.
  if (reason == "doubt" && !barred && !answered.delete(element)) {
    const url = (element as HTMLImageElement).src || location.href;
    const answer = await fetch(url, { method: "HEAD", mode: "no-cors", cache: "no-store" }).catch(
      () => undefined,
    );
    if (answer && answer.status < 500) answered.add(element);
    return;
  }
  const probes: HTMLImageElement[] = [];
  const state = () => [element.dataset.bmmvFor, attempts.get(element) == probes].join();
  attempts.set(element, probes);
  const before = state();
  const loads = async (probe: HTMLImageElement) => {
    probes.push(probe);
    write(probe, "loading", null);
    const { type } = await new Promise<Event>((ended) => {
      for (const name of ["load", "error"]) probe.addEventListener(name, ended);
    });
    return type == "load" && state() == before;
  };

  if (element instanceof HTMLImageElement) {
    // A smaller file may have been made for it. After a new release of the site, only its own `src` may be left.
    const widest = parseInt(/(\d+)w$/.exec(ownValues(element)[2] ?? "")?.[1] ?? "");
    const fits = widest >= element.clientWidth * Math.min(devicePixelRatio, ENOUGH_DENSITY);
    for (const original of fits && reason != "original" ? [false, true] : [true]) {
      if (state() != before || !(await loads(copyOf(element, original)))) continue;
      for (const candidate of candidatesOf(element)) release(candidate, original);
      break;
    }
  } else {
    const urls = backgroundsOf(element).flatMap(([name]) => originalBackground(element, name) ?? []);
    const loaded = await Promise.all(urls.map((src) => loads(Object.assign(new Image(), { src }))));
    if (loaded.every(Boolean)) releaseBackgrounds(element);
  }
  if (attempts.get(element) == probes) attempts.delete(element);
}

/** The browser chooses among a copy's sources just as it will among the element's. */
function copyOf(image: HTMLImageElement, original: boolean): HTMLImageElement {
  const picture = image.closest("picture")?.cloneNode(true) as Element | undefined;
  const copy = picture?.querySelector("img") ?? (image.cloneNode() as HTMLImageElement);
  for (const handler of ["onload", "onerror"]) write(copy, handler, null);
  for (const candidate of candidatesOf(copy)) release(candidate, original);
  return copy;
}
