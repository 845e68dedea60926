/** A page of an album: fetching one, and putting it in the document's place. The server writes them all. */
import { fetchPage, find } from "./dom.js";
import { searchExport } from "./search.js";

// The viewer changes the address, so the page's base is fixed before anything else.
find<HTMLBaseElement>("base").href = document.baseURI;

/** What may differ between two pages. The rest holds what the visitor has typed or ticked. */
const PARTS = [".trail", "h1", "#summary", "#pending", ".empty", "#pager"];

export class AlbumPage {
  readonly url: string;
  /** How many of the album's pictures come before this page's, and how many it has in all. */
  readonly offset: number;
  readonly total: number;
  readonly cards: HTMLElement[];
  readonly #title: string;
  readonly #root: HTMLElement;

  constructor(source: Document) {
    this.#root = find("#album", source);
    const { url = "", offset = "", total = "" } = this.#root.dataset;
    this.url = new URL(url, document.baseURI).href;
    this.offset = +offset;
    this.total = +total;
    this.cards = [...source.querySelectorAll<HTMLElement>(".card")];
    this.#title = source.title;
    // The document's own will be overwritten by other pages.
    if (source == document) this.#root = this.#root.cloneNode(true) as HTMLElement;
  }

  static async fetch(url: string): Promise<AlbumPage> {
    const source = await fetchPage(url);
    if (source.querySelector("[data-exported]")) await searchExport(source, new URL(url).searchParams);
    return new AlbumPage(source);
  }

  link(rel: "first" | "prev" | "next" | "last"): string | undefined {
    const href = find(`#pager [rel=${rel}]`, this.#root).getAttribute("href");
    return href ? new URL(href, document.baseURI).href : undefined;
  }

  show(): void {
    document.title = this.#title;
    if (shown == this) return;
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- the module keeps which page is on show
    shown = this;
    const [main, fresh] = [find("main"), document.importNode(this.#root, true)];
    if (main.id != "album") main.replaceWith(fresh);
    else {
      Object.assign(main.dataset, fresh.dataset);
      for (const part of PARTS)
        if (!find(part).isEqualNode(find(part, fresh))) find(part).replaceWith(find(part, fresh));
      for (const part of ["#albums", "#grid"]) replaceTiles(find(part), find(part, fresh));
    }
    document.dispatchEvent(new Event("albumshown"));
  }
}

/** Undefined while the document is still a single picture's page. */
export let shown = document.querySelector("#album") ? new AlbumPage(document) : undefined;

/** A place is a picture's id, a slash, and its name there. */
export function cardOf(place: unknown): HTMLElement | undefined {
  return [...document.querySelectorAll<HTMLElement>(".card")].find(({ dataset }) => dataset.place == place);
}

/** A tile that stays keeps its element, and so its pixels. */
function replaceTiles(list: HTMLElement, fresh: HTMLElement): void {
  const keyOf = (tile: Element) =>
    [
      tile.getAttribute("data-place") ?? tile.getAttribute("data-id"),
      (tile.querySelector("b") ?? tile).textContent,
      tile.matches(".cover") && tile.textContent,
    ].join();
  const old = new Map([...list.children].map((tile) => [keyOf(tile), tile]));
  const tiles = [...fresh.children].map((tile) => old.get(keyOf(tile)) ?? tile);
  list.style.cssText = fresh.style.cssText;
  if (tiles.length != old.size || tiles.some((tile, at) => tile != list.children[at]))
    list.replaceChildren(...tiles);
}

/** For the owner, who may just have deleted the album's last picture. */
export function orNearest(album: string): string {
  const url = new URL(album);
  url.searchParams.set("nearest", "true");
  return url.href;
}

/** Brings the page up to date. If it or its album has been emptied, the server gives the one before or above. */
export async function refresh(url = shown?.url): Promise<void> {
  const before = shown;
  if (!url || !before) return;
  const page = await AlbumPage.fetch(document.querySelector("#upload") ? orNearest(url) : url);
  if (shown != before && shown?.url != before.url) return;
  const { title } = document;
  page.show();
  if (document.querySelector(".bmmv-viewer")) document.title = title;
  else if (page.url != url) history.replaceState(null, "", page.url);
}
