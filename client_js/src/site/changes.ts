/** Sees each picture that the parser or a script adds or changes, before the browser has asked for it. */
import { isOurs, srcsetOf } from "./markup.js";

const ELEMENTS = "img,source,[data-bmmv],[data-bmmv-backgrounds],[data-bmmv-size]";

/** `renamed` says that the page has set the element's `src` or `srcset`, if only to what it was. */
type Changed = (element: HTMLElement, byScript: boolean, renamed: boolean) => void;

/** `naming` is called just before a script sets an <img>'s `src` or `srcset`. */
export function follow(changed: Changed, naming: (image: HTMLElement, named: string) => void): void {
  /** With whether each was renamed. */
  const pending = new Map<HTMLElement, boolean>();
  let parsed = false;
  let scriptHasRun = false;

  const flush = (records: MutationRecord[]) => {
    for (const { target, addedNodes, attributeName } of records) {
      const element = target as HTMLImageElement;
      const renamed = attributeName == "src" || (attributeName == "srcset" && !isOurs(srcsetOf(element)));
      if (attributeName) pending.set(element, renamed || !!pending.get(element));
      for (const node of addedNodes)
        if (node instanceof HTMLElement)
          for (const one of [node, ...node.querySelectorAll<HTMLElement>(ELEMENTS)])
            pending.set(one, !!pending.get(one));
    }
    const [all, byScript] = [[...pending], parsed || scriptHasRun];
    pending.clear();
    scriptHasRun = false;
    for (const [element, renamed] of all)
      if (element.ownerDocument == document && element.matches(ELEMENTS))
        changed(element, byScript || renamed, renamed);
  };
  const observer = new MutationObserver(flush);
  observer.observe(document, {
    subtree: true,
    childList: true,
    attributeFilter: ["src", "srcset", "sizes", "data-bmmv"],
  });
  addEventListener("DOMContentLoaded", () => (parsed = true));

  // A browser starts to fetch a picture in a microtask, which for a new element comes before the observer's.
  // So the ways to make one queue ours first.
  const runAhead = (prototype: object, name: string, isSource: (first: unknown) => boolean) => {
    const inherited = Object.getOwnPropertyDescriptor(prototype, name);
    const descriptor = inherited ?? Object.getOwnPropertyDescriptor(Element.prototype, name) ?? {};
    const part = "set" in descriptor ? "set" : "value";
    const original = Reflect.get(descriptor, part) as (...values: unknown[]) => unknown;
    const wrapper = function (this: HTMLElement, ...values: unknown[]) {
      if (!scriptHasRun) queueMicrotask(() => flush(observer.takeRecords()));
      scriptHasRun = true;
      if (isSource(values[0])) {
        pending.set(this, true);
        naming(this, String(values.at(-1)));
      }
      return original.apply(this, values);
    };
    Object.defineProperty(prototype, name, { ...descriptor, [part]: wrapper });
  };
  for (const name of ["src", "srcset"]) runAhead(HTMLImageElement.prototype, name, () => true);
  runAhead(HTMLImageElement.prototype, "setAttribute", (name) => name == "src" || name == "srcset");
  for (const name of ["innerHTML", "insertAdjacentHTML"]) runAhead(Element.prototype, name, () => false);
}
