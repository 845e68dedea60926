/** Whether the visitor has asked sites to use little data. */
export function savingData(): boolean {
  return !!(globalThis.navigator as { connection?: { saveData?: boolean } } | undefined)?.connection
    ?.saveData;
}
