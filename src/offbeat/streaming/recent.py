"""A stream's table of recent rows, from which its events are explained."""

import numpy as np

from offbeat.kernel import kernel
from offbeat.series import Floats, Ints

SAMPLE, TIME, _READINGS = range(3)
"""The first columns. The readings follow, and then the expected values."""


def no_rows(channels: int) -> Floats:
    return np.zeros((0, _READINGS + 2 * channels))


def observed_and_expected(table: Floats) -> tuple[Floats, Floats]:
    """Views of the table, each rows x channels."""
    middle = (table.shape[1] + _READINGS) // 2
    return table[:, _READINGS:middle], table[:, middle:]


@kernel
def log_rows(
    readings: Floats, expected: Floats, sources: Ints, first: int, scores: Floats, table: Floats
) -> None:
    """Fill in `table`, and blank the score of each row without a reading."""
    channels = readings.shape[1]
    for row in range(len(sources)):
        table[row, SAMPLE], seen = first + sources[row], False
        for channel in range(channels):
            table[row, _READINGS + channel] = readings[row, channel]
            table[row, _READINGS + channels + channel] = expected[row, channel]
            seen |= readings[row, channel] == readings[row, channel]
        if not seen:
            scores[row] = np.nan
