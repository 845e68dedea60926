/** The page's side of its one Worker. */
import { type Answer, type Notice, type Question, WORKER_NAME } from "./messages.js";

// build.js wraps this module in a function of this name, and passes it the module's URL.
declare const wholeModule: () => unknown;
declare const moduleUrl: string;
declare const trustedTypes: { createPolicy<Rules>(name: string, rules: Rules): Rules };

const listeners: ((answer: Answer) => void)[] = [];
let running: Promise<Worker | undefined> | undefined;

export function tell(message: Notice | Question): void {
  void (running ??= start()).then((worker) => {
    if (worker) worker.postMessage(message);
    else if ("view" in message)
      listeners.shift()?.({ error: "the Content Security Policy needs worker-src blob:" });
  });
}

export function ask(question: Question): Promise<Answer> {
  tell(question);
  return new Promise((resolve) => listeners.push(resolve));
}

/** A blob needs no request and works from any origin. Where a policy forbids it, the module's own URL may do. */
async function start(): Promise<Worker | undefined> {
  const blob = URL.createObjectURL(new Blob([`(${String(wholeModule)})()`], { type: "text/javascript" }));
  let policy = { createScriptURL: (url: string) => url };
  try {
    policy = trustedTypes.createPolicy("bmmv", policy);
  } catch {
    // No Trusted Types here, or no leave for this policy: a plain string is all that there is to try.
  }
  for (const url of [blob, moduleUrl]) {
    try {
      const worker = new Worker(policy.createScriptURL(url), { type: "module", name: WORKER_NAME });
      await new Promise((ready, failed) => {
        worker.onmessage = ready;
        worker.onerror = failed;
      });
      worker.onmessage = ({ data }: MessageEvent<Answer>) => listeners.shift()?.(data);
      return worker;
    } catch {
      // The page's policy forbids this URL.
    }
  }
}
