/** Search in an exported gallery, whose host only serves files. */
import { create, fetchOk, fetchPage, find } from "./dom.js";

const PAGE_SIZE = 48;

/** For each page of the gallery, the id, path and description of its pictures. */
type Index = Record<string, [id: string, path: string, description: string][]>;

const PLAIN_LETTERS: Partial<Record<string, string>> = { ø: "o", ł: "l", đ: "d", æ: "ae", œ: "oe" };

/** The same in either letter case, and with or without accents, as on the server. */
const folded = (text: string) =>
  text
    .normalize("NFKD")
    .toUpperCase()
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, "")
    .replace(/./g, (letter) => PLAIN_LETTERS[letter] ?? letter);

/** Turns the export's first page into the page of results that `query` names, with tiles from the other pages. */
export async function searchExport(page: Document, query: URLSearchParams): Promise<void> {
  const search = query.get("search")?.trim();
  if (!search) return;
  const index = (await (await fetchOk("search.json")).json()) as Index;
  const found = new Map<string, { url: string; path: string }>();
  const text = folded(search);
  for (const [url, pictures] of Object.entries(index))
    for (const [id, path, description] of pictures)
      if (folded(`${path}\n${description}`).includes(text)) found.set(`${id}/${path}`, { url, path });

  const last = Math.ceil(found.size / PAGE_SIZE) || 1;
  const number = Math.min(Math.max(parseInt(query.get("page") ?? "") || 1, 1), last);
  const offset = (number - 1) * PAGE_SIZE;
  const sources: Partial<Record<string, Promise<Document>>> = {};
  const cards = [...found].slice(offset, offset + PAGE_SIZE).map(async ([place, { url, path }]) => {
    const card = find(`.card[data-place="${CSS.escape(place)}"]`, await (sources[url] ??= fetchPage(url)));
    find("b", card).after(create("small", { dir: "auto" }, path));
    return card;
  });
  find("#grid", page).replaceChildren(...(await Promise.all(cards)));
  find("#grid", page).removeAttribute("style");
  find("#albums", page).replaceChildren();

  const urlOf = (wanted: number) =>
    `index.html?${new URLSearchParams({ search, page: String(wanted) }).toString()}`;
  for (const [rel, wanted] of Object.entries({ first: 1, prev: number - 1, next: number + 1, last })) {
    const link = find(`[rel=${rel}]`, page);
    if (wanted >= 1 && wanted <= last && wanted != number) link.setAttribute("href", urlOf(wanted));
    else link.removeAttribute("href");
  }
  find("#pager", page).hidden = last == 1;
  find("#pager span", page).textContent = `Page ${number} of ${last}`;
  find(".trail", page).append(create("a", { href: "index.html" }, page.title));
  page.title = `${(find("h1", page).textContent = `“${search}”`)} · ${page.title}`;
  find("#summary", page).textContent =
    `${found.size.toLocaleString("en")} picture${found.size == 1 ? "" : "s"}`;
  Object.assign(find(".empty", page), {
    hidden: found.size > 0,
    textContent: "No picture has that in its name or caption.",
  });
  Object.assign(find("#album", page).dataset, { url: urlOf(number), offset, total: found.size });
}
