/** The page's few observers, shared by all its elements. */
import { Place } from "../network/source.js";

/** Chromium adds the margin of the root to that for scrollers, and so looks twice as far. */
const NEARBY = "600px";

interface Watched {
  visible?: boolean;
  near?: boolean;
  moved(place: Place): void;
}

const watched = new Map<Element, Watched>();
let observers: (IntersectionObserver | ResizeObserver)[] | undefined;

/**
 * Calls `moved` now, and whenever the element's place, its size or the pixel ratio may have changed.
 * For an element that has left the document, ends that.
 */
export function watch(element: Element, moved: (place: Place) => void): void {
  const { isConnected } = element;
  if (isConnected) watched.set(element, { ...watched.get(element), moved });
  else watched.delete(element);
  for (const observer of (observers ??= createObservers()))
    observer[isConnected ? "observe" : "unobserve"](element);
  report(element);
}

function report(element: Element): void {
  const state = watched.get(element);
  state?.moved(state.visible ? Place.Visible : state.near ? Place.Near : Place.Far);
}

function createObservers(): (IntersectionObserver | ResizeObserver)[] {
  const within = (zone: "visible" | "near", margin: string) =>
    new IntersectionObserver(
      (entries) => {
        for (const { target, isIntersecting } of entries) {
          const state = watched.get(target);
          if (state) state[zone] = isIntersecting;
          report(target);
        }
      },
      { rootMargin: margin, scrollMargin: margin } as IntersectionObserverInit,
    );
  watchPixelRatio();
  return [
    // Observers report in the order of their making, so the visible are never taken for merely near.
    within("visible", "0px"),
    within("near", NEARBY),
    new ResizeObserver((entries) => {
      for (const { target } of entries) report(target);
    }),
  ];
}

function watchPixelRatio(): void {
  const changed = () => {
    watchPixelRatio();
    for (const element of watched.keys()) report(element);
  };
  matchMedia(`(resolution:${devicePixelRatio}dppx)`).addEventListener("change", changed, { once: true });
}
