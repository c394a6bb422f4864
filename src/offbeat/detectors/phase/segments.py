"""Cutting each cycle into overlapping segments, one for each phase (section 3.1 of the paper)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offbeat.detectors.contract import Reference, State
from offbeat.detectors.setting_checks import is_number
from offbeat.detectors.windowing import windows_at
from offbeat.errors import OffbeatError, UnsuitableError
from offbeat.periodicity.cycles.find import Cycles, find_cycles, tuned
from offbeat.periodicity.cycles.tracker import SHORTEST_PERIOD
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import Stored, require

DISTANCE_FLOOR = 0.4
"""For distances, as a share of a channel's spread. Magnified noise would drown real differences."""
_CLEAR_RHYTHM = 0.4


class Cut(NamedTuple):
    """Segments in time order. Rows count from the first row of the chunk."""

    starts: Ints
    phases: Ints
    ready: Ints
    """The row that completed the segment's cycle."""
    guessed: Bools
    """True near the ends of a recording, where a cycle's length could only be guessed."""
    windows: Floats
    """Segments x rows x channels. NaN where a value is missing or lies beyond the end."""

    def only(self, chosen: Ints | Bools | slice) -> "Cut":
        return Cut._make(part[chosen] for part in self)


@dataclass(frozen=True)
class Segmenter(Stored, tag="phase-distance.segmenter"):
    """Starts `phases` segments in each cycle, evenly spaced, and three spaces long on average."""

    cycles: Cycles
    phases: int
    stride: int
    """Rows averaged into each point of a segment."""
    floor: Floats
    """For each channel, the spread below which normalising no longer magnifies."""

    @property
    def points(self) -> int:
        return max(2, int(3 * self.cycles.period / self.stride / self.phases + 1e-6))

    @property
    def window(self) -> int:
        return self.points * self.stride

    def check(self) -> None:
        require(2 <= self.phases <= 1000 and 1 <= self.stride <= self.cycles.period, "segment")
        require(self.floor.shape == self.cycles.weights.shape and (self.floor > 0).all(), "floor")

    def start(self) -> State:
        none = np.empty(0, np.int64)
        rows = np.empty((0, len(self.floor)))
        cycles = self.cycles.start()
        return {"cycles": cycles, "rows": rows, "marks": none, "settled": none, "done": 0}

    def cut(self, values: Floats, state: State) -> Cut:
        """The segments of the cycles that this chunk completes."""
        return self._cut(self.cycles, values, state)

    def rest(self, state: State) -> Cut:
        """The segments still pending, counted from the row after the last."""
        return self._rest(self.cycles, state)

    def whole(self, values: Floats, tune: bool = False) -> Cut:
        """All segments of a recording. `tune` first looks for the recording's own period."""
        cycles = tuned(self.cycles, values) if tune else self.cycles
        state = replace(self, cycles=cycles).start()
        head, tail = self._cut(cycles, values, state), self._rest(cycles, state)
        tail = tail._replace(starts=tail.starts + len(values), ready=tail.ready + len(values))
        return joined([head, tail])

    def shrink(self, windows: Floats) -> Floats:
        """Segments x channels x points."""
        blocks = windows.reshape(len(windows), self.points, self.stride, len(self.floor))
        return np.ascontiguousarray(np.einsum("spbc->scp", blocks)) / self.stride

    def normalise(self, points: Floats) -> Floats:
        """Each channel of each segment with mean 0 and, unless it is flat, variance 1."""
        centred = points - points.mean(axis=2, keepdims=True)
        variance = np.einsum("scp,scp->sc", centred, centred) / self.points
        return centred / np.sqrt(variance + self.floor**2)[:, :, None]

    def _cut(self, cycles: Cycles, values: Floats, state: State) -> Cut:
        new, settled = cycles.settle(values, state["cycles"])
        marks, settled = _extended(state, new, settled, cycles.period)
        rows, kept = np.concatenate((state["rows"], values)), len(state["rows"])
        starts = self._starts(marks)
        ready = np.maximum(settled[1:], starts[:, -1] + self.window - 1)
        done = int(np.searchsorted(ready, len(values)))
        state["marks"], state["settled"] = marks[done:] - len(values), settled[done:] - len(values)
        state["rows"] = rows[max(0, marks[done] + kept) if len(marks) else 0 :].copy()
        guessed = state["done"] + np.arange(done) < 2
        state["done"] += done
        return self._gather(rows, kept, starts[:done], ready[:done], guessed)

    def _rest(self, cycles: Cycles, state: State) -> Cut:
        new = cycles.finish(state["cycles"])
        marks = _extended(state, new, new, cycles.period)[0]
        known = len(marks) - 1
        if len(marks):
            # The last cycles have no end, so they are taken to be as long as those before.
            recent = np.diff(marks)[-3:]
            length = np.median([*recent, cycles.period])
            ahead = np.arange(1, 2 + max(0, -marks[-1]) // length) * length
            marks = np.concatenate((marks, marks[-1] + np.rint(ahead).astype(np.int64)))
        starts = self._starts(marks)
        each = np.arange(len(starts))
        guessed = (each >= known) | (state["done"] + each < 2)
        return self._gather(state["rows"], len(state["rows"]), starts, 0 * each, guessed)

    def _starts(self, marks: Ints) -> Ints:
        return marks[:-1, None] + np.diff(marks)[:, None] * np.arange(self.phases) // self.phases

    def _gather(self, rows: Floats, origin: int, starts: Ints, ready: Ints, guessed: Bools) -> Cut:
        windows = windows_at(rows, starts.ravel() + origin, self.window)
        phases = np.tile(np.arange(self.phases), len(starts))
        guessed &= self.cycles.shortest < self.cycles.longest
        cut = Cut(
            starts.ravel(), phases, ready.repeat(self.phases), guessed.repeat(self.phases), windows
        )
        usable = (np.isfinite(windows).sum(axis=1) > self.window / 2).any(axis=1)
        usable &= cut.starts + origin >= 0
        return cut.only(usable)


def joined(cuts: Sequence[Cut]) -> Cut:
    return Cut(*map(np.concatenate, zip(*cuts, strict=True)))


def _extended(state: State, new: Ints, settled: Ints, period: float) -> tuple[Ints, Ints]:
    """The pending marks and the new ones. The very first gets a forerunner, a period earlier."""
    if len(new) and not len(state["marks"]):
        return np.append(new[0] - round(period), new), np.append(settled[0], settled)
    return np.concatenate((state["marks"], new)), np.concatenate((state["settled"], settled))


def check_period(period: float | None) -> None:
    if period is not None and not (is_number(period) and SHORTEST_PERIOD <= period < np.inf):
        raise OffbeatError(
            f"The setting period must be a number of rows, at least {SHORTEST_PERIOD}: {period!r}."
        )


def cycles_of(reference: Reference, period: float | None) -> Cycles:
    """The reference's cycles. If too few or noisy to follow one by one, those of its rhythm."""
    check_period(period)
    recordings, rhythm = [recording.values for recording in reference.recordings], reference.rhythm
    try:
        return find_cycles(recordings, period)
    except UnsuitableError:
        if period is not None or not rhythm.periods:
            raise
        if rhythm.periods[0] < SHORTEST_PERIOD or rhythm.strengths[0] < _CLEAR_RHYTHM:
            raise
        return find_cycles(recordings, rhythm.periods[0])


def spreads(recordings: Sequence[Floats]) -> Floats:
    """Each channel's standard deviation, or 1 if it is flat."""
    step = 1 + sum(map(len, recordings)) // 200_000
    values = np.concatenate([recording[::step] for recording in recordings])
    # One wild reading must not make all the rest look flat.
    spread = np.ma.masked_invalid(np.clip(values, -30, 30)).std(axis=0).filled(0)
    return np.where(spread > 1e-6, spread, 1.0)
