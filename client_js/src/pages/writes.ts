/** Requests that change the store, with the token if the server asks for one. */
import { find, reasonIn } from "./dom.js";

const TOKEN_KEY = "bmmv-token";

/** The visitor would not give the token. */
export class Cancelled extends Error {}

/** Resolves when it is answered, or rejects with the server's own sentence about what went wrong. */
export async function write(
  method: string,
  url: URL,
  body?: FormData,
  sent?: (fraction: number) => void,
): Promise<XMLHttpRequest> {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN_KEY);
    // Asking first spares sending a large picture only to have it refused.
    if (!token && find("#token").dataset.needed) {
      await askForToken("");
      continue;
    }
    const request = new XMLHttpRequest();
    request.open(method, url);
    if (token) request.setRequestHeader("Authorization", `Bearer ${token}`);
    request.upload.onprogress = ({ loaded, total }) => sent?.(loaded / total);
    await new Promise((ended) => {
      request.onloadend = ended;
      request.send(body);
    });
    if (request.status == 401) await askForToken(token ? "That is not the token." : "");
    else if (request.status >= 200 && request.status < 300) return request;
    else
      throw new Error(
        request.status ? reasonIn(request.responseText) : "The connection to the server broke.",
      );
  }
}

async function askForToken(complaint: string): Promise<void> {
  const dialog = find<HTMLDialogElement>("#token");
  const input = find<HTMLInputElement>("input", dialog);
  sessionStorage.removeItem(TOKEN_KEY);
  find(".problem", dialog).textContent = complaint;
  dialog.returnValue = input.value = "";
  dialog.showModal();
  await new Promise((closed) => dialog.addEventListener("close", closed, { once: true }));
  if (dialog.returnValue != "send") throw new Cancelled("Not done: it needs the token.");
  sessionStorage.setItem(TOKEN_KEY, input.value.trim());
}
