/** Turns wheel, drag, pinch and double tap into moves and zooms. Points are in the stage's CSS pixels. */
export interface Gestures {
  drag(right: number, down: number): void;
  /** The last finger has gone. */
  release(): void;
  zoomBy(factor: number, x: number, y: number): void;
  doubleTap(x: number, y: number): void;
}

/** Two taps within these milliseconds and pixels are a double tap. */
const TAP_TIME = 400;
const TAP_DISTANCE = 24;

type Point = [x: number, y: number];

export function followGestures(stage: HTMLElement, gestures: Gestures): void {
  const pointers = new Map<number, Point>();
  const pointOf = ({ clientX, clientY }: MouseEvent): Point => {
    const { left, top } = stage.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const grip = () => {
    const [[x1, y1], [x2, y2] = [x1, y1]] = pointers.values();
    return { x: (x1 + x2) / 2, y: (y1 + y2) / 2, spread: Math.hypot(x2 - x1, y2 - y1) };
  };
  const isNear = (a: Point, b: Point) => Math.hypot(a[0] - b[0], a[1] - b[1]) < TAP_DISTANCE;
  /** Where the only finger came down. */
  let pressed: Point | undefined;
  let lastTap: { point: Point; time: number } | undefined;

  stage.onpointerdown = (event) => {
    if (event.button) return;
    stage.setPointerCapture(event.pointerId);
    pressed = pointers.size ? undefined : pointOf(event);
    pointers.set(event.pointerId, pointOf(event));
  };
  stage.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, pointOf(event));
    const { x, y, spread } = grip();
    if (spread && before.spread) gestures.zoomBy(spread / before.spread, before.x, before.y);
    gestures.drag(x - before.x, y - before.y);
  };
  stage.onpointerup = stage.onpointercancel = (event) => {
    if (!pointers.delete(event.pointerId) || pointers.size) return;
    gestures.release();
    const tap = { point: pointOf(event), time: event.timeStamp };
    const tapped = pressed && isNear(pressed, tap.point);
    const twice = tapped && lastTap && tap.time - lastTap.time < TAP_TIME && isNear(lastTap.point, tap.point);
    lastTap = tapped && !twice ? tap : undefined;
    if (twice) gestures.doubleTap(...tap.point);
  };
  stage.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      // A trackpad's pinch comes as a wheel with Ctrl held, in much smaller steps.
      const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 4 : 1);
      gestures.zoomBy(2 ** (-pixels / 300), ...pointOf(event));
    },
    { passive: false },
  );
}
