/** The script of an album's page and of a picture's, each of which can turn into the other. */
import { EXPIRED } from "../network/signature.js";
import type { ProgressiveImage } from "../site/image.js";
import { cardOf, refresh, shown } from "./album.js";
import { find, formatBytes, LINK_EXPIRED } from "./dom.js";
import { startNavigation } from "./navigation.js";
import { acceptUploads } from "./upload.js";

const POLL_MILLISECONDS = 2000;

function showBytesFetched(): void {
  if (!document.querySelector("#technical:checked")) return;
  let [fetched, whole] = [0, 0];
  for (const card of document.querySelectorAll<HTMLElement>("#grid .card")) {
    const [loaded, bytes] = [
      find<ProgressiveImage>("img", card).bmmv?.loaded ?? 0,
      Number(card.dataset.bytes),
    ];
    find(".used", card).textContent = `${formatBytes(loaded)} of ${formatBytes(bytes)}`;
    fetched += loaded;
    whole += bytes;
  }
  find("#tally").textContent =
    `These show ${formatBytes(fetched)} of ${formatBytes(whole)}: what your screen needs.`;
}

/** While a folder is being encoded, its pictures join the page as they are finished. */
async function followEncoding(): Promise<never> {
  for (;;) {
    await new Promise((later) => setTimeout(later, POLL_MILLISECONDS));
    if (document.querySelector("#pending")?.textContent && !document.querySelector(".bmmv-viewer"))
      await refresh().catch(console.warn);
  }
}

function start(): void {
  const query = new URLSearchParams(location.search);
  const offerSearch = () => document.querySelector("#search")?.removeAttribute("hidden");
  offerSearch();
  document.addEventListener("albumshown", offerSearch);
  for (const type of ["progress", "change", "albumshown"])
    document.addEventListener(type, showBytesFetched, true);
  document.addEventListener("bmmverror", (event) => {
    if ((event as ErrorEvent).message.includes(EXPIRED))
      document.querySelector("#summary")?.replaceChildren(LINK_EXPIRED);
  });
  startNavigation();
  acceptUploads();
  void followEncoding();
  cardOf(query.get("picture"))?.querySelector("a")?.focus();

  if (shown && document.querySelector("[data-exported]") && query.get("search")) {
    find<HTMLInputElement>("#search input").value = query.get("search") ?? "";
    refresh(location.href).catch(
      (error: unknown) => (find("#summary").textContent = (error as Error).message),
    );
    return;
  }
  // Back shows the page as it was kept, with pictures that may have been deleted since.
  const [navigation] = performance.getEntriesByType("navigation") as (
    PerformanceNavigationTiming | undefined
  )[];
  const update = () => void refresh().catch(console.warn);
  if (navigation?.type == "back_forward") update();
  onpageshow = ({ persisted }) => persisted && update();
}

if (document.querySelector("#album, #picture")) start();
// An error's page, which a reload may have put in the viewer's place in the history.
else onpopstate = () => location.reload();
