import { find } from "./dom.js";
import { startViewer } from "./viewer.js";

await customElements.whenDefined("bmmv-image");
startViewer(find(".viewer"));
