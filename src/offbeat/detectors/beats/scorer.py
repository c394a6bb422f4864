"""One verdict for each beat, with the normal beat that is most like it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from offbeat.detectors.beats.cutting import Cutter, outlying, unlike_most
from offbeat.detectors.contract import (
    Evidence,
    Fit,
    Recording,
    Reference,
    Scorer,
    Segment,
    State,
    with_history,
)
from offbeat.detectors.windowing import held
from offbeat.errors import UnsuitableError
from offbeat.periodicity.cycles.find import Cycles
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import Stored, require

_FEWEST_BEATS = 30
_GROUP = 256
_FAR = 1 << 40


class BeatRebuilder(Stored, ABC):
    """Turns any beat into the normal beat most like it."""

    neighbours: int
    """How many remembered beats it draws on. With none, a training beat vouches for itself."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The points and channels of a beat."""

    @abstractmethod
    def rebuild(self, windows: NDArray[np.floating], barred: Bools | None = None) -> Floats:
        """`barred`, windows x training beats, hides some of those."""


def held_out_fifth(count: int) -> Bools:
    """Four stretches, so that the held-out examples have few neighbours in training."""
    return np.arange(count) * min(count, 20) // count % 5 == 2


@dataclass(frozen=True, eq=False)
class BeatScorer(Scorer, tag="nearest-beat.scorer"):
    span: int
    cycles: Cycles
    cutter: Cutter
    rebuilder: BeatRebuilder
    channelwise: ClassVar[bool] = True
    least_unit: ClassVar[float] = 2e-3

    def check(self) -> None:
        (points, channels), cutter = self.rebuilder.shape, self.cutter
        require(self.span == cutter.rows == points * cutter.factor, "beat length")
        require(len(self.cycles.weights) == channels, "number of channels")
        require(cutter.usual is not None and cutter.usual.shape[1] == channels, "beat")

    def start(self) -> State:
        channels = self.rebuilder.shape[1]
        kept = self.cutter.lead + max(self.cutter.lag, 2 * self.cycles.delay)
        return {
            "history": np.full((kept, channels), np.nan),
            "cycles": self.cycles.start(),
            "waiting": np.empty(0, np.int64),
            "latest": np.full(channels, np.nan),
        }

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        return self._advance(values, state, None)

    def finish(self, state: State) -> Sequence[Segment]:
        return self._verdicts(state["history"], self._last(state), len(state["history"]), None)[0]

    def review_apart(self, recording: Recording, own: Ints) -> Evidence:
        """Review training rows. `own` has each code's mark, so that no beat recalls itself."""
        state, rows = self.start(), len(recording.values)
        evidence = self._advance(recording.values, state, own)
        last = self._verdicts(recording.values, self._last(state) + rows, 0, own)[0]
        return evidence._replace(segments=[*(evidence.segments or ()), *last])

    def _last(self, state: State) -> Ints:
        """The marks not yet judged at the end of a file, and one far beyond it."""
        return np.concatenate((state["waiting"], self.cycles.finish(state["cycles"]), [_FAR]))

    def _advance(self, values: Floats, state: State, own: Ints | None) -> Evidence:
        found, settled = self.cycles.settle(values, state["cycles"])
        marks = np.concatenate((state["waiting"], found))
        # A beat is judged once the next one's mark is certain and its last margin row has come.
        certain = np.concatenate((np.zeros(len(state["waiting"]), np.int64), settled))
        due = np.maximum(certain[1:], marks[:-1] + self.cutter.lag)
        ready = int((due < len(values)).sum())
        state["waiting"] = marks[ready:] - len(values)
        rows = with_history(values, state)
        segments, errors = self._verdicts(rows, marks[: ready + 1], len(rows) - len(values), own)
        shares = held(errors, due[:ready], len(values), state)
        return Evidence(np.fmax.reduce(shares, axis=1), shares, None, segments)

    def _verdicts(
        self, rows: Floats, marks: Ints, origin: int, own: Ints | None
    ) -> tuple[list[Segment], Floats]:
        """Judge the beats at all but the last of `marks`, which count from `rows[origin]`."""
        cutter, marks, gaps = self.cutter, marks[:-1], np.diff(marks)
        segments, errors = [], np.empty((len(marks), rows.shape[1]))
        for at in range(0, len(marks), _GROUP):
            group = marks[at : at + _GROUP]
            raw = cutter.cut(rows, group + origin)
            raw = cutter.own_rows(raw, gaps[at : at + _GROUP], self.cycles.period)
            beats = cutter.filtered(raw)
            scaled = cutter.scaled(beats)
            rebuilt = self.rebuilder.rebuild(scaled, None if own is None else group[:, None] == own)
            errors[at : at + _GROUP] = cutter.errors(
                scaled - rebuilt, np.isfinite(cutter.trimmed(raw))
            )
            expected = cutter.expected(rebuilt, beats, raw)
            firsts = (group - cutter.before).tolist()
            segments += [
                Segment(first, first + cutter.rows - 1, float(np.nanmax(error)), error, signal)
                for first, error, signal in zip(firsts, errors[at:], expected, strict=False)
                if np.isfinite(error).any()
            ]
        return segments, errors


