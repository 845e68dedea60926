import type { BmmvImage } from "../bmmv.js";
import { create, find, formatBytes } from "./dom.js";
import { Stage } from "./stage.js";

const PAN_STEP = 120;

/** Brings to life a viewer's markup, which holds the card of its picture. */
export function startViewer(root: HTMLElement): Stage {
  const { id = "", bytes = "" } = find(".card", root).dataset;
  const image = find<BmmvImage>("bmmv-image", root);
  const surface = find(".stage", root);
  const stage: Stage = new Stage(surface, image, () => {
    find(".zoom", root).textContent = `${(100 * stage.zoom).toFixed(stage.zoom < 0.13 ? 1 : 0)}%`;
  });
  find(".frame", root).remove();
  followKeys(root, stage);
  showBytes(root, +bytes);
  offerSnippet(root, image);

  const download = find<HTMLAnchorElement>(".download", root);
  download.href = image.src;
  download.download = `${image.alt.replace(/^.*\/|\.\w+$/g, "")}.bmmv`;
  root.querySelector(".race")?.setAttribute("href", new URL(`../race?id=${id}`, image.src).href);
  surface.focus();
  return stage;
}

function followKeys(root: HTMLElement, stage: Stage): void {
  const zoomIn = () => stage.zoomTo(stage.zoom * Math.SQRT2);
  const actions: Partial<Record<string, () => void>> = {
    "+": zoomIn,
    "=": zoomIn,
    "-": () => stage.zoomTo(stage.zoom / Math.SQRT2),
    "0": () => stage.fit(),
    "1": () => stage.zoomTo(1),
    "8": () => stage.zoomTo(1 / 8),
    ArrowLeft: () => stage.pan(PAN_STEP, 0),
    ArrowRight: () => stage.pan(-PAN_STEP, 0),
    ArrowUp: () => stage.pan(0, PAN_STEP),
    ArrowDown: () => stage.pan(0, -PAN_STEP),
  };
  root.onkeydown = (event) => {
    const action = actions[event.key];
    if (
      !action ||
      event.ctrlKey ||
      event.metaKey ||
      event.altKey ||
      event.target instanceof HTMLTextAreaElement
    )
      return;
    event.preventDefault();
    action();
  };
  for (const button of root.querySelectorAll<HTMLElement>("[data-key]")) {
    button.onclick = () => actions[button.dataset.key ?? ""]?.();
  }
}

/** The events of the stage's layers do not bubble, so they are caught on their way down. */
function showBytes(root: HTMLElement, total: number): void {
  const show = (loaded: number) => {
    find(".fetched", root).textContent = formatBytes(loaded);
    find(".share", root).textContent = `${((100 * loaded) / total).toFixed(1)}% of ${formatBytes(total)}`;
    find<HTMLProgressElement>("progress", root).value = loaded / total;
  };
  show(0);
  root.addEventListener("progress", ({ loaded }) => show(loaded), true);
  root.addEventListener("error", ({ message }) => (find(".problem", root).textContent = message), true);
  // The picture may have failed before this script came. Its own `src` retries a failed one, and nothing else.
  const image = find("bmmv-image", root);
  image.setAttribute("src", image.getAttribute("src") ?? "");
}

function offerSnippet(root: HTMLElement, image: BmmvImage): void {
  const script = create("script", {
    type: "module",
    async: true,
    src: new URL("../bmmv.js", image.src).href,
  });
  const width = Math.min(image.width, 800);
  const height = Math.round((width * image.height) / image.width) || 1;
  // Made in an inert document, so that the browser does the escaping and loads nothing.
  const inert = document.implementation.createHTMLDocument();
  const tag = inert.createElement("bmmv-image");
  const style = `display:inline-block;width:${width}px;max-width:100%;height:auto;aspect-ratio:${width}/${height}`;
  const attributes = { src: image.src, alt: image.alt, width, height, style, preview: image.preview };
  for (const [name, value] of Object.entries(attributes)) tag.setAttribute(name, String(value));
  const fallback = inert.createElement("img");
  const scale = /\?scale=\d+/.exec(image.innerHTML)?.[0] ?? "";
  Object.assign(fallback, { src: image.src.replace(/bmmv$/, `jpg${scale}`), alt: image.alt, width, height });
  tag.appendChild(inert.createElement("noscript")).append(fallback);

  const snippet = find<HTMLTextAreaElement>("textarea", root);
  snippet.value = `${script.outerHTML}\n${tag.outerHTML}`;
  const copy = find(".copy", root);
  copy.onclick = async () => {
    snippet.select();
    try {
      await navigator.clipboard.writeText(snippet.value);
      copy.textContent = "Copied";
    } catch {
      // Pages served over plain HTTP have no clipboard.
      copy.textContent = "Selected";
    }
  };
}
