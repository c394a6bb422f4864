"""From a scene to the evidence and the labels that the scorer of streams trains on."""

from collections.abc import Iterator

import numpy as np

from offbeat.api.training import fit_within
from offbeat.baseline.robust import run_lengths
from offbeat.detectors.auto import Baseline
from offbeat.detectors.contract import Recording
from offbeat.ensemble.policy import Policy
from offbeat.evidence.live.follower import Follower
from offbeat.evidence.live.state import CURVES
from offbeat.evidence.usual import HIGH
from offbeat.series import TimeSeries
from offbeat.synthetic.simulator.draws import Random, between, chance
from offbeat.synthetic.simulator.scenes import Scene
from offbeat.synthetic.simulator.source import EITHER, FAINT, FAULTY, HEALTHY
from training.file_examples import chosen_channels, part_of
from training.store import LATE, Example, quantised

_LEAD = 128
"""Training rows that come first in an example, as they do in a stream's network."""
_LATE_ROWS, _SETTLED_ROWS = 3, 150


def streamed(series: TimeSeries, train: int, hidden: np.ndarray, searches: bool = True):
    """The features of the last training rows and all later ones, channels x rows x features, the
    grid, and the grid row at which they start. `hidden` training rows are not learned from."""
    values = np.where(hidden[:, None], np.nan, series.values)
    series = TimeSeries(values, series.times, series.channels)
    model, _, grid, stop = fit_within(series, train, Baseline(), 0, Policy())
    baseline, learned = (
        model.ensemble.baseline,
        Recording(model.last_readings, model.last_positions),
    )
    follower = Follower(baseline, model.ensemble.rhythm, searches, learned)
    parts = []
    for rows, learning in (
        (learned, True),
        (Recording(grid.values[stop:], grid.positions[stop:]), False),
    ):
        arrays = follower.arrays(len(rows.values))
        calendar = baseline.calendar(rows.positions, in_doubt=True)
        follower.follow(np.ascontiguousarray(rows.values), rows.positions, calendar, arrays)
        parts.append(arrays[2][:, -_LEAD:] if learning else arrays[2])
    return np.concatenate(parts, axis=1), grid, stop - parts[0].shape[1], stop


def _as_seen_live(labels: np.ndarray, learned: int, settles: bool) -> np.ndarray:
    """A stream may be late, and knows nothing of a fault that began in its training rows."""
    labels, (starts, lengths) = labels.copy(), run_lengths(labels != HEALTHY)
    for first, stop in zip(starts.tolist(), (starts + lengths).tolist(), strict=True):
        faulty = first + np.flatnonzero(labels[first:stop] == FAULTY)
        if labels[first] == HEALTHY or not len(faulty):
            continue
        if faulty[0] < learned < stop:
            accepted = settles and stop == len(labels) and learned - faulty[0] >= _SETTLED_ROWS
            labels[first:stop] = HEALTHY if accepted else EITHER
        plain = stop == faulty[-1] + 1
        after = labels[faulty[-1] + 1 : stop + (_LATE_ROWS if not plain else len(faulty) < 4)]
        after[(after != FAULTY) & (stop < len(labels))] = LATE if faulty[0] >= learned else EITHER
    labels[labels == FAINT] = EITHER
    labels[:learned] = EITHER
    return labels


def stream_examples(scene: Scene, random: Random) -> Iterator[Example]:
    """A model is learned at some point, and then used for as long as a stream would use it."""
    count, faulty = len(scene.series), (scene.labels == FAULTY).any(axis=1)
    train = int(between(random, scene.train, 0.85 * count)) if chance(random, 0.6) else scene.train
    later = train + np.flatnonzero(faulty[train:])
    if len(later) and later[0] > 3 * train:
        train = int(later[0] * random.uniform(0.4, 0.95))
    if scene.settles and chance(random, 0.3):
        train = max(
            train, min(count - np.argmin(faulty[::-1]) + int(between(random, 160, 500)), count - 50)
        )
    stop = min(3 * train + 300, count)
    lengths = run_lengths(faulty[:train])[1]
    hidden = np.zeros(stop, bool)
    if chance(random, 0.5):
        hidden[:train] = faulty[:train] & np.repeat((lengths >= 8) & (lengths < 160), lengths)
    series = part_of(scene.series, slice(stop))
    features, grid, first, learned = streamed(series, train, hidden, not chance(random, 0.06))
    placed = np.full(grid.values.shape, EITHER, np.int8)
    placed[grid.rows] = scene.labels[:stop]
    for channel in chosen_channels(range(len(features)), placed[learned:], random):
        seen = ~np.isnan(features[channel, :, 0])
        own, labels = (
            features[channel, seen],
            _as_seen_live(placed[:, channel], learned, scene.settles),
        )
        assert np.isfinite(own).all()
        oddness = np.maximum(own[:, HIGH * CURVES :][:, :CURVES], 0).mean(axis=1)
        yield Example(quantised(own.T), labels[first:][seen], oddness, scene.family)
