/** Requests that change the store. The cookie of the owner's browser lets them in. */
import { reasonIn } from "./dom.js";

/** Resolves when it is answered, or rejects with a sentence about what went wrong. */
export async function write(
  method: string,
  url: URL,
  body?: FormData,
  sent?: (fraction: number) => void,
): Promise<XMLHttpRequest> {
  const request = new XMLHttpRequest();
  request.open(method, url);
  // Another site's page cannot add a header, so this tells the server that the request is ours.
  request.setRequestHeader("X-Requested-With", "bmmv");
  request.upload.onprogress = ({ loaded, total }) => sent?.(loaded / total);
  await new Promise((ended) => {
    request.onloadend = ended;
    request.send(body);
  });
  const { status, responseText } = request;
  // A picture that another tab has deleted is as gone as it should be.
  if ((status >= 200 && status < 300) || (status == 404 && method == "DELETE")) return request;
  if (status == 401) throw new Error("You have been signed out. Reload the page to sign in.");
  throw new Error(status ? reasonIn(responseText) : "The connection to the server broke.");
}
