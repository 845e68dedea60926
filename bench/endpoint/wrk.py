"""Runs wrk with 16 KiB ranges at random offsets of the stock's streams."""

import json
import random
import subprocess
from typing import NamedTuple

from .stock import Stock

RANGE = 16 << 10
_SCRIPT = """
local asks, turn = {%s}, 0
init = function()
  for i, ask in ipairs(asks) do asks[i] = wrk.format("GET", ask[1], {Host = "localhost", Range = ask[2]}) end
end
request = function() turn = turn %% #asks + 1; return asks[turn] end
done = function(all, latency)
  local e = all.errors
  print(string.format("[%%d, %%f, %%d, %%d, %%f, %%f]", all.requests, all.duration / 1e6, all.bytes,
    e.connect + e.read + e.write + e.status + e.timeout,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3))
end
"""


class Run(NamedTuple):
    requests: int
    seconds: float
    bytes: int
    errors: int
    p50_ms: float
    p99_ms: float

    @property
    def rate(self) -> float:
        return self.requests / self.seconds


def wrk(stock: Stock, url: str, connections: int, seconds: int, core: int | None = None) -> Run:
    rng, asks = random.Random(0), []
    for record in rng.choices([record for record in stock.records if record.bytes > RANGE], k=4000):
        start = rng.randrange(record.bytes - RANGE)
        asks.append(f'{{"{record.url}", "bytes={start}-{start + RANGE - 1}"}}')
    script = stock.home / "ranges.lua"
    script.write_text(_SCRIPT % ",".join(asks))
    command = [] if core is None else ["taskset", "-c", str(core)]
    command += ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "-s", str(script), url]
    run = Run(*json.loads(subprocess.check_output(command, text=True).splitlines()[-1]))
    if not RANGE < run.bytes / run.requests < RANGE * 1.2:
        raise SystemExit(f"{url} did not answer with ranges of {RANGE} bytes: {run}")
    return run
