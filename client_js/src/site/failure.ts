/** What a picture of a page does when its stream does not come. */
import { persist } from "../network/patience.js";
import { EXPIRED } from "../network/signature.js";
import type { Trouble } from "../network/trouble.js";
import type { Surface } from "../painting/painting.js";
import { page } from "./page.js";

/** The surface keeps what it shows. `isOurs` says whether it has yet to be replaced by the ordinary picture. */
export function fallbackOf(
  element: HTMLElement,
  isOurs: () => boolean,
): Pick<Surface, "troubled" | "failed"> {
  return {
    troubled: (trouble?: Trouble) => page.fallBack(element, trouble?.doubtful ? "doubt" : undefined),
    failed(error) {
      console.warn("bmmv tries the original picture.", error);
      element.dispatchEvent(new ErrorEvent("bmmverror", { bubbles: true, error, message: error.message }));
      const mayPass = !error.message.includes(EXPIRED);
      void persist((failures) => {
        const wanted = isOurs() && (mayPass || !failures);
        if (wanted) page.fallBack(element, "failure");
        return Promise.resolve(wanted ? undefined : true);
      });
    },
  };
}
