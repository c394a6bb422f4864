"""What is known and remembered of one channel of a stream. Its size never grows.

Every place in a ring follows from a count of rows, so no stored number is used as an index.
"""

import numpy as np

from offbeat.baseline.forecast import STATE
from offbeat.baseline.modes import MOST_MODES
from offbeat.baseline.noise import RATES
from offbeat.evidence.usual import LEVELS

CURVES, FACTS = 48, 48
FEATURES = LEVELS * CURVES + FACTS
MEANS, MEDIANS, WIDEST_MEDIAN = 8, 11, 33
PAST_ROWS = 4096
"""The values that are kept, for windows and for the same phase of earlier cycles."""
CELLS, CYCLES = 16, 6
"""Each of the last CYCLES cycles is kept as the extremes of CELLS parts."""
LENGTHS, REFERENCES, STATISTICS, POINTS = 3, 320, 6, 12
BLOCKS, RECENT_BLOCKS = 96, 10
BINS = 96
NEIGHBOURS = 64
"""A channel is regressed on the others of its group of so many."""


def _record(wholes: str, numbers: str, arrays: dict[str, tuple[int, ...]], kind: type) -> np.dtype:
    return np.dtype(
        [
            *((name, np.int64) for name in wholes.split()),
            *((name, float) for name in numbers.split()),
            *((name, kind, shape) for name, shape in arrays.items()),
        ],
        align=True,
    )


KNOWN = _record(
    "series driven block mode_count",
    "centre width origin unit kind least slope start size sigma error_unit usual_step middle range "
    "period longer longest_repeat longest_zero rest rows driven_size",
    {
        "weights": (len(RATES),),
        "modes": (MOST_MODES, 2),
        "lengths": (LENGTHS,),
        "setting": (16,),
    },
    float,
)
"""What was learned. It follows from the model, and so is not saved."""

MEMORY = _record(
    "age position waited",
    "reading charted charted_before sigmas held upper stay bin in_bin related_size",
    {
        "forecast": (STATE,),
        "means": (MEANS,),
        "rings": (MEDIANS, WIDEST_MEDIAN + 1),
        "ordered": (MEDIANS, WIDEST_MEDIAN + 1),
        "medians": (MEDIANS + 1,),
        "past": (PAST_ROWS,),
        "by_position": (PAST_ROWS,),
        "cells": (CYCLES * CELLS, 2),
        "visits": (BINS,),
        "library": (LENGTHS, STATISTICS + POINTS, REFERENCES),
        "ages": (LENGTHS, REFERENCES),
        "distances": (LENGTHS, 2),
        "top": (2, CURVES),
        "mean": (CURVES,),
        "tops": (BLOCKS, CURVES),
        "sorted_tops": (BLOCKS + 1, CURVES),
        "levels": (LEVELS, CURVES),
        "floors": (CURVES,),
    },
    np.float32,
)


def fresh_memory(channels: int) -> np.ndarray:
    memory = np.zeros(channels, MEMORY)
    memory["ordered"] = memory["sorted_tops"] = np.inf
    memory["by_position"] = memory["cells"] = np.nan
    memory["ages"] = np.inf
    return memory
