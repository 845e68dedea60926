import { fetchOk, fetchPage, find, formatBytes } from "./dom.js";
import { acceptUploads } from "./upload.js";
import { startViewer } from "./viewer.js";
import { write } from "./writes.js";

const POLL_MILLISECONDS = 1500;

// An open viewer changes the address, so URLs are resolved against the one that the page came from.
const home = location.href;
const at = (path: string) => new URL(path, home);
const grid = find("#grid");
const used = new WeakMap<Element, number>();
let closeViewer: (() => void) | undefined;

function cards(root: ParentNode = grid): HTMLElement[] {
  return [...root.querySelectorAll<HTMLElement>(".card")];
}

function cardOf(id: unknown): HTMLElement | undefined {
  return cards().find(({ dataset }) => dataset.id == id);
}

/** A card from another page, or a copy of one, with URLs that hold at any address. */
function adopt(card: HTMLElement): HTMLElement {
  const copy = card.cloneNode(true) as HTMLElement;
  for (const [selector, name] of [
    ["a", "href"],
    ["bmmv-image", "src"],
  ]) {
    const element = find(selector, copy);
    element.setAttribute(name, at(element.getAttribute(name) ?? "").href);
  }
  return copy;
}

function showUse(card: HTMLElement, loaded: number): void {
  used.set(card, loaded);
  find(".used", card).textContent = `${formatBytes(loaded)} of ${formatBytes(Number(card.dataset.bytes))}`;
  const sum = (count: (card: HTMLElement) => number) =>
    formatBytes(cards().reduce((all, one) => all + count(one), 0));
  find("#tally").textContent =
    `Fetched ${sum((one) => used.get(one) ?? 0)} of ${sum((one) => Number(one.dataset.bytes))}: only what your screen needs.`;
}

/** The viewer opens over the gallery, so it starts from the bytes that the tile already has. */
function openViewer(card: HTMLElement): void {
  const dialog = find<HTMLDialogElement>(
    "dialog",
    document.importNode(find<HTMLTemplateElement>("#viewer").content, true),
  );
  dialog.prepend(adopt(card));
  document.body.append(dialog);
  dialog.showModal();
  const stage = startViewer(dialog);
  closeViewer = () => {
    closeViewer = undefined;
    dialog.onclose = null;
    stage.close();
    dialog.close();
    dialog.remove();
  };
  dialog.onclose = () => history.back();
  dialog.addEventListener("progress", ({ loaded }) => showUse(card, loaded), true);
  find(".back", dialog).onclick = (event) => {
    event.preventDefault();
    dialog.close();
  };
  dialog.querySelector(".delete")?.addEventListener("click", () => {
    if (!confirm(`Delete ${find("b", card).textContent}?`)) return;
    write("DELETE", at(`images/${card.dataset.id ?? ""}`)).then(
      () => {
        card.remove();
        dialog.close();
      },
      (error: unknown) => (find(".problem", dialog).textContent = (error as Error).message),
    );
  });
}

async function showUploaded(id: string): Promise<void> {
  const card = cardOf(id) ?? adopt(find(".card", await fetchPage(at(`view/${id}`).href)));
  grid.prepend(card);
  card.scrollIntoView({ block: "nearest" });
}

/** While a folder is being encoded, its pictures join the page as they are finished. */
async function followEncoding(): Promise<void> {
  while (find("#pending").dataset.count != "0") {
    await new Promise((later) => setTimeout(later, POLL_MILLISECONDS));
    try {
      const { pending } = (await (await fetchOk(at("healthz").href)).json()) as { pending: number };
      if (String(pending) == find("#pending").dataset.count) continue;
      const page = await fetchPage(home);
      grid.replaceChildren(...cards(page).map((card) => cardOf(card.dataset.id) ?? adopt(card)));
      for (const part of ["#pending", "#pager"]) find(part).replaceWith(find(part, page));
    } catch (error) {
      console.warn("The server did not answer; asking again soon.", error);
    }
  }
}

const form = document.querySelector<HTMLFormElement>("#upload");
if (form) acceptUploads(form, at("images"), showUploaded);
void followEncoding();

grid.addEventListener(
  "progress",
  ({ target, loaded }) => {
    const card = (target as Element).closest<HTMLElement>(".card");
    if (card) showUse(card, loaded);
  },
  true,
);
grid.onclick = (event) => {
  const link = (event.target as Element).closest("a");
  const card = link?.closest<HTMLElement>(".card");
  const modified = event.ctrlKey || event.metaKey || event.shiftKey || event.altKey;
  if (!link || !card || modified || !customElements.get("bmmv-image")) return;
  event.preventDefault();
  history.pushState(card.dataset.id, "", link.href);
  openViewer(card);
};
onpopstate = ({ state }) => {
  closeViewer?.();
  const card = cardOf(state);
  if (card) openViewer(card);
  else if (location.pathname != at("").pathname) location.reload();
};
