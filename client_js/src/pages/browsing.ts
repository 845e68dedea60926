/** Steps through a whole album in the viewer, fetching its pages as they come near. */
import { entryOf } from "../site/markup.js";
import type { Loader } from "../site/page.js";
import type { SlideData } from "../viewer/slide.js";
import { Viewer } from "../viewer/viewer.js";
import { AlbumPage, cardOf } from "./album.js";
import { find, messageOf } from "./dom.js";
import { Panel } from "./panel.js";

/** The next page is fetched when the visitor is this many pictures from it. */
const LOOK_AHEAD = 3;

export interface Picture extends SlideData {
  place: string;
  /** Of its own page. */
  url: string;
  /** The page of the album that has it, once that is known. */
  page?: AlbumPage;
}

interface Events {
  shown(picture: Picture): void;
  closed(picture: Picture, deleted: boolean): void;
}

export class Browsing {
  readonly viewer: Viewer;
  readonly #loader: Loader;
  /** As long as the album, with holes for the pages that have not been fetched. */
  readonly #pictures: Picture[] = [];
  readonly #fetches = new Map<string, Promise<void>>();

  constructor(loader: Loader, card: HTMLElement, events: Events) {
    this.#loader = loader;
    const pictures = this.#pictures;
    let deleted = false;
    const panel = new Panel(() => {
      deleted = true;
      this.viewer.close();
    });
    pictures.push(this.#describe(card));
    this.viewer = new Viewer(loader.runtime, pictures, 0, {
      shown: (index) => {
        events.shown(pictures[index]);
        panel.follow(pictures[index]);
        for (const near of [index + LOOK_AHEAD, index - LOOK_AHEAD])
          this.#fetchPageOf(near, index).catch(() => undefined);
      },
      missing: (index) => void this.#showLater(index),
      closed: (index) => events.closed(pictures[index], deleted),
    });
    panel.addTo(this.viewer.controls);
  }

  /** Tells it where its first picture stands. False if that is not on this page. */
  placeIn(page: AlbumPage): boolean {
    const [first] = this.#pictures;
    const at = page.cards.findIndex(({ dataset }) => dataset.place == first.place);
    if (at < 0) return false;
    this.#pictures.length = 0;
    this.#pictures.length = page.total;
    this.#pictures[page.offset + at] = Object.assign(first, { page });
    this.#add(page);
    this.viewer.renumber(page.offset + at);
    return true;
  }

  #add(page: AlbumPage): void {
    page.cards.forEach(
      (card, at) => (this.#pictures[page.offset + at] ??= { ...this.#describe(card), page }),
    );
  }

  #describe(card: HTMLElement): Picture {
    const { place = "", size = "", credit } = card.dataset;
    const [width, height] = size.split(" ").map(Number);
    const image = find<HTMLImageElement>("img", card);
    const entry = entryOf(image);
    const absolute = (url: string | null) => new URL(url ?? "", document.baseURI).href;
    return {
      place,
      width,
      height,
      credit,
      alt: image.alt,
      caption: find("b", card).textContent,
      url: absolute(find("a", card).getAttribute("href")),
      original: absolute(image.getAttribute("src")),
      thumbnail: cardOf(place)?.querySelector("img"),
      worthShowing: entry.url ? this.#loader.worthShowing(entry) : undefined,
      download: entry.url ? () => this.#loader.downloadOf(entry) : undefined,
    };
  }

  async #fetchPageOf(wanted: number, from: number): Promise<void> {
    const pictures = this.#pictures;
    if (wanted < 0 || wanted >= pictures.length || wanted in pictures) return;
    const end = wanted == 0 ? "first" : wanted == pictures.length - 1 ? "last" : undefined;
    const url = pictures[from].page?.link(end ?? (wanted < from ? "prev" : "next"));
    if (!url) return;
    const fetching =
      this.#fetches.get(url) ??
      AlbumPage.fetch(url)
        .then((page) => this.#add(page))
        .finally(() => this.#fetches.delete(url));
    this.#fetches.set(url, fetching);
    await fetching;
  }

  async #showLater(wanted: number): Promise<void> {
    const { index, controls } = this.viewer;
    try {
      await this.#fetchPageOf(wanted, index);
      if (wanted in this.#pictures && this.viewer.index == index && controls.dialog.open)
        this.viewer.show(wanted);
    } catch (error) {
      controls.problem.textContent = messageOf(error);
    }
  }
}
