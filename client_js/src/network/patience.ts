/** When to try again. Whatever fails for a reason that may pass is tried for as long as it is wanted. */

/**
 * In milliseconds. It doubles up to about five seconds, so that a picture goes on soon after an outage, and then creeps
 * up, so that an abandoned page asks less and less. The chance keeps a crowd from coming back all at once.
 */
export const pauseAfter = (failures: number): number =>
  Math.min(150 * 2 ** failures, 4000 + 100 * failures) * (0.5 + Math.random() / 2);

/** Calls `attempt` until it gives something other than undefined. */
export async function persist<Result>(
  attempt: (failures: number) => Promise<Result | undefined>,
): Promise<Result> {
  for (let failures = 0; ;) {
    const result = await attempt(failures);
    if (result !== undefined) return result;
    await new Promise((later) => setTimeout(later, pauseAfter(++failures)));
  }
}
