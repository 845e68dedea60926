/**
 * Keeps the address, the history and the viewer in step. An open viewer is one entry in the history, with its
 * picture's address. The entry remembers the album, so that a reload or Back finds it again; in a private gallery
 * this also keeps the album's signature out of an address that may be copied.
 */
import { persist } from "../network/patience.js";
import { page as site } from "../site/page.js";
import { AlbumPage, cardOf, orNearest, refresh, shown } from "./album.js";
import { Browsing, type Picture } from "./browsing.js";
import { find, isPlainClick, messageOf, Outage } from "./dom.js";

interface Entry {
  place?: string;
  album?: string;
  /** Whether the entry before it is its album's. */
  pushed?: boolean;
}

let browsing: Browsing | undefined;
/** What is left to do once the history has gone back to the album. */
let afterBack: (() => void) | undefined;

const entry = () => (history.state ?? {}) as Entry;

async function open(card: HTMLElement): Promise<Browsing | undefined> {
  // If the loader could not be had, the pictures have become ordinary ones, and so has their link.
  if (!site.changed && !site.waiting.size) throw new Error("no loader");
  const loader = await site.load();
  if (browsing || entry().place != card.dataset.place) return undefined;
  browsing = new Browsing(loader, card, {
    shown({ place, url, caption, page }) {
      history.replaceState({ ...entry(), place, album: page?.url ?? entry().album }, "", url);
      document.title = caption;
    },
    closed(picture, deleted) {
      browsing = undefined;
      const { pushed, album } = entry();
      const finish = () => returnTo(picture, deleted, album);
      afterBack = pushed ? finish : undefined;
      if (pushed) history.back();
      else finish();
    },
  });
  if (shown) browsing.placeIn(shown);
  return browsing;
}

function returnTo({ place, page }: Picture, deleted: boolean, album?: string): void {
  if (!page) {
    if (album) location.replace(deleted ? orNearest(album) : album);
    else if (deleted || !entry().place) location.reload();
    return;
  }
  if (page.url != location.href && page.url != `${location.href}index.html`)
    history.replaceState(null, "", page.url);
  (page.url == shown?.url ? shown : page).show();
  // After the browser has put the album back where it was scrolled to, which may have been on another page.
  const focus = (card?: Element | null) => setTimeout(() => card?.querySelector("a")?.focus());
  const card = cardOf(place);
  if (!deleted) return void focus(card);
  const neighbour = card?.nextElementSibling ?? card?.previousElementSibling;
  card?.remove();
  focus(neighbour);
  refresh().then(() => focus(neighbour ?? document.querySelector(".card:last-child")), console.warn);
}

/** A picture's own page opens the viewer at once, and then fetches the album to lie beneath it. */
async function openOwnPage(): Promise<void> {
  const card = find(".card");
  const up = document.querySelector<HTMLAnchorElement>("[rel=up]")?.href;
  const album = entry().album ?? up;
  history.replaceState({ ...entry(), place: card.dataset.place, album }, "");
  const opened = await open(card);
  if (!opened) return;
  const { close, previous, next, counter, problem, dialog } = opened.viewer.controls;
  if (!album) for (const useless of [close, previous, next, counter]) useless.remove();
  else
    try {
      let page = await persist(() =>
        AlbumPage.fetch(album).catch((error: unknown) => {
          if (error instanceof Outage && dialog.open) return undefined;
          throw error;
        }),
      );
      // The album may have changed since, and moved the picture to another page.
      if (!page.cards.some(({ dataset }) => dataset.place == card.dataset.place)) {
        const url = new URL(up ?? album);
        url.searchParams.set("picture", card.dataset.place ?? "");
        page = await AlbumPage.fetch(url.href);
      }
      if (!dialog.open) return;
      page.show();
      opened.placeIn(page);
    } catch (error) {
      problem.textContent = messageOf(error);
    }
}

async function followHistory(): Promise<void> {
  const { place, album } = entry();
  const finish = afterBack;
  afterBack = undefined;
  if (finish) finish();
  else if (place) await reopen(place, album);
  else if (browsing) browsing.viewer.close();
  else if (!shown) location.reload();
}

async function reopen(place: string, album?: string): Promise<void> {
  if (album && album != shown?.url) (await AlbumPage.fetch(album)).show();
  const card = cardOf(place);
  if (card) await open(card);
  // It has been deleted.
  else if (shown) history.replaceState(null, "", shown.url);
}

export function startNavigation(): void {
  const reload = () => location.reload();
  onpopstate = () => void followHistory().catch(reload);
  document.addEventListener("click", (event) => {
    const link = (event.target as Element).closest<HTMLAnchorElement>(".card a");
    const card = link?.closest<HTMLElement>(".card");
    if (!link || !card || !isPlainClick(event)) return;
    event.preventDefault();
    const state = { place: card.dataset.place, album: shown?.url, pushed: true };
    if (shown) history[entry().place ? "replaceState" : "pushState"](state, "", link.href);
    open(card).catch(reload);
  });
  // Without the loader, the picture's page works as it does without scripts.
  if (!shown) openOwnPage().catch(console.warn);
}
