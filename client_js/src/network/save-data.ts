/** Whether the visitor has asked sites to use little data. */
export function savingData(): boolean {
  return !!(navigator as { connection?: { saveData?: boolean } }).connection?.saveData;
}
