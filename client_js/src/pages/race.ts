/** Every file is fetched whole; the link is simulated by showing ever longer prefixes of them. */
import { find, formatBytes, messageOf } from "./dom.js";
import { type Lane, prepareLanes } from "./lanes.js";

/** The slider is logarithmic from here on, because the first kilobytes are where the formats differ. */
const FIRST_STOP = 100;

const slider = find<HTMLInputElement>("#bytes");
const play = find<HTMLButtonElement>("#play");
const speed = find<HTMLSelectElement>("#speed");

/** What each lane shows now. */
const states = new Map<Lane, { count: number; decibels: number }>();

async function show(lanes: Lane[], bytes: number): Promise<void> {
  await Promise.all(
    lanes.map(async (lane) => {
      const count = Math.min(bytes, lane.length);
      if (count != states.get(lane)?.count) states.set(lane, { count, decibels: await lane.show(count) });
    }),
  );
  const running = lanes.every(({ length }) => bytes < length);
  const best = Math.max(...[...states.values()].map(({ decibels }) => decibels));
  const first = winners(lanes, "length");
  for (const [lane, { decibels }] of states) {
    const { figure, length, finishes } = lane;
    figure.classList.toggle(
      "leading",
      running ? decibels > 0 && decibels == best : first.includes(lane) && bytes >= length,
    );
    find<HTMLProgressElement>("progress", figure).value = bytes / length;
    find(".size", figure).textContent =
      bytes < length
        ? `${formatBytes(bytes)} of ${formatBytes(length)}`
        : `all ${formatBytes(length)} in ${seconds(length)}${finishes ? "" : ", short of the line"}`;
    find(".quality", figure).textContent =
      decibels == Infinity ? "exact" : decibels ? `${decibels.toFixed(1)} dB` : "nothing";
  }
  find("#clock").textContent = slider.ariaValueText = `${formatBytes(bytes)} · ${seconds(bytes)}`;
  const isOver = lanes.every(({ length }) => bytes >= length);
  const sentence = `${verdict(lanes, "usable", "showed a usable picture")} ${verdict(lanes, "length", "finished")}`;
  find("#result").textContent = isOver ? sentence : "";
}

function ranked(lanes: Lane[], measure: "usable" | "length"): Lane[] {
  const entrants = lanes.filter(({ finishes }) => finishes || measure == "usable");
  return entrants.sort((a, b) => a[measure] - b[measure]);
}

/** The lanes that share the best time, as it is shown. */
function winners(lanes: Lane[], measure: "usable" | "length"): Lane[] {
  const entrants = ranked(lanes, measure);
  return entrants.filter((lane) => seconds(lane[measure]) == seconds(entrants[0][measure]));
}

/** Names the winners, and BMMV if it lost or else the runner-up. */
function verdict(lanes: Lane[], measure: "usable" | "length", deed: string): string {
  const first = winners(lanes, measure);
  const others = ranked(lanes, measure).slice(first.length);
  const other = others.find(({ figure }) => figure.dataset.format == "bmmv") ?? others.at(0);
  const rest = other ? `; ${other.name} took ${seconds(other[measure])}` : "";
  const names = first.map(({ name }) => name).join(" and ");
  return `${names} ${deed} ${first.length > 1 ? "in a tie" : "first"}, after ${seconds(first[0][measure])}${rest}.`;
}

function seconds(bytes: number): string {
  const time = bytes / rate() / 1000;
  return `${time < 1 ? time.toPrecision(2) : time.toFixed(1)}\u00a0s`;
}

/** Bytes a millisecond. */
function rate(): number {
  return +speed.value / 8;
}

async function race(): Promise<void> {
  const list = find("#lanes");
  list.className = "preparing";
  const lanes = await prepareLanes(list);
  await show(lanes, 0);
  list.className = "";
  const longest = Math.max(...lanes.map(({ length }) => length));
  const stops = +slider.max / Math.log(longest / FIRST_STOP + 1);

  let bytes = 0;
  let playing = false;
  let wake: (() => void) | undefined;
  const setPlaying = (on: boolean) => {
    playing = on;
    play.textContent = on ? "Pause" : bytes < longest ? "Play" : "Again";
    wake?.();
  };
  play.onclick = () => {
    if (bytes >= longest) bytes = 0;
    setPlaying(!playing);
  };
  speed.addEventListener("change", () => {
    bytes = 0;
    setPlaying(true);
  });
  slider.oninput = () => {
    bytes = Math.round(FIRST_STOP * Math.expm1(+slider.value / stops));
    setPlaying(false);
  };
  play.disabled = slider.disabled = false;
  setPlaying(!matchMedia("(prefers-reduced-motion)").matches);

  for (;;) {
    const [began, target] = [performance.now(), bytes];
    await show(lanes, Math.round(target));
    await new Promise(requestAnimationFrame);
    if (bytes != target) continue;
    if (!playing as boolean) await new Promise<void>((resolve) => (wake = resolve));
    else if (bytes >= longest) setPlaying(false);
    else {
      bytes = Math.min(bytes + (performance.now() - began) * rate(), longest);
      slider.valueAsNumber = stops * Math.log1p(bytes / FIRST_STOP);
    }
  }
}

function addressWith(name: string, value: string): URL {
  const url = new URL(location.href);
  url.searchParams.set(name, value);
  return url;
}

/** The menus say what the address does, also after Back. */
function resetMenus(): void {
  find<HTMLFormElement>("#choices").reset();
  const link = new URLSearchParams(location.search).get("link");
  for (const option of speed.options) if (option.value == link) option.selected = true;
}

const choice = find<HTMLSelectElement>("[name=id]");
choice.onchange = () => location.assign(addressWith("id", choice.value));
speed.onchange = () => history.replaceState(null, "", addressWith("link", speed.value));
resetMenus();
onpageshow = resetMenus;
race().catch((error: unknown) => {
  find(".problem").textContent = messageOf(error);
  find("#clock").textContent = "";
});
