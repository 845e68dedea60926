export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Unlike `new URL`, it never throws. */
export const absolute = (href = ""): HTMLAnchorElement =>
  Object.assign(document.createElement("a"), { href });

/** With a key held down, a click on a link is for the browser. */
export function isPlainClick({ ctrlKey, metaKey, shiftKey, altKey }: MouseEvent): boolean {
  return !(ctrlKey || metaKey || shiftKey || altKey);
}

/**
 * Browsers take a loaded picture at once. Otherwise they would size an <img>'s old pixels by its new `srcset` for a
 * moment, and a background or an <img> that decodes asynchronously would be blank. It resolves on failure too.
 */
export function loadAhead(
  src: string,
  decode: boolean,
  crossOrigin: string | null = null,
): Promise<HTMLImageElement> {
  const ahead = Object.assign(new Image(), { crossOrigin, src });
  return new Promise((done) => {
    const end = () => done(ahead);
    if (decode) ahead.decode().then(end, end);
    else ahead.onload = ahead.onerror = end;
  });
}
