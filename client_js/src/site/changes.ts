/** Calls `changed` for each matching element that is added to the document, or of which one of `attributes` is set. */
export function followElements(
  selector: string,
  attributes: string[],
  changed: (element: HTMLElement, attribute: string | null) => void,
  commented?: (comment: Comment) => void,
): void {
  new MutationObserver((records) => {
    for (const { target, addedNodes, attributeName } of records)
      for (const node of attributeName ? [target] : addedNodes) {
        if (node instanceof Comment) commented?.(node);
        if (!(node instanceof HTMLElement)) continue;
        for (const one of attributeName ? [node] : [node, ...node.querySelectorAll<HTMLElement>(selector)])
          if (one.matches(selector)) changed(one, attributeName);
      }
  }).observe(document, { subtree: true, childList: true, attributeFilter: attributes });
}
