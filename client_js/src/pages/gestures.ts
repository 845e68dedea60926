/** Turns wheel, drag, pinch and double click into moves and zooms. Points are in the stage's CSS pixels. */
export interface Camera {
  pan(right: number, down: number): void;
  zoomBy(factor: number, x: number, y: number): void;
}

export function followGestures(stage: HTMLElement, camera: Camera): void {
  const pointers = new Map<number, [number, number]>();
  const pointOf = ({ clientX, clientY }: MouseEvent): [number, number] => {
    const { left, top } = stage.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const grip = () => {
    const [[x1, y1], [x2, y2] = [x1, y1]] = pointers.values();
    return { x: (x1 + x2) / 2, y: (y1 + y2) / 2, spread: Math.hypot(x2 - x1, y2 - y1) };
  };

  stage.onpointerdown = (event) => {
    if (event.button) return;
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pointOf(event));
  };
  stage.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, pointOf(event));
    const { x, y, spread } = grip();
    if (spread && before.spread) camera.zoomBy(spread / before.spread, before.x, before.y);
    camera.pan(x - before.x, y - before.y);
  };
  stage.onpointerup = stage.onpointercancel = ({ pointerId }) => pointers.delete(pointerId);
  stage.ondblclick = (event) => camera.zoomBy(event.shiftKey ? 1 / 2 : 2, ...pointOf(event));
  stage.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      // A trackpad's pinch comes as a wheel with Ctrl held, in much smaller steps.
      const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 4 : 1);
      camera.zoomBy(2 ** (-pixels / 300), ...pointOf(event));
    },
    { passive: false },
  );
}
