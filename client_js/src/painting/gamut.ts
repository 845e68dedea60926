/** Display P3, for a stream and a screen that both have colours outside sRGB. */
import type { Picture } from "../decoder/renderer.js";

export const isWideScreen = (): boolean => matchMedia("(color-gamut: p3)").matches;

export const imageDataOf = ({ width, height, data, colorSpace }: Picture): ImageData =>
  new ImageData(data, width, height, { colorSpace });
