import type { Download } from "../network/download.js";
import { savingData } from "../network/save-data.js";

/** Whether a finished picture is worth a look for its gain map. */
export const wantsHdr = ({ header }: Download): boolean =>
  !!header?.hasSections && matchMedia("(dynamic-range: high)").matches && !savingData();
