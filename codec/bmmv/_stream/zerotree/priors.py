"""The odds and sign weights that every lane starts from. bench/train.py writes priors.json."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .arithmetic import COUNT_BITS, FIRST_COUNT
from .lane import Ints

PATH = Path(__file__).with_name("priors.json")
WEIGHT_UNIT = 256


class Priors(NamedTuple):
    odds: Ints
    sign_weights: Ints


def unpack(chances: list[int], sign_weights: list[list[int]]) -> Priors:
    """A chance is stored as the square root of its 65536ths, which keeps small ones precise in a byte."""
    odds = np.array(chances, np.int32) ** 2 << COUNT_BITS | FIRST_COUNT
    return Priors(odds, np.array(sign_weights, np.int32) * WEIGHT_UNIT)


PRIORS = unpack(**json.loads(PATH.read_text()))
