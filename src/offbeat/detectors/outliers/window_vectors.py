"""Windows as short vectors, for the methods that treat each window as one point."""

from abc import abstractmethod

import numpy as np

from offbeat.detectors.contract import (
    Evidence,
    Reference,
    Scorer,
    State,
    window_setting,
    with_history,
)
from offbeat.detectors.nearest_window.search import RAW, shrink
from offbeat.detectors.windowing import bridged
from offbeat.errors import UnsuitableError
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import require

_POINTS = 24
LEAST_WINDOWS = 12
DONORS = 256
_BATCH = 4096
_LARGEST_VALUE = 1e12


def choose_span(window: int | None, reference: Reference) -> int:
    """The setting, or the rhythm's window cut to what the data can teach."""
    natural = max(1, min(reference.rhythm.window, reference.rows // 8))
    return window_setting("window", natural if window is None else window, reference)


def window_vectors(values: Floats, ends: Ints, span: int) -> Floats:
    """Windows x channels x points, averaged down. All NaN for a channel that is largely missing."""
    vectors = np.empty((values.shape[1], len(ends), min(span, _POINTS)), np.float32)
    for column, out in zip(
        np.clip(values.T, -_LARGEST_VALUE, _LARGEST_VALUE), vectors, strict=True
    ):
        shrink(np.ascontiguousarray(column), ends, span, RAW, 1.0, out)
    return np.ascontiguousarray(vectors.transpose(1, 0, 2), np.float64)


def sample_windows(reference: Reference, span: int, most: int) -> Floats:
    """Up to `most` windows of the reference, flattened, in random order."""
    random = np.random.default_rng(reference.seed)
    runs = [r.values for r in reference.recordings if len(r.values) >= span]
    ends = np.flatnonzero(np.concatenate([np.arange(len(run)) >= span - 1 for run in runs]))
    vectors = window_vectors(np.concatenate(runs), random.permutation(ends)[: 2 * most], span)
    # Keep the more complete half or more, and bridge what holes it has.
    known = np.isfinite(vectors).sum(axis=(1, 2))
    vectors = vectors[known >= (np.median(known[known > 0]) if known.any() else 1)][:most]
    if len(vectors) < LEAST_WINDOWS:
        raise UnsuitableError(
            f"Windows of {span:,} rows need at least {4 * span + 2 * LEAST_WINDOWS:,} rows with "
            "few gaps to learn from. Give more data, or set a shorter window."
        )
    return bridged(vectors.reshape(-1, vectors.shape[2], 1)).reshape(len(vectors), -1)


def channels_with_values(reference: Reference) -> Bools:
    return np.isfinite(reference.values).sum(axis=0) > 0


class WindowScorer(Scorer):
    """Scores the window that ends at each row."""

    learned: Bools
    """For each channel, whether the reference had values. The others have no say."""
    windows: Floats
    """Reference windows. The one that fits best lends its values to the holes of a new window."""

    def check(self) -> None:
        require(self.learned.ndim == 1, "number of channels")
        width = len(self.learned) * min(self.span, _POINTS)
        require(self.windows.shape[1:] == (width,) and self.windows.size, "window")
        require(np.isfinite(self.windows).all(), "window")

    @abstractmethod
    def judge(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Each vector's score, and each of its numbers' part in that."""

    def start(self) -> State:
        return {"history": np.full((self.span - 1, len(self.learned)), np.nan)}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        scores, shares = np.full(len(values), np.nan), np.zeros(values.shape)
        for first in range(0, len(values), _BATCH):
            joined = with_history(
                np.where(self.learned, values[first : first + _BATCH], np.nan), state
            )
            vectors = window_vectors(joined, np.arange(self.span - 1, len(joined)), self.span)
            vectors = vectors.reshape(len(vectors), self.windows.shape[1])
            known = np.isfinite(vectors)
            rows = np.flatnonzero(known.any(axis=1))
            if len(rows):
                scores[first + rows], parts = self.judge(self._completed(vectors[rows]))
                parts = (parts * known[rows]).reshape(len(rows), len(self.learned), -1)
                shares[first + rows] = parts.sum(axis=2)
        return Evidence(scores, shares)

    def _completed(self, vectors: Floats) -> Floats:
        """Any fixed filling would make a hole look like a fault."""
        rows = np.flatnonzero(np.isnan(vectors).any(axis=1))
        if len(rows):
            donors, known = self.windows[:DONORS], np.isfinite(vectors[rows])
            distances = known @ np.square(donors).T - 2 * np.nan_to_num(vectors[rows]) @ donors.T
            # Rounded, so that the size of the batch cannot decide between equals.
            best = distances.round(7).argmin(axis=1)
            vectors[rows] = np.where(known, vectors[rows], donors[best])
        return vectors
