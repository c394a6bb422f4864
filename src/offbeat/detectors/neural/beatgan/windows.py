"""BeatGAN on sliding windows, for a signal with no beats (4.2.2)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from offbeat.detectors.beats.cutting import outlying
from offbeat.detectors.beats.scorer import held_out_fifth
from offbeat.detectors.contract import (
    Evidence,
    Fit,
    Recording,
    Reference,
    Scorer,
    State,
    with_history,
)
from offbeat.detectors.neural.beatgan.reconstruction import (
    BATCH,
    Learner,
    Rebuilder,
)
from offbeat.detectors.windowing import bridged, sliding
from offbeat.errors import UnsuitableError
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import require

_FEWEST_WINDOWS = 20
_MOST_WINDOWS, _MOST_VALUES = 8192, 1 << 23
_GROUP = 4 * BATCH
_LINEAR_TO = 2.0
_SAMPLE = 512
_COMPANY, _MOST_FAULTS = 0.03, 0.15


def _squashed(windows: Floats) -> Floats:
    """Ordinary values come to about [-1, 1]. A huge one cannot swamp the rest, or the training."""
    return np.arcsinh(windows / _LINEAR_TO)


def _full_enough(present: Bools, rows: int) -> Bools:
    """Whether each window has three quarters of its rows."""
    counts = np.cumsum(np.pad(present.any(axis=1), (1, 0)))
    return np.greater_equal(counts[rows:] - counts[:-rows], 0.75 * rows)


def _mean_residuals(residuals: Floats) -> Floats:
    """Windows x channels, over the rows present. NaN where half of them or more are missing."""
    counts = np.isfinite(residuals).sum(axis=1)
    means = np.nansum(np.abs(residuals), axis=1) / np.maximum(counts, 1)
    return np.where(2 * counts > residuals.shape[1], means, np.nan)


@dataclass(frozen=True, eq=False)
class _WindowScorer(Scorer, tag="beatgan.windows"):
    span: int
    """The window's last row is scored if this is 1, and else the mean of all its rows."""
    rebuilder: Rebuilder
    channelwise: ClassVar[bool] = True
    least_unit: ClassVar[float] = 5e-3

    def check(self) -> None:
        require(self.span in (1, self.rebuilder.layout.rows), "window")

    def start(self) -> State:
        layout = self.rebuilder.layout
        return {"history": np.full((layout.rows - 1, layout.channels), np.nan), "seen": 0}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        return self._advance(values, state, None)

    def review(self, recording: Recording) -> Evidence:
        return self.review_apart(recording, None)

    def review_apart(self, recording: Recording, own: Ints | None) -> Evidence:
        """Review rows. `own` has each code's last row, so that no window recalls itself."""
        scores, shares, expected, _ = self._advance(recording.values, self.start(), own)
        rows = self.rebuilder.layout.rows
        first = recording.values[None, :rows]
        if expected is not None and len(scores) >= rows and np.isfinite(scores[rows - 1]):
            # The first rows end no window, but a look back can judge them by the first one.
            barred = None if own is None else ((own >= 0) & (own < 2 * rows - 1))[None]
            expected[: rows - 1] = self._rebuilt(first, barred)[0, :-1]
            if self.span == 1:
                shares[:rows] = np.abs(first[0] - expected[:rows])
        return Evidence(np.fmax.reduce(shares, axis=1), shares, expected)

    def _advance(self, values: Floats, state: State, own: Ints | None) -> Evidence:
        rows = self.rebuilder.layout.rows
        joined = with_history(values, state)
        usable = _full_enough(np.isfinite(joined), rows)
        usable[: rows - 1 - state["seen"]] = False
        state["seen"] = min(state["seen"] + len(values), rows - 1)
        shares, expected = np.full((2, *values.shape), np.nan)
        ends = np.flatnonzero(usable)
        for at in range(0, len(ends), _GROUP):
            group = ends[at : at + _GROUP]
            windows = sliding(joined, rows)[group]
            barred = None
            if own is not None:
                barred = (own > group[:, None] - rows) & (own < group[:, None] + rows)
            rebuilt = self._rebuilt(windows, barred)
            shares[group] = _mean_residuals((windows - rebuilt)[:, -self.span :])
            expected[group] = rebuilt[:, -1]
        return Evidence(np.fmax.reduce(shares, axis=1), shares, expected)

    def _rebuilt(self, windows: Floats, barred: Bools | None) -> Floats:
        inputs = _squashed(windows)
        rebuilt = self.rebuilder.rebuild(bridged(inputs), barred)
        gapped = np.flatnonzero(np.isnan(inputs).any(axis=(1, 2)))
        # The reconstruction fills a gap better than a straight line does.
        for _ in range(2 if len(gapped) else 0):
            filled = np.where(np.isnan(inputs[gapped]), rebuilt[gapped], inputs[gapped])
            bars = None if barred is None else barred[gapped]
            rebuilt[gapped] = self.rebuilder.rebuild(filled, bars)
        return _LINEAR_TO * np.sinh(rebuilt)


