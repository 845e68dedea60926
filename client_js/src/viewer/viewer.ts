import { ON_SCREEN } from "../network/download.js";
import type { Runtime } from "../runtime.js";
import { Camera } from "./camera.js";
import { createControls } from "./controls.js";
import { create } from "../dom.js";
import { followGestures } from "./gestures.js";
import { Slide, type SlideData } from "./slide.js";

/** The priority of the picture that comes next: before the visitor has stepped to another, and after. */
const AHEAD = 0.3;
const AHEAD_WHEN_BROWSING = 0.5;
/** Nothing is fetched for the views that a gesture merely passes through. */
const REST_MILLISECONDS = 120;
/** In CSS pixels. */
const SWIPE = 50;
const PAN_STEP = 120;

export interface ViewerEvents {
  shown?(index: number): void;
  /** The visitor asks for a picture that `pictures` does not have, or not yet. */
  missing?(index: number): void;
  /** The visitor has closed it, or `close` was called. */
  closed(index: number): void;
}

/** The project's one viewer: a modal dialog that steps and zooms through `pictures`, which may grow while it is open. */
export class Viewer {
  readonly controls = createControls();
  index = -1;
  readonly #runtime: Runtime;
  readonly #events: ViewerEvents;
  /** Those that were passed keep only their bytes. */
  readonly #slides = new Map<SlideData, Slide>();
  #camera = new Camera([1, 1], [1, 1]);
  /** Which way the visitor last stepped, or 0. */
  #direction = 0;
  #swiped = 0;
  #rest = 0;

  constructor(
    runtime: Runtime,
    readonly pictures: SlideData[],
    index: number,
    events: ViewerEvents,
  ) {
    this.#runtime = runtime;
    this.#events = events;
    const { dialog, stage } = this.controls;
    document.body.append(dialog);
    dialog.showModal();
    stage.focus();
    runtime.coverPage(true);
    this.#listen();
    this.show(index);
  }

  show(index: number): void {
    const picture = this.pictures[index] as SlideData | undefined;
    if (!picture) return this.#events.missing?.(index);
    const { stage, original, caption } = this.controls;
    this.index = index;
    this.#camera = this.#cameraFor(picture);
    stage.replaceChildren(this.#slide.element);
    this.#loadAround();
    this.#place();
    original.href = picture.original;
    caption.replaceChildren(
      picture.caption,
      ...(picture.credit ? [create("small", {}, picture.credit)] : []),
    );
    this.#reportProblem();
    this.#announce();
  }

  /** Call when the picture on show has moved to another place in `pictures`. */
  renumber(index: number): void {
    this.index = index;
    if (this.#camera.fitted) this.#loadAround();
    this.#announce();
  }

  #announce(): void {
    const { index } = this;
    const { counter, previous, next } = this.controls;
    counter.textContent = `${index + 1} / ${this.pictures.length}`;
    // A button that is disabled outright would lose the keyboard's focus.
    previous.ariaDisabled = String(index == 0);
    next.ariaDisabled = String(index == this.pictures.length - 1);
    this.#events.shown?.(index);
  }

  close(): void {
    this.controls.dialog.close();
  }

  get #slide(): Slide {
    return this.#slideOf(this.pictures[this.index]);
  }

