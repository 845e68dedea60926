/** The viewer's panel: downloads, links to share, details and Delete. It comes from the picture's own page. */
import { control, type createControls } from "../viewer/controls.js";
import type { Picture } from "./browsing.js";
import { create, fetchOk, fetchPage, find, formatBytes, messageOf } from "./dom.js";
import { write } from "./writes.js";

export class Panel {
  readonly #button = control("button", "Download and share", "M12 4v11M7 11l5 5 5-5M5 20h14");
  readonly #element = create("section", {
    className: "panel",
    ariaLabel: "Download and share",
    hidden: true,
  });
  readonly #loaded = new WeakMap<Picture, number>();
  #picture?: Picture;

  constructor(readonly deleted: () => void) {}

  addTo({ dialog, stage, original }: ReturnType<typeof createControls>): void {
    original.replaceWith(this.#button);
    dialog.append(this.#element);
    this.#toggle(false);
    this.#button.onclick = () => this.#toggle(this.#element.hidden);
    stage.addEventListener("pointerdown", () => this.#toggle(false));
    dialog.oncancel = (event) => {
      if (this.#element.hidden) return;
      event.preventDefault();
      this.#toggle(false);
      this.#button.focus();
    };
    stage.addEventListener("progress", ({ loaded }) => {
      if (this.#picture) this.#loaded.set(this.#picture, loaded);
      this.#showBytes();
    });
  }

  follow(picture: Picture): void {
    if (picture == this.#picture) return;
    this.#picture = picture;
    if (!this.#element.hidden) void this.#fill();
  }

  #toggle(open: boolean): void {
    this.#element.hidden = !open;
    this.#button.ariaExpanded = String(open);
    if (open) void this.#fill();
  }

  async #fill(): Promise<void> {
    const [picture, element] = [this.#picture, this.#element];
    if (!picture) return;
    element.replaceChildren(create("p", {}, "Loading…"));
    const content = await fetchPage(picture.url).then(
      (page) => [...find(".panel", page).children],
      (error: unknown) => [problem(error)],
    );
    if (picture != this.#picture) return;
    element.replaceChildren(...content);
    this.#showBytes();
    for (const field of element.querySelectorAll<HTMLInputElement>("[data-root]")) offerCopy(field);

    // A browser tells a page nothing of a download that fails.
    for (const link of element.querySelectorAll<HTMLAnchorElement>("[download]"))
      link.onclick = () => void fetchOk(link.href, "HEAD").catch((error: unknown) => complain(link, error));

    const button = element.querySelector(".delete");
    // A page that frames this one could trick its user into pressing it.
    if (top != self) button?.remove();
    button?.addEventListener("click", () => {
      if (!confirm(`Delete ${picture.caption}?`)) return;
      const [id, ...name] = picture.place.split("/");
      const url = new URL(`images/${id}`, document.baseURI);
      url.searchParams.set("name", name.join("/"));
      write("DELETE", url).then(this.deleted, (error: unknown) => complain(button, error));
    });
  }

  #showBytes(): void {
    const loaded = this.#picture && this.#loaded.get(this.#picture);
    if (loaded)
      this.#element.querySelector(".fetched")?.replaceChildren(`Fetched ${formatBytes(loaded)} so far.`);
  }
}

function problem(error: unknown): HTMLElement {
  return create("p", { className: "problem", role: "alert" }, messageOf(error));
}

function complain(control: Element, error: unknown): void {
  if (control.nextElementSibling?.role == "alert") control.nextElementSibling.remove();
  control.after(problem(error));
}

function offerCopy(field: HTMLInputElement): void {
  field.value = field.defaultValue.replaceAll(field.dataset.root ?? "", () => document.baseURI);
  const button = field.nextElementSibling as HTMLElement;
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(field.value);
      button.textContent = "Copied";
    } catch {
      // Pages served over plain HTTP have no clipboard.
      field.classList.add("revealed");
      field.select();
      button.textContent = "Selected: now copy it";
    }
  };
}
