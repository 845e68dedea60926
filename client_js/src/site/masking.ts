/**
 * Lightboxes copy an <img>'s `srcset` and `sizes` to the large picture, or take them to mean that there is one.
 * So to a script that asks for these, an <img> has only the page's own.
 */
import { ownValues } from "./markup.js";

const MASKED = ["srcset", "sizes"];

export function maskAttributes(): void {
  const { prototype } = HTMLImageElement;
  const methods: ThisType<HTMLImageElement> & Pick<Element, "getAttribute" | "hasAttribute"> = {
    getAttribute(name) {
      const position = MASKED.indexOf(name);
      return position < 0
        ? Element.prototype.getAttribute.call(this, name)
        : (ownValues(this)[position] ?? null);
    },
    hasAttribute(name) {
      return this.getAttribute(name) !== null;
    },
  };
  for (const [name, value] of Object.entries(methods))
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  for (const name of MASKED)
    Object.defineProperty(prototype, name, {
      get(this: HTMLImageElement) {
        return this.getAttribute(name) ?? "";
      },
    });
}
