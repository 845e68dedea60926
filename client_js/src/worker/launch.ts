/** Starts a decoder in the first way that the page's Content Security Policy allows. */
import { type Port, type Setup, WORKER_NAME } from "./messages.js";

declare const trustedTypes: { createPolicy<Rules>(name: string, rules: Rules): Rules };

/** One way to start a decoder. */
export interface Launcher {
  /** It may throw, or give a Worker that fails. */
  start(): Port;
  wasm(): Setup | Promise<Setup>;
  failed?: boolean;
}

/** The text of worker/fast-worker.ts, put here by the build. */
declare const FAST_WORKER: string;

let policy: { createScriptURL(url: string): string } | undefined;

export function workerAt(url: string, type?: WorkerType): Worker {
  if (!policy) {
    policy = { createScriptURL: (allowed) => allowed };
    try {
      policy = trustedTypes.createPolicy("bmmv", policy);
    } catch {
      // No Trusted Types here, or no leave for this policy: a plain string is all that there is to try.
    }
  }
  return new Worker(policy.createScriptURL(url), { type, name: WORKER_NAME });
}

/** A blob needs no request and works from any origin. */
export function workerFrom(text: string): Worker {
  return workerAt(URL.createObjectURL(new Blob([text], { type: "text/javascript" })));
}

export const fastWorker = (): Worker => workerFrom(FAST_WORKER);

/** Later Workers skip the launchers that have failed. */
export async function launch(launchers: Launcher[]): Promise<Port | undefined> {
  for (const launcher of launchers) {
    if (launcher.failed) continue;
    try {
      // The Worker starts up while its decoder is still on the way.
      const port = launcher.start();
      const works = new Promise((settle) => {
        port.onmessage = ({ data }) => settle(data);
        (port as Worker).onerror = () => settle(false);
      });
      port.postMessage(await launcher.wasm());
      if (await works) return port;
      port.terminate?.();
    } catch {
      // The page's policy forbids this one.
    }
    launcher.failed = true;
  }
}
