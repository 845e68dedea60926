/** With `bmmv site --enlarge`: opens links to pictures in the viewer, which is a script of its own. */
import { isPlainClick } from "../dom.js";
import type { openLinks } from "../viewer/links.js";
import { parseEntry } from "./markup.js";
import { downloadOf, runtime } from "./streams.js";

/** By then the first pictures have their coarse bytes, which matter more, and nobody has chosen one yet. */
const PRELOAD_MILLISECONDS = 1500;

export function offerViewer(url: string, entryAt: (url: string) => string | undefined): void {
  const load = () => import(url) as Promise<{ openLinks: typeof openLinks }>;
  const pictureOf = (link: HTMLAnchorElement) => {
    if (link.matches("[download],[data-no-bmmv],[data-no-bmmv] *")) return undefined;
    const text = entryAt(link.href);
    const entry = parseEntry(text);
    if (text) return { width: entry.width, height: entry.height, download: () => downloadOf(entry) };
    // A picture that has no stream, such as a screenshot.
    const [width, height] = link.dataset.bmmvSize?.split(" ").map(Number) ?? [];
    return width ? { width, height } : undefined;
  };
  const links = () => [...document.querySelectorAll<HTMLAnchorElement>("a[href]")].filter(pictureOf);

  setTimeout(() => links().length && void load().catch(() => undefined), PRELOAD_MILLISECONDS);
  // Last of all listeners, so that a lightbox of the page's own comes first.
  addEventListener("click", (event) => {
    const link = (event.target as Element).closest("a");
    if (!link || event.defaultPrevented || !isPlainClick(event) || !pictureOf(link)) return;
    event.preventDefault();
    load().then(
      (viewer) => viewer.openLinks(runtime, links(), link, pictureOf),
      () => location.assign(link.href),
    );
  });
}
