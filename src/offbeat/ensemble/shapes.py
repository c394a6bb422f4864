"""How unusual the windows about each row are, over all channels."""

from typing import NamedTuple

import numpy as np

from offbeat.baseline import outputs
from offbeat.baseline.limits import separate_peaks
from offbeat.baseline.review import Review
from offbeat.detectors.nearest_window.whole_file import SEARCHES, unusual_windows, window_lengths
from offbeat.kernel import in_threads
from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints, Singles

_MOST_REFERENCES, _FEWEST_REFERENCES = 2048, 256
_FLAG_WEIGHT = 0.2
_CHANNELS_AT_ONCE = 16


class Shapes(NamedTuple):
    """The scaled values to search, which may begin with training rows from elsewhere."""

    values: Floats
    breaks: Ints
    trained: int
    cycle: int | None


class ShapeScores(NamedTuple):
    """In standard deviations of each channel's own curve."""

    by_channel: Singles
    """Rows x channels."""
    weights: Floats
    """Each channel's say. A flag has little, and a constant channel none."""
    mean: Floats
    searches: np.ndarray
    """For each row, which of SEARCHES found it most unusual."""
    span: int
    """The rows over which a fault may blur them."""

    def peaks(self) -> Floats:
        """Of the mean, the highest first."""
        return np.sort(separate_peaks(self.mean[None, ::4], self.span // 4)[0])[::-1]


def score_shapes(shapes: Shapes, seen: Review, parameters: Parameters) -> ShapeScores | None:
    """None if the rows are too few for any window."""
    lengths = window_lengths(shapes.cycle, len(shapes.values), parameters)
    if not lengths:
        return None
    count, channels = seen.rows.shape[1:]
    by_channel, totals = np.zeros((count, channels), np.float32), np.zeros((len(SEARCHES), count))
    references = np.clip(2 * _MOST_REFERENCES // channels, _FEWEST_REFERENCES, _MOST_REFERENCES)
    references = min(int(references), len(shapes.values) // 2)
    ratios = seen.rows[outputs.RATIO]
    weights = np.ones(channels)

    def search(channel: int) -> Floats:
        column = shapes.values[:, channel].copy()
        # What the baseline did not judge, such as a counter's restart, is no shape either.
        column[-count:][np.isnan(ratios[:, channel])] = np.nan
        if channels > 1 and len(np.unique(column[: shapes.trained])) <= 2:
            weights[channel] = _FLAG_WEIGHT
        curves = unusual_windows(
            column, shapes.breaks, shapes.trained, lengths, references, parameters
        )
        squares = curves[:, -count:] ** 2
        by_channel[:, channel] = np.sqrt(squares.sum(axis=0))
        return squares

    for first in range(0, channels, _CHANNELS_AT_ONCE):
        totals += sum(in_threads(search, range(first, min(first + _CHANNELS_AT_ONCE, channels))))
    weights *= by_channel.max(axis=0) > 0
    weights /= max(weights.sum(), 1e-9)
    mean = (by_channel @ weights.astype(np.float32)).astype(float)
    return ShapeScores(by_channel, weights, mean, totals.argmax(axis=0), max(lengths))
