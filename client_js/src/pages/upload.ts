/** Sends files that are chosen, dropped or pasted to the album on show, one after another. */
import { cardOf, refresh, shown } from "./album.js";
import { create, find, messageOf } from "./dom.js";
import { write } from "./writes.js";

/** The files sent since the report was last dismissed. It lists only those that failed, under a total. */
class Batch {
  waiting = 0;
  readonly #counts = { failed: 0, added: 0, "already here": 0 };
  readonly #total = create("b");
  readonly #state = create("span");
  readonly #bar = create("progress", { value: 0, ariaLabel: "Upload" });
  readonly #link = create("a", { hidden: true }, "Show the last");
  readonly #dismiss = create("button", { onclick: dismiss }, "Dismiss");
  #queue = Promise.resolve();

  constructor() {
    const parts = [this.#total, this.#state, this.#bar, this.#link, this.#dismiss];
    find("#uploads").replaceChildren(create("li", { className: "total" }, ...parts));
  }

  add(file: File, url: URL): void {
    this.waiting++;
    this.#showTotal();
    this.#queue = this.#queue.then(async () => {
      try {
        await this.#send(file, url);
      } catch (error) {
        this.#counts.failed++;
        const reason = create("span", { className: "problem" }, messageOf(error));
        find("#uploads").append(create("li", {}, create("b", {}, file.name), reason));
      }
      this.waiting--;
      this.#showTotal();
    });
  }

  async #send(file: File, url: URL): Promise<void> {
    const body = new FormData();
    body.append("file", file);
    const { status, responseText } = await write("POST", url, body, (fraction) => {
      if (fraction < 1) this.#bar.value = fraction;
      else this.#bar.removeAttribute("value");
      this.#state.textContent = `${fraction < 1 ? "Sending" : "Encoding"} ${file.name}…`;
    });
    const { id, name } = JSON.parse(responseText) as { id: string; name: string };
    const place = `${id}/${name}`;
    this.#counts[status == 200 && cardOf(place) ? "already here" : "added"]++;
    await refresh().catch(console.warn);
    cardOf(place)?.scrollIntoView({ block: "nearest" });
    const page = new URL("./", document.baseURI);
    page.searchParams.set("picture", place);
    Object.assign(this.#link, { href: page.href, hidden: !!cardOf(place) });
  }

  #showTotal(): void {
    const counts = Object.entries({ ...this.#counts, "to go": this.waiting }).filter(([, count]) => count);
    this.#total.textContent = counts.map(([outcome, count]) => `${count} ${outcome}`).join(", ");
    this.#state.hidden = this.#bar.hidden = !this.waiting;
    this.#dismiss.hidden = this.waiting > 0;
  }
}

let batch: Batch | undefined;

function dismiss(): void {
  batch = undefined;
  find("#uploads").replaceChildren();
}

const mayAdd = () => !!shown && !!document.querySelector("#upload");

function accept(files: FileList | null | undefined): void {
  if (!mayAdd()) return;
  for (const file of files ?? []) {
    const url = new URL("images", document.baseURI);
    const { album } = find("#album").dataset;
    if (album) url.searchParams.set("name", `${album}/${file.name}`);
    if (find<HTMLInputElement>("#lossless").checked) url.searchParams.set("lossless", "true");
    (batch ??= new Batch()).add(file, url);
  }
}

export function acceptUploads(): void {
  document.addEventListener("change", ({ target }) => {
    if (!(target instanceof HTMLInputElement) || target.type != "file") return;
    accept(target.files);
    target.value = "";
  });
  document.onpaste = ({ clipboardData }) => accept(clipboardData?.files);
  onbeforeunload = (event) => (batch?.waiting ? event.preventDefault() : undefined);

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
