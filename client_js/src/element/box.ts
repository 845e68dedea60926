/**
 * Gives a custom element the box of an <img>. CSS sizes pictures by rules of their own, which a custom element
 * cannot ask for, so each is imitated here. Rules for :host give way to the page's, as an <img>'s attributes do.
 */
import type { Size } from "../decoder/view.js";

const FIXED =
  // With `contain:layout` it stands on the baseline as a picture does, even when it shows its alt text.
  ":host{display:inline-block;contain:layout paint;break-inside:avoid}:host([hidden]),[hidden]{display:none!important}" +
  // What is painted lies over the content box, and has no say in its size.
  "canvas,img{position:absolute;left:0;top:0;width:100%;height:100%;box-sizing:border-box;padding:inherit;" +
  "object-fit:inherit;object-position:inherit}" +
  "span,slot{object-fit:inherit;object-position:inherit}" +
  "::slotted(img){display:block;width:100%;height:100%;object-fit:inherit;object-position:inherit}" +
  // An unseen replaced element answers for the width, and like a picture it yields when that is a percentage.
  "#strut{all:initial;display:block;visibility:hidden;margin-bottom:-1e6px;" +
  "width:inherit;max-width:inherit;height:inherit;max-height:inherit}";

export class Box {
  readonly strut = Object.assign(document.createElement("canvas"), { id: "strut", width: 0, height: 0 });
  readonly #sheet = new CSSStyleSheet();
  #text = "";

  constructor(
    readonly host: HTMLElement,
    root: ShadowRoot,
  ) {
    // A constructed sheet is outside the reach of a Content Security Policy; a <style> is not.
    root.adoptedStyleSheets = [this.#sheet];
  }

  /** Call when the picture's own size, the attributes or the element's surroundings may have changed. */
  update(natural: Size): void {
    const text = FIXED + this.#rules(natural);
    if (text != this.#text) this.#sheet.replaceSync((this.#text = text));
  }

  #rules(natural: Size): string {
    const { host, strut } = this;
    // What is missing or no number makes its own declaration invalid, and CSS passes over that.
    const given = ["width", "height"].map((name) => /\d+%?/.exec(host.getAttribute(name) ?? "")?.[0]);
    const [width, height] = given.map((text = "") => text.replace(/\d$/, "$&px"));
    const ratio = (natural[0] ? natural : given).join("/");
    // Even the same size would have the page laid out again.
    if (strut.width != natural[0] || strut.height != natural[1]) [strut.width, strut.height] = natural;

    // With `max-width` in percent a picture shrinks to fit a grid or a table. A box does so only if its width
    // has a percentage too, and then its content is asked in place of that width.
    const style = getComputedStyle(host);
    const around = styleAround(host);
    const floating = /absolute|fixed/.test(style.position);
    const flexItem = !floating && around?.display.includes("flex");
    const inline = host.style.width;
    const pixels = inline || width;
    const yields = !flexItem && style.maxWidth.includes("%") && /^[\d.]+px$/.test(pixels);
    const yielding = `:host{width:calc(${pixels} + 0%)${inline && "!important"}}#strut{width:${pixels}}`;
    const fitting = floating || fillsItsLine(style, around) ? "width:fit-content;" : "";
    // In a flex container the strut also says how far the box may shrink, along the container's axis.
    const inRow = around?.flexDirection.includes("row");
    const firm = inRow ? "max-width:none" : height && "margin-bottom:0";
    // An unsized picture does not shrink there anyway. Unless that is said, WebKit keeps the height of 0 that it first had.
    const styles = (host as Partial<Element>).computedStyleMap?.();
    const isAuto = (side: string) => String(styles?.get(side)) == "auto";
    const unsized =
      inRow && !width && !height && isAuto("width") && isAuto("height") && style.maxWidth == "none";
    const least = unsized && style.maxHeight == "none" ? `:host{min-width:${natural[0]}px}` : "";
    return (
      `:host{${floating ? "align-self:start;" : ""}${fitting}width:${width};height:${height};aspect-ratio:auto ${ratio}}` +
      (yields ? yielding : flexItem ? `#strut{${firm}}${least}` : "")
    );
  }
}

function styleAround(element: Element): CSSStyleDeclaration | undefined {
  const parent =
    element.assignedSlot ?? element.parentElement ?? (element.getRootNode() as Partial<ShadowRoot>).host;
  const style = parent && getComputedStyle(parent);
  return parent && style?.display == "contents" ? styleAround(parent) : style;
}

/** Whether `width: auto` would stretch a box here, but not a picture. */
function fillsItsLine(
  { display, float, justifySelf }: CSSStyleDeclaration,
  around?: CSSStyleDeclaration,
): boolean {
  if (!around) return true;
  if (around.display.includes("grid"))
    return (justifySelf == "auto" ? around.justifyItems : justifySelf) != "stretch";
  return !around.display.includes("flex") && !display.includes("inline") && float == "none";
}
