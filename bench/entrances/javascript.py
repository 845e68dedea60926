"""The JavaScript package in Node. The floor is the Python codec on one core, which does the same work."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import httpx

import bmmv
from tests.support.nginx import serve_folder

from .inputs import Inputs
from .timing import Row, medians, run, timed

_JOBS = Path(__file__).with_suffix(".mjs")


def node(inputs: Inputs) -> Iterator[Row]:
    with serve_folder(inputs.home) as url, httpx.Client() as client:
        fetch = partial(bmmv.fetch, size=(224, 224), fit="cover", client=client)
        for size, photos in inputs.photos.items():
            urls = [f"{url}/{one.stream.name}" for one in photos]
            ours = {job: medians(times) for job, times in json.loads(run("node", _JOBS, *urls)).items()}
            decoding = medians(timed(partial(_decode, one.stream)) for one in photos)
            fetching = medians(timed(partial(fetch, address)) for address in urls * 3)
            yield Row(f"`decode`, {size}", "Python's, on one core", ours["decode"], decoding)
            yield Row(f"`fetchPicture` to 224x224, {size}", "`bmmv.fetch`", ours["fetchPicture"], fetching)


def _decode(stream: Path) -> None:
    decoder = bmmv.Decoder(threads=1)
    decoder.feed(stream.read_bytes())
    decoder.render()
