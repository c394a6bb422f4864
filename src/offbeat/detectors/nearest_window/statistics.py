"""Windows described by eight statistics, and the distance to the most similar ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    Scorer,
    State,
    by_channel,
    whole_setting,
    window_setting,
    with_history,
)
from offbeat.detectors.nearest_window.search import Library, distances, library_of, spread_picks
from offbeat.detectors.nearest_window.simd import LANES
from offbeat.detectors.windowing import held
from offbeat.kernel import reordering_kernel
from offbeat.series import Floats, Ints, Singles
from offbeat.stored import require

STATISTICS = 8
_SEARCHES_IN_WINDOW = 8
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class WindowStatistics(Detector, tag="window-statistics"):
    """Finds stretches whose statistics are unlike those of any stretch seen in training.

    The statistics are the mean, deviation, highest, lowest and range of the values, and the
    deviation, mean size and largest size of their steps. So it needs no cycle to line up.

    Args:
        window: The rows in a stretch. By default, the series' natural window.
        neighbours: The score is the mean distance to this many separate stretches.
        references: The most training windows to keep.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import WindowStatistics
        >>> values = np.random.default_rng(0).normal(size=3000)
        >>> values[2000:2100] *= 4
        >>> (event,) = offbeat.detect(values, method=WindowStatistics(32)).events
        >>> 2000 <= event.peak < 2100
        True
    """

    name = "window-statistics"
    window: int | None = None
    neighbours: int = 3
    references: int = 2048

    def fit(self, reference: Reference) -> Fit:
        wanted = reference.rhythm.window if self.window is None else self.window
        span, columns = window_setting("window", wanted, reference, 3), reference.columns
        budget = whole_setting("references", self.references)
        ends = spread_picks(np.arange(span - 1, columns.shape[1] - 1), budget, reference.seed)
        known = np.array([describe(column, ends, span) for column in columns])
        scorer = StatisticsScorer(span, known, ends, whole_setting("neighbours", self.neighbours))
        starts = np.cumsum([0, *(len(recording.values) + 1 for recording in reference.recordings)])
        reviews = [
            scorer.score_from(recording.values, scorer.start(), int(start))
            for recording, start in zip(reference.recordings, starts, strict=False)
        ]
        return Fit(scorer, reviews)


@dataclass(frozen=True, eq=False)
class StatisticsScorer(Scorer, tag="window-statistics.scorer"):
    channelwise = True
    least_share = 0.15
    span: int
    known: Singles
    """Channels x windows x statistics."""
    ends: Ints
    neighbours: int

    def check(self) -> None:
        require(self.known.shape[1:] == (*self.ends.shape, STATISTICS), "number of windows")
        require(len(self.ends) and len(self.ends) % LANES == 0, "number of windows")

    @cached_property
    def _libraries(self) -> list[tuple[Library, Singles, Singles]]:
        return [standardised(known, self.ends, self.span, self.neighbours) for known in self.known]

    def start(self) -> State:
        channels = len(self.known)
        history = np.full((self.span - 1, channels), np.nan)
        return {"history": history, "latest": np.full(channels, np.nan), "wait": self.span - 1}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        return self.score_from(values, state, -1)

    def score_from(self, values: Floats, state: State, origin: int) -> Evidence:
        """`origin` is where the rows lie in the training data, or -1."""
        stride = max(1, self.span // _SEARCHES_IN_WINDOW)
        rows = np.arange(state["wait"], len(values), stride)
        state["wait"] += stride * len(rows) - len(values)
        found = np.empty((len(rows), values.shape[1]))
        places = rows + origin if origin >= 0 else np.full(len(rows), -1)
        for channel, column in enumerate(with_history(values, state).T):
            library, centre, spread = self._libraries[channel]
            queries = (describe(column, rows + self.span - 1, self.span) - centre) / spread
            found[:, channel] = distances(queries, places, library)
        return by_channel(held(found, rows, len(values), state))


def describe(column: Floats, ends: Ints, span: int) -> Singles:
    """The statistics of the `span` rows up to each of `ends`. NaN for a window with a hole."""
    missing = np.isnan(column)
    out = np.empty((len(ends), STATISTICS), np.float32)
    _describe(np.where(missing, 0, column).astype(np.float32), ends, span, out)
    if missing.any():
        holes = np.concatenate(([0], np.cumsum(missing)))
        out[holes[ends + 1] > holes[ends + 1 - span]] = np.nan
    return out


def standardised(
    known: Singles, ends: Ints, span: int, neighbours: int
) -> tuple[Library, Singles, Singles]:
    """A library of the `known` statistics, each standardised, with their centres and spreads."""
    whole = known[~np.isnan(known[:, 0])]
    whole = whole if len(whole) else np.zeros((1, STATISTICS), np.float32)
    centre, spread = whole.mean(axis=0), whole.std(axis=0) + np.float32(_LEAST_SPREAD)
    return library_of((known - centre) / spread, ends, span, neighbours), centre, spread


@reordering_kernel
def _describe(column: Singles, ends: Ints, span: int, out: Singles) -> None:
    for window in range(len(ends)):
        rows = column[ends[window] - span + 1 :]
        origin = high = low = rows[0]
        total = squares = sizes = step_squares = largest = np.float32(0)
        for row in range(span - 1):
            value, step = rows[row + 1], abs(rows[row + 1] - rows[row])
            total += value - origin
            squares += (value - origin) ** 2
            high, low, largest = max(high, value), min(low, value), max(largest, step)
            sizes += step
            step_squares += step * step
        mean, drift = total / span, (rows[span - 1] - origin) / (span - 1)
        out[window, 0], out[window, 1] = origin + mean, np.sqrt(abs(squares / span - mean**2))
        out[window, 2], out[window, 3], out[window, 4] = high, low, high - low
        out[window, 5] = np.sqrt(abs(step_squares / (span - 1) - drift**2))
        out[window, 6], out[window, 7] = sizes / (span - 1), largest
