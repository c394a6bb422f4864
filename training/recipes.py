"""How each shipped network is made."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from offbeat.evidence.live.state import CURVES
from offbeat.evidence.usual import LEVELS
from training import makers
from training.store import Kept, Maker

_FILE_FACTS, _POOLING_FACTS = 49 * LEVELS, 13 * LEVELS
"""Where the facts begin among the features."""


class Recipe(NamedTuple):
    make: Maker
    scenes: Mapping[str, int]
    """How many are made from each source."""
    shares: Mapping[str, float]
    """Each source's share of the batches."""
    shard: int
    steps: int
    widths: tuple[int, int]
    dilations: Sequence[int]
    direct: Mapping[int, float]
    """The features that add straight to the log-odds, with their weights."""
    losses: Mapping[str, float]
    causal: bool = False
    margin: float = 0.0
    """Log-odds that a plain fault must clear in training, so that it outlasts the caution."""
    caution: float = 0.0
    """Taken off the log-odds after training, since faults are rarer in use than in the batches."""
    trusted: Mapping[int, float] = {}
    """Added to `direct` after training, for features that hold better on unseen kinds of data."""
    finish: Mapping[str, float] = {}
    """The shares in a short second pass, at a lower rate. It teaches a new source in minutes."""

    def weights(self, kept: Sequence[Kept]) -> np.ndarray:
        """How often each example is drawn."""
        counts = Counter(own.source for own in kept)
        return np.array([self.shares[own.source] / counts[own.source] for own in kept])


RECIPES = {
    "files": Recipe(
        makers.for_files,
        scenes={
            "labelled": 1000,
            "planted": 1700,
            "simulated": 13_000,
            "crowded": 3400,
            "sequel": 1500,
            "repeats": 1500,
            "lapses": 800,
            "glitches": 900,
            "habits": 900,
        },
        shares={
            "labelled": 0.14,
            "planted": 0.11,
            "simulated": 0.49,
            "crowded": 0.14,
            "sequel": 0.05,
            "repeats": 0.05,
            "lapses": 0.02,
        },
        shard=100,
        steps=72_000,
        widths=(96, 32),
        dilations=(1, 3, 9, 27, 81),
        # The windows' overall distance, and the size of the departure.
        direct={_FILE_FACTS: 10, _FILE_FACTS + 28: 7},
        losses={"rows": 4, "missed": 1, "false": 1, "order": 0.5},
        margin=1.5,
        caution=1.9,
        trusted={_FILE_FACTS: 6},  # It makes up for the caution where windows are far off.
        finish={
            "labelled": 0.13,
            "planted": 0.1,
            "simulated": 0.47,
            "crowded": 0.13,
            "sequel": 0.05,
            "repeats": 0.04,
            "lapses": 0.02,
            "glitches": 0.02,
            "habits": 0.04,
        },
    ),
    "pooling": Recipe(
        makers.for_pooling,
        scenes={"labelled": 80, "simulated": 500, "crowded": 400},
        shares={"labelled": 0.33, "simulated": 0.52, "crowded": 0.15},
        shard=20,
        steps=1800,
        widths=(32, 16),
        dilations=(1, 4, 16),
        direct={_POOLING_FACTS: 17},  # The loudest channel's log-odds.
        losses={"rows": 4, "missed": 1, "false": 1, "order": 0.5},
    ),
    "streams": Recipe(
        makers.for_streams,
        scenes={
            "labelled": 1000,
            "planted": 700,
            "simulated": 11_000,
            "repeats": 1500,
            "lapses": 800,
        },
        shares={
            "labelled": 0.16,
            "planted": 0.06,
            "simulated": 0.69,
            "repeats": 0.07,
            "lapses": 0.02,
        },
        shard=100,
        steps=44_000,
        widths=(64, 32),
        dilations=(1, 2, 4, 8, 16, 32),
        direct={CURVES * LEVELS: 7},  # The size of the departure.
        losses={"rows": 4, "missed": 1, "false": 1.5, "order": 0.3},
        causal=True,
        margin=1.5,
        caution=1.0,
        trusted={CURVES * LEVELS: 2.5},
        finish={
            "labelled": 0.15,
            "planted": 0.06,
            "simulated": 0.6,
            "repeats": 0.18,
            "lapses": 0.01,
        },
    ),
}
"""The pooling trains on what the network for files says, so it comes after that."""
