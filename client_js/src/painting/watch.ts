/** Follows where the page's pictures are, and so how likely the visitor is to see each one soon. */
import { ON_SCREEN } from "../network/download.js";

/** In CSS pixels: how far ahead pictures load, at first and once the visitor scrolls. Browsers' lazy loading goes as far. */
const REACH = 1250;
const REACH_WHEN_SCROLLING = 2500;
/** A picture that has been passed keeps its pixels for this distance. */
const KEPT = 800;
/** A finger that comes to rest may slip back by so many pixels. The visitor has not turned round. */
const TREMOR = 10;
/** The priority of a picture just beyond the screen's edge, at first and once the visitor scrolls. */
const NEXT = 0.15;
const NEXT_WHEN_SCROLLING = 0.5;
/** Scrolls and changes of style are followed at most once in so many milliseconds. */
const THROTTLE = 100;
/**
 * During a scroll, what counts is where the screen will be in so many milliseconds. On a busy machine a picture
 * takes that long to fetch and draw, and work on one that will have gone by then only makes the next one late.
 */
const FORESIGHT = 800;

export interface Position {
  /** As a reader's. With 0, nothing is fetched or painted. */
  priority: number;
  /** Whether its pixels stay even so, because it may soon be back. */
  kept: boolean;
  /** Whether it must be measured again. */
  resized: boolean;
}

interface Watched {
  moved(position: Position): void;
  visible: boolean;
  /** Where it was when it last moved, as the sum of its two coordinates. */
  place?: number;
  /** How far the last scroll took it down or right, or if negative, up or left. */
  step?: number;
}

interface Observers {
  reach: IntersectionObserver;
  /** Each costs time in every frame, so these have only the elements within reach. */
  close: (IntersectionObserver | ResizeObserver)[];
}

type Cause = "scrolled" | "resized" | "crossed";

const watched = new Map<Element, Watched>();
/** Those within reach. Only they are followed from scroll to scroll. */
const nearby = new Set<Element>();
const newcomers: Element[] = [];
let observers: Observers | undefined;
/** The last scroll, with its speed in pixels a millisecond. `lead` is how much further it is expected to go. */
let scroll: { box: Element; top: number; time: number; speed: number; lead: number } | undefined;
let covered = false;

/** Calls `moved` soon, and whenever the element's place, its size or the pixel ratio may have changed. */
export function watch(element: Element, moved: Watched["moved"]): void {
  // Observers take a frame to tell whether something hides it.
  watched.set(element, { visible: true, ...watched.get(element), moved });
  (observers ??= createObservers()).reach.observe(element);
  if (newcomers.push(element) == 1) queueMicrotask(() => report(newcomers.splice(0), "resized"));
}

export function unwatch(element: Element): void {
  if (!watched.delete(element)) return;
  observers?.reach.unobserve(element);
  setNearby(element, false);
}

function setNearby(element: Element, within: boolean): void {
  nearby[within ? "add" : "delete"](element);
  for (const observer of observers?.close ?? []) observer[within ? "observe" : "unobserve"](element);
}

/** The page's pictures rest while a viewer covers them. */
export function coverPage(now: boolean): void {
  covered = now;
  report(nearby, "crossed");
}

/** Near elements measure themselves and far ones change the page, so in this order one layout serves all. */
function report(elements: Iterable<Element>, cause: Cause): void {
  const reports = [...elements].flatMap((element) => {
    const state = watched.get(element);
    return state ? { state, ...positionOf(element, state, cause) } : [];
  });
  for (const { state, ...position } of reports.sort((a, b) => b.priority - a.priority)) state.moved(position);
}

