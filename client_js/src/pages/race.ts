/** Every file is fetched whole; the link is simulated by showing ever longer prefixes of them. */
import { fromBase64 } from "../network/download.js";
import { fetchOk, find, formatBytes } from "./dom.js";
import { type Bytes, decodeNatively, type DrawPrefix, FORMATS, pixelsOf } from "./prefixes.js";

/** The slider is logarithmic from here on, because the first kilobytes are where the formats differ. */
const FIRST_STOP = 100;

interface Lane {
  figure: HTMLElement;
  context: CanvasRenderingContext2D;
  length: number;
  drawPrefix: DrawPrefix;
  shown?: number;
  decibels: number;
}

const slider = find<HTMLInputElement>("#bytes");
const play = find<HTMLButtonElement>("#play");
const speed = find<HTMLSelectElement>("#speed");

async function download(url = ""): Promise<Bytes> {
  return new Uint8Array(await (await fetchOk(url)).arrayBuffer());
}

function joined(first: Bytes, second: Bytes): Bytes {
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}

function contextOf(canvas: HTMLCanvasElement, { width, height }: HTMLImageElement): CanvasRenderingContext2D {
  const context = Object.assign(canvas, { width, height }).getContext("2d", { willReadFrequently: true });
  if (!context) throw new Error("This browser gives no canvas.");
  return context;
}

/** Both pictures are laid over mid-gray, which is also the best guess at what has not arrived. */
function psnr(a: Uint8ClampedArray, b: Uint8ClampedArray): number {
  let sum = 0;
  for (let at = 0; at < a.length; at += 4) {
    for (let channel = at; channel < at + 3; channel++) {
      sum += ((a[channel] - 128) * a[at + 3] - (b[channel] - 128) * b[at + 3]) ** 2;
    }
  }
  return 10 * Math.log10((255 ** 4 * a.length * 0.75) / sum);
}

async function show(lanes: Lane[], reference: Uint8ClampedArray, bytes: number): Promise<void> {
  await Promise.all(
    lanes.map(async (lane) => {
      const count = Math.min(bytes, lane.length);
      if (count == lane.shown) return;
      lane.shown = count;
      await lane.drawPrefix(count);
      const pixels = pixelsOf(lane.context);
      lane.decibels = pixels.some(Boolean) ? psnr(pixels, reference) : 0;
    }),
  );
  const best = Math.max(...lanes.map(({ decibels }) => decibels));
  for (const { figure, length, decibels } of lanes) {
    figure.classList.toggle("leading", decibels > 0 && decibels == best);
    find<HTMLProgressElement>("progress", figure).value = bytes / length;
    find(".size", figure).textContent =
      `${bytes < length ? `${formatBytes(bytes)} of` : "all"} ${formatBytes(length)}`;
    find(".quality", figure).textContent =
      decibels == Infinity ? "exact" : decibels ? `${decibels.toFixed(1)} dB` : "nothing";
  }
  find("#clock").textContent =
    slider.ariaValueText = `${formatBytes(bytes)} · ${(bytes / rate() / 1000).toFixed(1)} s`;
}

/** Bytes a millisecond. */
function rate(): number {
  return +speed.value / 8;
}

async function race(): Promise<void> {
  const figures = [...document.querySelectorAll<HTMLElement>("#lanes figure")];
  const urls = [find("#lanes").dataset.reference, ...figures.map(({ dataset }) => dataset.url)];
  const [png, ...files] = await Promise.all(urls.map(download));
  const picture = await decodeNatively(png);
  if (!picture) throw new Error("The reference picture cannot be read.");
  const scratch = contextOf(document.createElement("canvas"), picture);
  scratch.drawImage(picture, 0, 0);
  const reference = pixelsOf(scratch);
  await customElements.whenDefined("bmmv-image");

  const placeholder = fromBase64(find("#lanes").dataset.placeholder ?? "");
  const lanes = figures.map((figure, index): Lane => {
    const context = contextOf(find("canvas", figure), picture);
    const { format = "" } = figure.dataset;
    const file = format.endsWith("Placeholder") ? joined(placeholder, files[index]) : files[index];
    const drawPrefix = FORMATS[format](file, context, placeholder);
    return { figure, context, drawPrefix, length: file.length, decibels: 0 };
  });
  const longest = Math.max(...lanes.map(({ length }) => length));
  const stops = +slider.max / Math.log(longest / FIRST_STOP + 1);

  let bytes = 0;
  let playing = false;
  let wake: (() => void) | undefined;
  const setPlaying = (on: boolean) => {
    playing = on;
    play.textContent = on ? "Pause" : bytes < longest ? "Play" : "Again";
    wake?.();
  };
  play.onclick = () => {
    if (bytes >= longest) bytes = 0;
    setPlaying(!playing);
  };
  speed.onchange = () => {
    bytes = 0;
    setPlaying(true);
  };
  slider.oninput = () => {
    bytes = Math.round(FIRST_STOP * Math.expm1(+slider.value / stops));
    setPlaying(false);
  };
  play.disabled = slider.disabled = false;
  setPlaying(!matchMedia("(prefers-reduced-motion)").matches);

  for (;;) {
    const [began, target] = [performance.now(), bytes];
    await show(lanes, reference, Math.round(target));
    await new Promise(requestAnimationFrame);
    if (bytes != target) continue;
    if (!playing as boolean) await new Promise<void>((resolve) => (wake = resolve));
    else if (bytes >= longest) setPlaying(false);
    else {
      bytes = Math.min(bytes + (performance.now() - began) * rate(), longest);
      slider.valueAsNumber = stops * Math.log1p(bytes / FIRST_STOP);
    }
  }
}

const choice = find<HTMLSelectElement>("[name=id]");
choice.onchange = () => {
  location.search = [`id=${choice.value}`, find("#choices").dataset.query].filter(Boolean).join("&");
};
race().catch((error: unknown) => (find(".problem").textContent = (error as Error).message));
