// Prints the seconds, by the clock and of CPU time, that each job takes for each stream whose URL is an argument.
import { decode, fetchPicture, ready } from "../../server/bmmv_server/static/bmmv.js";

async function seconds(work) {
  const [start, before] = [performance.now(), process.cpuUsage()];
  await work();
  const { user, system } = process.cpuUsage(before);
  return [(performance.now() - start) / 1e3, (user + system) / 1e6];
}

const urls = process.argv.slice(2);
const thumbnail = (url) => fetchPicture(url, { size: [224, 224], fit: "cover" });
const times = { decode: [], fetchPicture: [] };
await ready;
await thumbnail(urls[0]);
for (const url of urls) {
  const bytes = new Uint8Array(await (await fetch(url)).arrayBuffer());
  times.decode.push(await seconds(() => decode(bytes)));
}
for (const url of [...urls, ...urls, ...urls]) times.fetchPicture.push(await seconds(() => thumbnail(url)));
console.log(JSON.stringify(times));
