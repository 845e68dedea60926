/** Sends files that are chosen, dropped or pasted to the album on show, one after another. */
import { cardOf, refresh, shown } from "./album.js";
import { create, find, messageOf } from "./dom.js";
import { write } from "./writes.js";

/** The rows of the files that the server has yet to answer for. */
const waiting = new Set<HTMLElement>();
let queue = Promise.resolve();

const mayAdd = () => !!document.querySelector("#upload");

function accept(files: FileList | null | undefined): void {
  if (!mayAdd()) return;
  for (const file of files ?? []) {
    const url = new URL("images", document.baseURI);
    const { album } = find("#album").dataset;
    if (album) url.searchParams.set("name", `${album}/${file.name}`);
    if (find<HTMLInputElement>("#lossless").checked) url.searchParams.set("lossless", "true");
    const row = create(
      "li",
      {},
      create("b", {}, file.name),
      create("span", {}, "Waiting…"),
      create("progress", { value: 0, ariaLabel: file.name }),
    );
    find("#uploads").append(row);
    waiting.add(row);
    queue = queue.then(() => (waiting.has(row) ? send(file, url, row) : undefined));
  }
}

async function send(file: File, url: URL, row: HTMLElement): Promise<void> {
  const [state, bar] = [find("span", row), find<HTMLProgressElement>("progress", row)];
  const end = (...text: (string | Node)[]) => {
    state.replaceChildren(...text);
    bar.replaceWith(create("button", { onclick: () => row.remove() }, "Dismiss"));
  };
  const body = new FormData();
  body.append("file", file);
  try {
    const { status, responseText } = await write("POST", url, body, (fraction) => {
      if (fraction < 1) bar.value = fraction;
      else bar.removeAttribute("value");
      state.textContent = fraction < 1 ? "Sending…" : "Encoding…";
    });
    waiting.delete(row);
    const { id, name } = JSON.parse(responseText) as { id: string; name: string };
    await refresh().catch(console.warn);
    if (status == 200) end(`Already here, as ${name}. `, linkTo(id));
    else if (!cardOf(id)) end("Added. ", linkTo(id));
    else row.remove();
    cardOf(id)?.scrollIntoView({ block: "nearest" });
  } catch (error) {
    waiting.delete(row);
    state.className = "problem";
    end(messageOf(error));
  }
}

function linkTo(id: string): HTMLElement {
  const url = new URL(shown?.url ?? document.baseURI);
  url.searchParams.delete("search");
  url.searchParams.set("picture", id);
  return create("a", { href: url.href }, "Show it");
}

export function acceptUploads(): void {
  document.addEventListener("change", ({ target }) => {
    if (!(target instanceof HTMLInputElement) || target.type != "file") return;
    accept(target.files);
    target.value = "";
  });
  document.onpaste = ({ clipboardData }) => accept(clipboardData?.files);
  onbeforeunload = (event) => (waiting.size ? event.preventDefault() : undefined);

  // The browser offers a tile that is being dragged as a file too.
  let fromThisPage = false;
  document.ondragstart = () => (fromThisPage = true);
  document.ondragend = () => (fromThisPage = false);
  const { classList } = document.body;
  document.ondragover = (event) => {
    if (fromThisPage || !mayAdd() || !event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    classList.add("dropping");
  };
  document.ondragleave = () => classList.remove("dropping");
  document.ondrop = (event) => {
    if (fromThisPage || !mayAdd() || !event.dataTransfer?.files.length) return;
    event.preventDefault();
    classList.remove("dropping");
    accept(event.dataTransfer.files);
  };
}