def fit_windows(reference: Reference, rows: int, last: bool, learn: Learner, screen: bool) -> Fit:
    """Learn windows of `rows` rows. With `screen`, those unlike nearly all are left out."""
    values = reference.values
    starts = np.cumsum([0, *(len(recording.values) for recording in reference.recordings)])
    ends = _training_ends(reference, starts, rows)
    windows = bridged(_squashed(sliding(values, rows)[ends - rows + 1]))
    sound = ~_isolated(windows, reference.seed) if screen else np.ones(len(ends), bool)
    next_end = np.searchsorted(ends, np.arange(len(values))).clip(max=len(ends) - 1)
    windows, ends = windows[sound], ends[sound]
    held_out = held_out_fifth(len(ends))
    rebuilder, note = learn(windows, held_out)
    rebuilder = rebuilder.levelled(windows[:: 1 + len(windows) // _SAMPLE])
    if not rebuilder.neighbours:  # Then nothing keeps a training window from vouching for itself.
        sound[np.flatnonzero(sound)] = held_out
    trusted = np.split(sound[next_end], starts[1:-1])
    scorer = _WindowScorer(1 if last else rows, rebuilder)
    reviews = [
        scorer.review_apart(recording, ends - start)
        for recording, start in zip(reference.recordings, starts, strict=False)
    ]
    judged = "last row" if last else "mean residual"
    notes = [f"BeatGAN slides a window of {rows:,} rows, and scores its {judged}.", note]
    return Fit(scorer, reviews, trusted, notes)


def _isolated(windows: Floats, seed: int) -> Bools:
    """Which windows have few others near them. If many have few, that is how the signal is."""
    flat = windows.reshape(len(windows), -1)
    others = flat[np.random.default_rng(seed).permutation(len(flat))[:_SAMPLE]]
    squares = np.square(others).sum(axis=1) - 2 * flat @ others.T
    reach = np.quantile(squares, _COMPANY, axis=1) + np.square(flat).sum(axis=1)
    far = outlying(np.sqrt(np.maximum(reach, 0) / flat.shape[1])[:, None])
    return far if far.mean() <= _MOST_FAULTS else np.zeros(len(far), bool)


def _training_ends(reference: Reference, starts: Ints, rows: int) -> Ints:
    """The last rows of the windows to learn, counted through all recordings."""
    ends = np.concatenate(
        [
            start + rows - 1 + np.flatnonzero(_full_enough(np.isfinite(recording.values), rows))
            for recording, start in zip(reference.recordings, starts, strict=False)
        ]
    )
    if len(ends) < _FEWEST_WINDOWS:
        raise UnsuitableError(
            f"BeatGAN needs at least {_FEWEST_WINDOWS} windows of {rows:,} rows with few missing "
            f"values, and found {len(ends)}. Give more data, or set a shorter window."
        )
    most = int(np.clip(_MOST_VALUES // (rows * reference.channels), 256, _MOST_WINDOWS))
    if len(ends) > most:  # At random, since an even stride could keep step with the period.
        ends = np.sort(np.random.default_rng(reference.seed).choice(ends, most, replace=False))
    return ends