  #slideOf(picture: SlideData): Slide {
    const slide = this.#slides.get(picture) ?? new Slide(this.#runtime, picture, () => this.#reportProblem());
    this.#slides.set(picture, slide);
    return slide;
  }

  #cameraFor({ width, height }: SlideData): Camera {
    const { clientWidth, clientHeight } = this.controls.stage;
    return new Camera([width, height], [clientWidth, clientHeight]);
  }

  #loadAround(): void {
    const current = this.pictures[this.index];
    const ahead = this.pictures[this.index + (this.#direction || 1)] as SlideData | undefined;
    for (const [picture, slide] of this.#slides) if (picture != current && picture != ahead) slide.load(0, 1);
    this.#slide.load(ON_SCREEN, this.#camera.fit);
    if (ahead)
      this.#slideOf(ahead).load(this.#direction ? AHEAD_WHEN_BROWSING : AHEAD, this.#cameraFor(ahead).fit);
  }

  #step(direction: number): void {
    this.#direction = direction;
    this.show(this.index + direction);
  }

  #place(): void {
    const camera = this.#camera;
    const slide = this.#slide;
    slide.place(camera);
    slide.element.style.translate = this.#swiped ? `${this.#swiped}px` : "";
    this.controls.stage.toggleAttribute("data-zoomed", !camera.fitted);
    this.controls.zoom.ariaPressed = String(!camera.fitted);
    clearTimeout(this.#rest);
    this.#rest = setTimeout(() => slide.sharpen(camera), REST_MILLISECONDS);
  }

  #zoomTo(zoom: number, point?: number[]): void {
    this.#camera.zoomTo(zoom, point);
    this.#swiped = 0;
    this.#place();
  }

  /** Between the fit and full size. A picture that is nearly at full size already doubles. */
  #toggleZoom(point?: number[]): void {
    const { fitted, fit } = this.#camera;
    this.#zoomTo(!fitted ? fit : fit < 0.8 ? 1 : 2 * fit, point);
  }

  #pan(right: number, down: number): void {
    this.#camera.pan(right, down);
    this.#place();
  }

  #reportProblem(): void {
    const { problem = "" } = this.#slides.get(this.pictures[this.index]) ?? {};
    // A screen reader would say it again.
    if (this.controls.problem.textContent != problem) this.controls.problem.textContent = problem;
  }

  #listen(): void {
    const { dialog, stage, previous, next, zoom, close, text } = this.controls;
    previous.onclick = () => this.#step(-1);
    next.onclick = () => this.#step(1);
    zoom.onclick = () => this.#toggleZoom();
    close.onclick = () => this.close();
    dialog.onkeydown = (event) => this.#press(event);
    followGestures(stage, {
      drag: (right, down) => {
        if (this.#camera.fitted) this.#swiped += right;
        this.#pan(right, down);
      },
      release: () => {
        const swiped = this.#swiped;
        this.#swiped = 0;
        this.#place();
        if (Math.abs(swiped) > SWIPE) this.#step(-Math.sign(swiped));
      },
      zoomBy: (factor, ...point) => this.#zoomTo(this.#camera.zoom * factor, point),
      doubleTap: (...point) => this.#toggleZoom(point),
    });

    const resizes = new ResizeObserver(() => {
      // A caption that needs no scrolling lets drags through to the picture.
      text.style.pointerEvents = text.scrollHeight > text.clientHeight ? "" : "none";
      const [width, height] = this.#camera.stage;
      if (!dialog.open || (stage.clientWidth == width && stage.clientHeight == height)) return;
      this.#camera = this.#cameraFor(this.pictures[this.index]).following(this.#camera);
      if (this.#camera.fitted) this.#loadAround();
      this.#place();
    });
    for (const part of [stage, text]) resizes.observe(part);
    dialog.onclose = () => {
      clearTimeout(this.#rest);
      resizes.disconnect();
      for (const slide of this.#slides.values()) slide.end();
      dialog.remove();
      this.#runtime.coverPage(false);
      this.#events.closed(this.index);
    };
  }

  #press(event: KeyboardEvent): void {
    const { fitted, zoom } = this.#camera;
    const sideways = (direction: number) =>
      fitted ? this.#step(direction) : this.#pan(-direction * PAN_STEP, 0);
    const actions: Partial<Record<string, () => void>> = {
      ArrowLeft: () => sideways(-1),
      ArrowRight: () => sideways(1),
      ArrowUp: () => this.#pan(0, PAN_STEP),
      ArrowDown: () => this.#pan(0, -PAN_STEP),
      p: () => this.#step(-1),
      n: () => this.#step(1),
      Home: () => this.show(0),
      End: () => this.show(this.pictures.length - 1),
      "+": () => this.#zoomTo(zoom * Math.SQRT2),
      "=": () => this.#zoomTo(zoom * Math.SQRT2),
      "-": () => this.#zoomTo(zoom / Math.SQRT2),
      0: () => this.#zoomTo(0),
      1: () => this.#zoomTo(1),
    };
    const action = actions[event.key];
    const typing = (event.target as Element).matches("input,textarea,select");
    if (!action || typing || event.ctrlKey || event.metaKey || event.altKey) return;
    // Themes use the same keys to turn the page.
    event.stopPropagation();
    event.preventDefault();
    action();
  }
}
