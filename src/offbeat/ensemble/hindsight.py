"""What the baseline and the searches for shapes say of a whole file, on one scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.baseline import outputs
from offbeat.baseline.limits import separate_peaks
from offbeat.baseline.model import BaselineModel
from offbeat.baseline.review import Review, review
from offbeat.baseline.series_model import Decomposition
from offbeat.detectors.contract import Recording
from offbeat.detectors.nearest_window.whole_file import SEARCHES, unusual_windows, window_lengths
from offbeat.ensemble.combine import from_ratios
from offbeat.kernel import in_threads
from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints, Singles

_MOST_REFERENCES, _FEWEST_REFERENCES = 2048, 512
_FREQUENT_OUTLIERS = 0.01


class Shapes(NamedTuple):
    """The scaled values to search, which may begin with training rows from elsewhere."""

    values: Floats
    breaks: Ints
    trained: int
    cycle: int | None


class Hindsight(NamedTuple):
    """Scores have one entry for each row."""

    baseline: Review
    limit: float
    """The score of a statistic at its limit."""
    scores: Floats
    passing: Floats
    """The baseline's scores, without the lasting changes."""
    shapes: Floats
    """How unusual the windows about each row are."""
    attribution: Singles
    """Rows x channels, for the shapes."""
    searches: np.ndarray
    """For each row, which of SEARCHES found it most unusual."""
    span: int
    """The rows over which a fault may blur the shapes' scores."""

    def score_of(self, ratio: float) -> float:
        return float(from_ratios(np.array(ratio), self.limit))


def look_back(
    model: BaselineModel,
    rows: Recording,
    sensitivity: float,
    trusted: int,
    learned: Sequence[Decomposition] | None,
    shapes: Shapes | None,
) -> Hindsight:
    seen = review(model, *rows, sensitivity, trusted, learned)
    limit = model.parameters.threshold / sensitivity
    ratios, lasting = np.nan_to_num(seen.overall[outputs.RATIO]), np.zeros(len(rows.values))
    for change in seen.lasting:
        own = lasting[change.first : change.last + 1]
        np.maximum(own, change.ratio, out=own)
    unusual, attribution, searches, span = _search(model, seen, shapes)
    unusual *= sensitivity
    blank = np.isnan(rows.values).all(axis=1)
    unusual[blank] = lasting[blank] = 0
    # Under its limit the baseline is mostly noise, which would blur the order of the shapes.
    faint = np.minimum(ratios, 1) ** 4 if span > 1 else ratios
    joint = np.maximum(np.where(ratios > 1, ratios + unusual, np.maximum(faint, unusual)), lasting)
    DEBUG.update(ratios=ratios, lasting=lasting, unusual=unusual)
    scores = (from_ratios(own, limit) for own in (joint, ratios, unusual))
    return Hindsight(
        seen, limit, next(scores), next(scores), next(scores), attribution, searches, span
    )


def _search(
    model: BaselineModel, seen: Review, shapes: Shapes | None
) -> tuple[Floats, Singles, np.ndarray, int]:
    count, channels = seen.rows.shape[1:]
    lengths = window_lengths(shapes.cycle, len(shapes.values), model.parameters) if shapes else []
    attribution, totals = np.zeros((count, channels), np.float32), np.zeros((len(SEARCHES), count))
    if not shapes or not lengths:
        return np.zeros(count), attribution, np.zeros(count, np.int8), 1
    references = int(
        np.clip(2 * _MOST_REFERENCES // channels, _FEWEST_REFERENCES, _MOST_REFERENCES)
    )
    references = min(references, len(shapes.values) // 2)

    def search(channel: int) -> Floats:
        column = shapes.values[:, channel].copy()
        outliers = (seen.rows[outputs.RATIO, :, channel] > 1) & (
            seen.rows[outputs.LEAD, :, channel] == 0
        )
        column[-count:][np.isnan(seen.rows[outputs.RATIO, :, channel])] = (
            np.nan
        )  # Such as a restart.
        if outliers.mean() > _FREQUENT_OUTLIERS:  # Then every window holds some.
            column[-count:][outliers] = np.nan
        curves = unusual_windows(
            column, shapes.breaks, shapes.trained, lengths, references, model.parameters
        )
        curves = curves[:, -count:] ** 2
        attribution[:, channel] = np.sqrt(curves.sum(axis=0))
        return curves

    for first in range(0, channels, 16):
        totals += sum(in_threads(search, range(first, min(first + 16, channels))))
    strange = attribution.mean(axis=1, dtype=float)
    DEBUG["strange"], DEBUG["att"], DEBUG["review"], DEBUG["model"], DEBUG["cycle"] = (
        strange,
        attribution,
        seen,
        model,
        shapes.cycle,
    )
    limit = _shape_limit(strange, lengths, model.parameters)
    searches = totals.argmax(axis=0).astype(np.int8)
    return strange / limit, attribution**2, searches, max(lengths)


DEBUG: dict = {}


def _shape_limit(strange: Floats, lengths: list[int], parameters: Parameters) -> float:
    peaks = np.sort(separate_peaks(strange[None, ::4], max(lengths) // 4)[0])[::-1]
    usual = peaks[min(3, len(peaks) - 1)] if len(peaks) else 0.0
    return max(parameters.shape_margin * usual, parameters.least_shape_limit)
