/** The viewer for a page's links to pictures. This is the script that `bmmv site --enlarge` adds. */
import type { Runtime } from "../runtime.js";
import type { SlideData } from "./slide.js";
import { Viewer } from "./viewer.js";

type PictureOf = (link: HTMLAnchorElement) => Pick<SlideData, "width" | "height" | "download"> | undefined;

/** Set while a viewer is open, or its step in the history is being undone. */
let onBack: (() => void) | undefined;

// A router would take the viewer's step in the history for one of its own, and draw the page again.
addEventListener(
  "popstate",
  (event) => {
    if (!onBack) return;
    event.stopImmediatePropagation();
    onBack();
  },
  true,
);

function describe(link: HTMLAnchorElement): Omit<SlideData, "width" | "height" | "download"> {
  const thumbnail = link.querySelector("img");
  const legend = link.closest("figure")?.querySelector("figcaption")?.textContent;
  const texts = [
    link.dataset.caption,
    legend,
    link.title,
    thumbnail?.title,
    thumbnail?.alt,
    link.textContent,
  ];
  const caption = texts.find((text) => text?.trim())?.trim() ?? "";
  return {
    thumbnail,
    caption,
    original: link.href,
    alt: thumbnail?.alt || caption,
    credit: link.dataset.bmmvCredit,
  };
}

function isShown(link: HTMLAnchorElement): boolean {
  const hasBox = [link, ...link.children].some((part) => part.getClientRects().length);
  return hasBox && !link.closest("[hidden]") && getComputedStyle(link).visibility == "visible";
}

function isOnScreen(link: HTMLAnchorElement): boolean {
  const { top, bottom } = link.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

export function openLinks(
  runtime: Runtime,
  candidates: HTMLAnchorElement[],
  clicked: HTMLAnchorElement,
  pictureOf: PictureOf,
): void {
  if (onBack) return;
  const all = candidates.filter((link) => link == clicked || isShown(link));
  // A thumbnail and its title often link to the same picture, one after the other.
  const links = all.filter((link, at) => link.href != all[at - 1]?.href);
  const pictures = links.flatMap((link) => {
    const picture = pictureOf(link);
    return picture ? { ...picture, ...describe(link) } : [];
  });
  const start = links.findLastIndex((link) => all.indexOf(link) <= all.indexOf(clicked));

  const finish = (index: number) => {
    onBack = undefined;
    // The page stays where the visitor left it.
    (index != start && isOnScreen(links[index]) ? links[index] : clicked).focus({ preventScroll: true });
  };
  let wentBack = false;
  history.pushState(history.state, "");
  const viewer = new Viewer(runtime, pictures, start, {
    closed(index) {
      if (wentBack) finish(index);
      else {
        onBack = () => setTimeout(finish, 0, index);
        history.back();
      }
    },
  });
  onBack = () => {
    wentBack = true;
    viewer.close();
  };
}
