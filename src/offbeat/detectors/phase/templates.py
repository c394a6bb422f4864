"""The average cycle, and segments made ready for comparing with it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.detectors.phase.segments import Cut, Segmenter, joined, spreads
from offbeat.detectors.windowing import median_present
from offbeat.errors import UnsuitableError
from offbeat.series import Floats, Ints

_PROFILE_SEGMENTS = 300


class Prepared(NamedTuple):
    shapes: Floats
    """The classifier's input: segments x channels x points."""
    levels: Floats
    """Segments x channels: how far each lies above its phase's usual values."""
    departures: Floats
    """Segments x channels: the spread of its differences from them."""


def prepare(segmenter: Segmenter, usual: Floats, cut: Cut) -> Prepared:
    """Normalise segments. A missing value takes the usual one, so it cannot raise an alarm."""
    points, usual_points = segmenter.shrink(cut.windows), segmenter.shrink(usual)[cut.phases]
    levels = np.median(points - usual_points, axis=2)
    if len(holed := np.flatnonzero(np.isnan(levels).any(axis=1))):
        windows, model = cut.windows[holed], usual[cut.phases[holed]]
        levels[holed] = median_present(windows - model, axis=1)
        filled = np.where(np.isnan(windows), model + levels[holed, None], windows)
        points[holed] = segmenter.shrink(filled)
    return Prepared(segmenter.normalise(points), levels, (points - usual_points).std(axis=2))


class PhaseTemplates(NamedTuple):
    """The segments of the reference, and the average cycle that they show."""

    segmenter: Segmenter
    usual: Floats
    means: Floats
    scatter: Floats
    cut: Cut
    prepared: Prepared
    """Both for all segments, one recording after another."""
    counts: Ints
    lengths: list[int]
    """Each recording's segments, and its rows."""


def cut_lessons(segmenter: Segmenter, recordings: Sequence[Floats]) -> PhaseTemplates:
    cuts = [segmenter.whole(values, tune=len(recordings) > 1) for values in recordings]
    cut = joined(cuts)
    members = [np.flatnonzero(cut.phases == phase) for phase in range(segmenter.phases)]
    if min(map(len, members)) < 5:
        raise UnsuitableError(
            f"This method needs at least 5 whole cycles of {segmenter.cycles.period:.4g} rows to "
            "learn from. Give more data, or use the method 'auto'."
        )
    usual = np.stack(
        [
            median_present(cut.windows[at[:: 1 + len(at) // _PROFILE_SEGMENTS]], axis=0)
            for at in members
        ]
    )
    prepared = prepare(segmenter, usual, cut)
    means = np.stack([prepared.shapes[at].mean(axis=0) for at in members])
    scatter = np.stack([np.percentile(prepared.departures[at], 84, axis=0) for at in members])
    # However exactly the reference repeats, a departure small beside the cycle means little.
    scatter = np.maximum(scatter, np.maximum(np.ptp(usual, axis=(0, 1)), spreads(recordings)) / 16)
    counts, lengths = np.array([len(part.phases) for part in cuts]), list(map(len, recordings))
    return PhaseTemplates(segmenter, usual, means, scatter, cut, prepared, counts, lengths)