def fit_beats(
    reference: Reference,
    cycles: Cycles,
    cutter: Cutter,
    learn: Callable[[Floats, Bools], tuple[BeatRebuilder, str]],
    screen: bool,
    finder: str = "BeatGAN",
) -> Fit:
    """Learn the reference's beats. With `screen`, those unlike most are taken for faults."""
    recordings = reference.recordings
    starts = np.cumsum([0, *(len(recording.values) for recording in recordings)])
    marks, raw = _whole_beats(recordings, starts, cycles, cutter)
    cutter = cutter.with_usual(raw)
    beats = np.concatenate(
        [cutter.filtered(raw[at : at + _GROUP]) for at in range(0, len(raw), _GROUP)]
    )
    odd = unlike_most(beats, np.searchsorted(starts, marks, "right")) if screen else marks < 0
    cutter = cutter.with_bounds(beats[~odd])
    held_out, normal = held_out_fifth(int((~odd).sum())), marks[~odd]
    rebuilder, note = learn(cutter.scaled(beats[~odd]), held_out)
    scorer = BeatScorer(cutter.rows, cycles, cutter, rebuilder)
    reviews = [
        scorer.review_apart(recording, normal - start)
        for recording, start in zip(recordings, starts, strict=False)
    ]
    trusted = np.zeros(starts[-1], bool)
    # Without neighbours, nothing keeps a training beat from vouching for itself.
    for mark in normal if rebuilder.neighbours else normal[held_out]:
        trusted[max(mark - cutter.before, 0) : mark - cutter.before + cutter.rows] = True
    faults = list(marks[odd] - cutter.before)
    if screen:
        faults += _badly_rebuilt(reviews, starts)
    for first in faults:
        trusted[max(first, 0) : first + cutter.rows] = False
    filtering = ", each band-pass filtered" if cutter.margin else ""
    notes = [f"{finder} found {len(marks):,} beats of {cutter.rows:,} rows{filtering}.", note]
    if odd.any():
        notes.insert(1, f"{odd.sum():,} of the beats were unlike most, and were not learned.")
    return Fit(scorer, reviews, np.split(trusted, starts[1:-1]), list(filter(None, notes)))


def _whole_beats(
    recordings: Sequence[Recording], starts: Ints, cycles: Cycles, cutter: Cutter
) -> tuple[Ints, Floats]:
    """The marks, counted through all recordings, and the raw beats that have most of their rows."""
    marks, raws = [], []
    for recording, start in zip(recordings, starts, strict=False):
        found = cycles.marks(recording.values)
        raw = cutter.cut(recording.values, found)
        whole = np.isfinite(cutter.trimmed(raw)).any(axis=2).mean(axis=1) >= 0.75
        marks.append(found[whole] + start)
        raws.append(cutter.own_rows(raw, np.diff(found, append=_FAR), cycles.period)[whole])
    count = sum(map(len, marks))
    if count < _FEWEST_BEATS:
        raise UnsuitableError(
            f"This method needs at least {_FEWEST_BEATS} whole beats to learn from, and found "
            f"{count}. Give more data. BeatGAN can also use sliding windows (--set cut=windows)."
        )
    return np.concatenate(marks), np.concatenate(raws)


def _badly_rebuilt(reviews: Sequence[Evidence], starts: Ints) -> list[int]:
    """The first rows of the beats that the network itself finds odd."""
    verdicts = [
        (segment.first + start, segment.shares)
        for review, start in zip(reviews, starts, strict=False)
        for segment in review.segments or ()
    ]
    if not verdicts:
        return []
    firsts, errors = map(np.array, zip(*verdicts, strict=True))
    return list(firsts[outlying(errors)])
