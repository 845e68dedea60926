import { create, find } from "./dom.js";
import { write } from "./writes.js";

/** Sends files that are chosen, dropped or pasted, one after another, and passes on each new picture's id. */
export function acceptUploads(
  form: HTMLFormElement,
  endpoint: URL,
  added: (id: string) => Promise<void>,
): void {
  const chooser = find<HTMLInputElement>("[type=file]", form);
  let line = Promise.resolve();

  const accept = (files: FileList | null | undefined) => {
    const url = new URL(
      find<HTMLInputElement>("[name=lossless]", form).checked ? "?lossless=true" : "",
      endpoint,
    );
    for (const file of files ?? []) {
      const state = create("span", { textContent: "Waiting…" });
      const bar = create("progress", { value: 0, ariaLabel: file.name });
      const row = find("#uploads").appendChild(create("li"));
      row.append(create("b", { textContent: file.name }), state, bar);
      const body = new FormData();
      body.append("file", file);
      line = line.then(async () => {
        try {
          const record = await write("POST", url, body, (fraction) => {
            bar.value = fraction;
            state.textContent = fraction < 1 ? "Sending…" : "Encoding…";
          });
          await added((JSON.parse(record) as { id: string }).id);
          row.remove();
        } catch (error) {
          Object.assign(state, { className: "problem", textContent: (error as Error).message });
          bar.replaceWith(create("button", { textContent: "Dismiss", onclick: () => row.remove() }));
        }
      });
    }
  };

  chooser.onchange = () => {
    accept(chooser.files);
    chooser.value = "";
  };
  document.onpaste = ({ clipboardData }) => accept(clipboardData?.files);
  const { classList } = document.body;
  document.ondragover = (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    classList.add("dropping");
  };
  document.ondragleave = () => classList.remove("dropping");
  document.ondrop = (event) => {
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    classList.remove("dropping");
    accept(event.dataTransfer.files);
  };
}