function positionOf(element: Element, state: Watched, cause: Cause): Position {
  const resized = cause == "resized";
  if (!element.getClientRects().length) return { priority: 0, kept: true, resized };
  const { y, height, left, right } = element.getBoundingClientRect();
  const lead = scroll?.box.contains(element) ? scroll.lead : 0;
  const [top, bottom] = [y - lead, y - lead + height];
  const beyond = (start: number, end: number, length: number) =>
    Math.max(start - length, 0) + Math.min(end, 0);
  const offset = beyond(top, bottom, innerHeight) || beyond(left, right, innerWidth);
  noteStep(state, y + left, cause);
  const passed = offset * (state.step ?? 0) > 0;

  const distance = Math.abs(offset);
  const onScreen =
    (state.visible || !!lead) && bottom > 0 && right > 0 && top < innerHeight && left < innerWidth;
  const [reach, next] = scroll ? [REACH_WHEN_SCROLLING, NEXT_WHEN_SCROLLING] : [REACH, NEXT];
  const ahead = !passed && distance < reach;
  const priority = onScreen ? ON_SCREEN : ahead ? next / (1 + distance / innerHeight) ** 2 : 0;
  return {
    priority: covered ? 0 : priority,
    kept: ahead || distance < KEPT + Math.abs(lead) || document.hidden,
    resized,
  };
}

function noteStep(state: Watched, place: number, cause: Cause): void {
  if (cause == "resized" || state.place == undefined) state.place = place;
  const step = place - state.place;
  if (cause == "scrolled" && Math.abs(step) > TREMOR) Object.assign(state, { place, step });
}

function throttled(work: () => void): () => void {
  let timer = 0;
  let again = false;
  const run = () => {
    again = !!timer;
    if (timer) return;
    timer = setTimeout(() => {
      timer = 0;
      if (again) run();
    }, THROTTLE);
    work();
  };
  return run;
}

function createObservers(): Observers {
  const observe = (margin: number, note: (target: Element, within: boolean) => void) =>
    new IntersectionObserver(
      (entries) => {
        for (const { target, isIntersecting } of entries) note(target, isIntersecting);
        report(targetsOf(entries), "crossed");
      },
      { rootMargin: `${margin}px`, scrollMargin: `${margin && KEPT}px` } as IntersectionObserverInit,
    );
  watchScroll();
  watchZoom();
  return {
    reach: observe(REACH_WHEN_SCROLLING, (target, within) =>
      setNearby(target, within && watched.has(target)),
    ),
    close: [
      observe(0, (target, visible) => Object.assign(watched.get(target) ?? {}, { visible })),
      new ResizeObserver((entries) => report(targetsOf(entries), "resized")),
    ],
  };
}

const targetsOf = (entries: { target: Element }[]) => entries.map(({ target }) => target);

function watchScroll(): void {
  let box: Element;
  const follow = throttled(() => {
    const [top, time] = [box.scrollTop, performance.now()];
    const last = scroll?.box == box ? scroll : undefined;
    const speed = last ? (top - last.top) / (time - last.time) : 0;
    // A jump is one step, and says nothing of the next.
    const steady = last && last.speed * speed > 0 ? Math.min(last.speed / speed, 1) * speed : 0;
    const lead = Math.sign(steady) * Math.min(Math.abs(steady) * FORESIGHT, REACH_WHEN_SCROLLING);
    scroll = { box, top, time, speed, lead };
    report(nearby, "scrolled");
    // Nothing else tells when it has stopped.
    if (speed) follow();
  });
  const onScroll = ({ target }: Event) => {
    box = target instanceof Element ? target : (document.scrollingElement ?? document.body);
    follow();
  };
  addEventListener("scroll", onScroll, true);
}

/** What enlarges a picture and leaves its box as it is: the pixel ratio, a pinch, or a transform. */
function watchZoom(): void {
  const remeasure = () => report(watched.keys(), "resized");
  const watchPixelRatio = () => {
    const query = matchMedia(`(resolution:${devicePixelRatio}dppx)`);
    for (const listener of [remeasure, watchPixelRatio])
      query.addEventListener("change", listener, { once: true });
  };
  watchPixelRatio();
  visualViewport?.addEventListener("resize", remeasure);

  const restyled = new Set<Node>();
  const remeasureRestyled = throttled(() =>
    requestAnimationFrame(() => {
      const holders = [...restyled];
      restyled.clear();
      report(
        [...nearby].filter((element) => holders.some((holder) => holder.contains(element))),
        "resized",
      );
    }),
  );
  const note = ({ target }: Event | MutationRecord) => {
    restyled.add(target as Node);
    remeasureRestyled();
  };
  for (const type of ["transitionend", "animationend"]) document.addEventListener(type, note, true);
  new MutationObserver((records) => records.forEach(note)).observe(document, {
    subtree: true,
    attributeFilter: ["style", "class"],
  });
}
