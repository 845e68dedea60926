/** The viewer's elements. They are made one by one, since a page's policy may forbid HTML and styles in strings. */
import { create } from "../dom.js";
import styles from "./viewer.css";

const SVG = "http://www.w3.org/2000/svg";

/** A round button or link for the viewer's bar. `path` draws its icon in a square of 24. */
export function control<Tag extends "button" | "a">(
  tag: Tag,
  label: string,
  path: string,
): HTMLElementTagNameMap[Tag] {
  const [icon, line] = ["svg", "path"].map((name) => document.createElementNS(SVG, name));
  icon.setAttribute("viewBox", "0 0 24 24");
  line.setAttribute("d", path);
  icon.append(line);
  return Object.assign(create(tag, {}, icon), { ariaLabel: label, title: label });
}

const sheet = new CSSStyleSheet();
sheet.replaceSync(styles);

export function createControls() {
  if (!document.adoptedStyleSheets.includes(sheet))
    document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  const button = (name: string, label: string, path: string) =>
    Object.assign(control("button", label, path), { name });
  const parts = {
    stage: create("div", { className: "bmmv-stage", tabIndex: -1, autofocus: true }),
    counter: create("span"),
    previous: button("previous", "Previous picture", "M15 5l-7 7 7 7"),
    next: button("next", "Next picture", "M9 5l7 7-7 7"),
    zoom: button("zoom", "Zoom", "M15 15l5 5M4 10a6 6 0 1 0 12 0 6 6 0 1 0-12 0M8 10h4M10 8v4"),
    original: control("a", "Open the original", "M12 4v11M7 11l5 5 5-5M5 20h14"),
    close: button("close", "Close", "M6 6l12 12M18 6L6 18"),
    problem: create("p", { role: "alert" }),
    caption: create("p", { dir: "auto", ariaLive: "polite" }),
  };
  const { stage, counter, previous, next, zoom, original, close, problem, caption } = parts;
  counter.ariaLive = "polite";
  const bar = create("div", { className: "bmmv-bar" }, counter, previous, next, zoom, original, close);
  const text = create("div", { className: "bmmv-text" }, problem, caption);
  const dialog = create(
    "dialog",
    { className: "bmmv-viewer", ariaLabel: "Picture viewer" },
    stage,
    bar,
    text,
  );
  // Its link to the original is no picture to enlarge.
  dialog.dataset.noBmmv = "";
  return { ...parts, bar, text, dialog };
}
