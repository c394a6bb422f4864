"""Scenes from public series: with their own labels, or as backgrounds for planted faults."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from offbeat.io.read import read
from offbeat.periodicity.periods import find_rhythm
from offbeat.synthetic.simulator.draws import Random, between, chance, one_of
from offbeat.synthetic.simulator.scenes import Scene, scene_of
from offbeat.synthetic.simulator.source import EITHER, SimulatedChannel
from training.public import Labelled, load

_ALIKE = 0.8
"""A family's weight is this power of its size, so that the largest does not drown the rest."""


def pick(candidates: Sequence[Labelled], random: Random) -> Labelled:
    sizes = {series: sum(s.family == series.family for s in candidates) for series in candidates}
    return one_of(random, {series: size ** (_ALIKE - 1) for series, size in sizes.items()})


def with_margins(marked: np.ndarray) -> np.ndarray:
    """People's labels have rough edges, so the rows beside them count for neither side."""
    longest = np.diff(np.flatnonzero(np.diff(np.r_[0, marked, 0])))[::2].max(initial=0)
    margin = 0 if np.mean(np.diff(marked)) > 0.02 else int(np.clip(longest // 4, 3, 24))
    return np.where(marked, 1, EITHER * maximum_filter1d(marked, 2 * margin + 1)).astype(np.int8)


def labelled_scene(series: Labelled, random: Random, longest: int = 40_000) -> Scene:
    """A random stretch that mostly holds a fault, at times thinned or turned over."""
    values, marked = load(series)
    rows = min(int(len(values) * random.uniform(0.45, 1.25)), int(between(random, 8000, longest)))
    rows = min(max(rows, 700), len(values))
    first = int(random.integers(len(values) - rows + 1))
    if marked.any() and chance(random, 0.9):
        middle = random.choice(np.flatnonzero(np.diff(marked, prepend=False) & marked))
        first = int(np.clip(middle - rows * random.uniform(0.3, 0.95), 0, len(values) - rows))
    stride = 2 if rows > 6000 and chance(random, 0.2) else 1
    values, marked = (own[first : first + rows : stride] for own in (values, marked))
    if chance(random, 0.25):
        values = -values
    train = int(len(values) * random.uniform(0.12, 0.35))
    if marked.any() and np.argmax(marked) > train / 3:
        train = min(train, int(np.argmax(marked)) - 10)
    labels = np.repeat(with_margins(marked)[:, None], values.shape[1], axis=1)
    return Scene(read(np.array(values)), labels, max(train, 50), series.family)


def whole_scene(series: Labelled, random: Random, longest: int = 14_000) -> Scene:
    """A series with its own training rows, or with the later part of them."""
    values, marked = load(series)
    train = min(int(series.train * random.uniform(0.5, 1.3)), series.train, longest // 3)
    rows = slice(series.train - train, series.train - train + longest)
    labels = np.repeat(with_margins(marked[rows])[:, None], values.shape[1], axis=1)
    return Scene(read(np.array(values[rows])), labels, train, series.family)


def planted_scene(series: Labelled, random: Random) -> Scene:
    """Simulated faults in a stretch of one channel of a real series."""
    values, marked = load(series)
    rows = min(int(between(random, 1200, 9000 if series.family == "UCR" else 18_000)), len(values))
    first = int(random.integers(len(values) - rows + 1))
    values, labels = values[first : first + rows], EITHER * np.abs(with_margins(marked))
    values = values[
        :, np.argmax((np.ptp(np.nan_to_num(values), 0) > 0) + random.random(values.shape[1]))
    ]
    known = np.flatnonzero(np.isfinite(values))
    values = np.interp(np.arange(rows), known, values[known]) * random.choice([1, 1, -1])
    rhythm = find_rhythm([values])
    period = rhythm.periods[0] if rhythm.periods else 0.0
    shaped = 0 < period < rows / 8 and series.collection == "tsb"
    source = SimulatedChannel(values, np.zeros(rows), 1.0, period, shaped=shaped)
    source.labels[:] = labels[first : first + rows]
    return scene_of(source, random, "planted")
