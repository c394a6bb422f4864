"""A stream's table of recent rows, from which its events are explained."""

import numpy as np

from offbeat.kernel import borrowing_kernel
from offbeat.series import Floats, Ints
from offbeat.streaming import refit_history

SAMPLE, TIME, _READINGS = range(3)
"""The first columns. The readings follow, and then the expected values."""


def no_rows(channels: int) -> Floats:
    return np.zeros((0, _READINGS + 2 * channels))


def observed_and_expected(table: Floats) -> tuple[Floats, Floats]:
    """Views of the table, each rows x channels."""
    middle = (table.shape[1] + _READINGS) // 2
    return table[:, _READINGS:middle], table[:, middle:]


@borrowing_kernel
def log_rows(
    readings: Floats,
    positions: Ints,
    band: Floats,
    sources: Ints,
    first: int,
    scores: Floats,
    table: Floats,
    history: Floats,
) -> int:
    """Fill in `table`, and `history` unless it is empty. Returns how many values are missing.

    `band` starts with the expected values. The score of a row without a reading is blanked.
    """
    channels, blanks = readings.shape[1], 0
    for row in range(len(sources)):
        table[row, SAMPLE], before = first + sources[row], blanks
        for channel in range(channels):
            table[row, _READINGS + channel] = readings[row, channel]
            table[row, _READINGS + channels + channel] = band[0, row, channel]
            blanks += readings[row, channel] != readings[row, channel]
            if len(history):
                history[row, refit_history.POSITION] = positions[row]
                history[row, refit_history.READINGS + channel] = readings[row, channel]
        if blanks - before == channels:
            scores[row] = np.nan
    return blanks
