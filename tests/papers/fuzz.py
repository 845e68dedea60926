"""Decodes forged variants of the files in a folder: damaged, but with checksums that pass.

test_damage.py runs this in a process of its own, where numba checks every index.
"""

import random
import sys
from collections import Counter
from pathlib import Path

import bmmv
from bmmv import _papers
from bmmv._papers import container


def forge(data, rng):
    header = container.read_header(data)
    shape, options = header.shape, dict(header.options)
    sections = [bytearray(section) for section in container.read_sections(data, header)]
    section = rng.choice(sections)
    place = int(len(section) * rng.random() ** 2)
    match rng.randrange(6):
        case 0:
            del section[place:]
        case 1:
            section[place:] = rng.randbytes(len(section))
        case 2:
            section[place : place + 8] = rng.choice([b"\x00", b"\xff"]) * 8
        case 3:
            shape = shape._replace(width=rng.randint(1, 70), height=rng.randint(1, 70))
        case 4:
            name, option = rng.choice(list(header.method.options.items()))
            options[name] = rng.choice(getattr(option, "values", None) or [option.low, option.high])
        case 5 if section:
            section[place] ^= 1 << rng.randrange(8)
    return shape, container.write(header.method, shape, options, sections)


def main(folder):
    rng, outcomes = random.Random(8), Counter()
    for path in sorted(folder.glob("*.bmmv")):
        for _ in range(200):
            shape, data = forge(path.read_bytes(), rng)
            try:
                assert _papers.decode(data).shape[:2] == (shape.height, shape.width)
                outcomes["decoded"] += 1
            except bmmv.StreamError:
                outcomes["refused"] += 1
    print(outcomes["decoded"], outcomes["refused"])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
