/** With `bmmv site --enlarge`: opens links to pictures in the viewer, which is a script of its own. */
import { absolute, isPlainClick } from "../dom.js";
import type { openLinks } from "../viewer/links.js";
import { parseEntry } from "./markup.js";
import { page } from "./page.js";
import { downloadOf, runtime } from "./streams.js";

/** By then the first pictures have their coarse bytes, which matter more, and few have chosen one yet. */
const PRELOAD_MILLISECONDS = 2000;

/** A link has no entry of its own if an <img> has one for its URL. Static hosts ignore the query. */
function entriesByUrl(): (link: HTMLAnchorElement) => string | undefined {
  const keyOf = ({ origin, pathname }: HTMLAnchorElement) => origin + pathname;
  const marked = [...document.querySelectorAll<HTMLElement>("[data-bmmv],[data-bmmv-left]")];
  const entries = new Map(
    marked.map(({ dataset }) => [keyOf(absolute(dataset.bmmvFor)), dataset.bmmv ?? dataset.bmmvLeft]),
  );
  return (link) => entries.get(keyOf(link));
}

export function offerViewer(url: string): void {
  let viewer: Promise<{ openLinks: typeof openLinks }> | undefined;
  let awaited: HTMLAnchorElement | undefined;
  // In an outage the link would lead to an error page. If only the script is gone, it leads to the picture.
  const leave = () =>
    awaited &&
    void fetch(awaited.href, { method: "HEAD", cache: "no-store" }).then(
      ({ ok }) => ok && awaited && location.assign(awaited.href),
      () => undefined,
    );
  const load = () => (viewer ??= page.script(url, leave));

  const picturesOfLinks = () => {
    const entryOf = entriesByUrl();
    return (link: HTMLAnchorElement) => {
      if (link.matches("[download],[data-no-bmmv],[data-no-bmmv] *")) return undefined;
      const text = entryOf(link);
      const entry = parseEntry(text);
      if (text) return { width: entry.width, height: entry.height, download: () => downloadOf(entry) };
      // A picture that has no stream, such as a screenshot.
      const [width, height] = link.dataset.bmmvSize?.split(" ").map(Number) ?? [];
      return width ? { width, height } : undefined;
    };
  };
  const links = () => [...document.querySelectorAll<HTMLAnchorElement>("a[href]")].filter(picturesOfLinks());

  setTimeout(() => links().length && void load(), PRELOAD_MILLISECONDS);
  // Last of all listeners, so that a lightbox of the page's own comes first.
  addEventListener("click", (event) => {
    const link = (event.target as Element).closest("a");
    if (!link || event.defaultPrevented || !isPlainClick(event) || !picturesOfLinks()(link)) return;
    event.preventDefault();
    awaited = link;
    void load().then((module) => {
      if (awaited == link) module.openLinks(runtime, links(), link, picturesOfLinks());
      if (awaited == link) awaited = undefined;
    });
  });
}
