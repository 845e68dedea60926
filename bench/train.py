"""Trains the odds and sign weights that every lane starts from, and rewrites priors.json.

    python -m bench.train FOLDER

The priors are part of the format: a released version must keep its own.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from tqdm import tqdm

from bmmv import Pixels
from bmmv._base.threads import runner
from bmmv._pictures.raster import Raster
from bmmv._stream.container.layout import Layout
from bmmv._stream.encoding.analysis import Pyramid
from bmmv._stream.encoding.encoder import first_header
from bmmv._stream.encoding.lane_encoder import LaneEncoder
from bmmv._stream.encoding.spool import new_spool
from bmmv._stream.encoding.tuning import TUNINGS
from bmmv._stream.zerotree import priors
from bmmv._stream.zerotree.contexts import CONTEXTS
from bmmv._stream.zerotree.signs import CLUES, SIGN_MODELS

from .common import read_folder

STEPS = (12, 48)
"""Priors matter most in the first bytes, so training stops at low and middle rates."""
ROUNDS = 3
"""Sign weights are learnt online, so each round starts from where the last one ended."""


def train(pictures: list[Pixels]) -> dict[str, list[int] | list[list[int]]]:
    chances, weights = [110] * CONTEXTS, np.zeros((SIGN_MODELS, CLUES), int)
    for _ in range(ROUNDS):
        tally, learnt = np.zeros((CONTEXTS, 2), np.int64), []
        start = priors.unpack(chances, weights.tolist())
        for number, pixels in enumerate(tqdm(pictures, leave=False, disable=None)):
            for step in STEPS:
                tuning = list(TUNINGS.values())[number % len(TUNINGS)]._replace(final_step=step)
                with runner(1, 0) as run, new_spool() as spool:
                    header = first_header(raster := Raster.of(pixels), False, tuning, run)
                    layout = Layout(header.width, header.height, header._coding.precinct)
                    pyramid = Pyramid(header, layout, raster, run, lambda share: None)
                    lanes = LaneEncoder(header, layout, pyramid, run).code(
                        spool, {}, lambda: None, start, tally
                    )
                learnt += [lane.sign_weights for lane in lanes[1:]]
        ones = (tally[:, 1] + 0.5) / (tally.sum(axis=1) + 2)
        chances = np.rint(256 * np.sqrt(ones)).clip(4, 255).astype(int).tolist()
        # A lane with few signs hardly moves, so the mean move is stretched.
        moves = np.array(learnt) - start.sign_weights
        weights += np.rint(2 * moves.mean(axis=0) / priors.WEIGHT_UNIT).astype(int)
    return {"chances": chances, "sign_weights": weights.tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    trained = train(read_folder(parser.parse_args().folder))
    priors.PATH.write_text(json.dumps(trained) + "\n")


if __name__ == "__main__":
    main()
