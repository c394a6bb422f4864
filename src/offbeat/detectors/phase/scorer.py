"""What the two phase classifiers share: from classified segments to evidence and ratings."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offbeat.detectors.contract import Evidence, Fit, Scorer, Segment, State
from offbeat.detectors.phase.segments import Cut, Segmenter
from offbeat.detectors.phase.templates import PhaseTemplates, Prepared, prepare
from offbeat.detectors.windowing import held, median_present
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import require

NO_PHASE = -1
_OFF = 0.3
_SHIFTS = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) / 14
"""In windows. The last is nearly one phase."""
_RATING_PIECES = 5
_RATING_SLACK = 0.03


class Rater(Scorer):
    """A scorer that can also rate a recording as a whole (the paper's type A)."""

    pass_mark: float
    """Normal recordings are expected to rate at least this."""

    @abstractmethod
    def rating(self, values: Floats) -> tuple[float, int]:
        """From 0 to 1, where 1 is wholly normal, and the number of segments that were judged."""


class Verdicts(NamedTuple):
    scores: Floats
    seen: Ints
    """The phase that each segment looked like: its own, another, or NO_PHASE."""


@dataclass(frozen=True)
class PhaseScorer(Rater):
    """Judges each segment by whether it looks like its own phase of the cycle."""

    span: int
    pass_mark: float
    segmenter: Segmenter
    usual: Floats
    """Phases x rows x channels: the median segment of each phase."""
    means: Floats
    """Phases x channels x points: the mean of each phase's normalised segments."""
    scatter: Floats
    """Phases x channels: the departure that most normal segments stay within."""

    @abstractmethod
    def classify(self, prepared: Prepared, phases: Ints) -> Verdicts:
        """Judge segments that were cut at `phases`."""

    def from_means(self, shapes: Floats) -> Floats:
        """Segments x phases: the squared distance to each mean, less the segment's own square."""
        means = self.means.reshape(len(self.means), -1)
        return np.square(means).sum(axis=1) - 2 * shapes.reshape(-1, means.shape[1]) @ means.T

    def check(self) -> None:
        cutter = self.segmenter
        channels = len(cutter.floor)
        require(self.usual.shape == (cutter.phases, cutter.window, channels), "usual cycle")
        require(self.means.shape == (cutter.phases, channels, cutter.points), "mean cycle")
        require(self.scatter.shape == self.means.shape[:2] and (self.scatter > 0).all(), "scatter")

    def start(self) -> State:
        latest = np.append(np.nan, np.zeros(len(self.segmenter.floor)))
        return {"segmenter": self.segmenter.start(), "latest": latest}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        cut = self.segmenter.cut(values, state["segmenter"])
        return self._evidence(cut, len(values), state)

    def finish(self, state: State) -> Sequence[Segment]:
        cut = self.segmenter.rest(state["segmenter"])
        return self._evidence(cut, 0, dict(state)).segments or ()

    def rating(self, values: Floats) -> tuple[float, int]:
        cut = self.segmenter.whole(values, tune=True)
        right = self.judge(cut).seen == cut.phases
        return (float(right.mean()) if len(right) else 0.0), len(right)

    def judge(self, cut: Cut, prepared: Prepared | None = None) -> Verdicts:
        """Classify. A segment whose place was guessed is also tried a little to either side."""
        prepared = prepared or prepare(self.segmenter, self.usual, cut)
        scores, seen = self.classify(prepared, cut.phases)
        doubtful, rows = np.flatnonzero(cut.guessed), np.arange(self.segmenter.window)
        for shift in np.unique(np.rint(_SHIFTS * len(rows)).astype(int)) if len(doubtful) else ():
            moved = cut.only(doubtful)
            moved.windows[:] = np.roll(moved.windows, shift, axis=1)
            moved.windows[:, (rows < shift) | (rows >= len(rows) + shift)] = np.nan
            second = self.classify(prepare(self.segmenter, self.usual, moved), moved.phases)
            better = second.scores < scores[doubtful]
            scores[doubtful[better]], seen[doubtful[better]] = (part[better] for part in second)
        return Verdicts(scores, seen)

    def reviewed(self, lessons: PhaseTemplates, verdicts: Verdicts, notes: Sequence[str]) -> Fit:
        """This scorer with its pass mark, given fair `verdicts` on the reference's segments."""
        ends = np.cumsum(lessons.counts)
        right = np.split(verdicts.seen == lessons.cut.phases, ends[:-1])
        reviews = []
        for part, rows in zip(
            map(slice, ends - lessons.counts, ends), lessons.lengths, strict=True
        ):
            given = Verdicts(verdicts.scores[part], verdicts.seen[part])
            reviews.append(self._evidence(lessons.cut.only(part), rows, self.start(), given))
        return Fit(replace(self, pass_mark=pass_mark(right)), reviews, notes=notes)

    def _evidence(
        self, cut: Cut, rows: int, state: State, given: Verdicts | None = None
    ) -> Evidence:
        ranked, segments = np.empty((0, len(state["latest"]))), []
        if len(cut.starts):
            prepared = prepare(self.segmenter, self.usual, cut)
            verdicts = given or self.judge(cut, prepared)
            shares = np.square(prepared.departures / self.scatter[cut.phases])
            segments = self._segments(cut, rows, verdicts, shares, prepared.levels)
            # A cycle's segments are ready together, and its worst one speaks for it.
            order = np.lexsort((verdicts.scores, cut.ready))
            ranked = np.column_stack((verdicts.scores, shares))[order]
        latest = held(ranked, cut.ready, rows, state)
        return Evidence(latest[:, 0], latest[:, 1:], segments=segments)

    def _segments(
        self, cut: Cut, rows: int, verdicts: Verdicts, shares: Floats, levels: Floats
    ) -> list[Segment]:
        expected = self.usual[cut.phases] + _cycle_levels(cut, levels)[:, None]
        firsts, stops = np.zeros_like(cut.starts), np.minimum(expected.shape[1], rows - cut.starts)
        remarks, limit = [""] * len(firsts), self.limit()
        for at in np.flatnonzero(verdicts.seen != cut.phases).tolist():
            seen = verdicts.seen[at]
            remarks[at] = (
                f"phase {cut.phases[at] + 1} of {self.segmenter.phases} was expected, "
                f"but it looked like {'no phase' if seen == NO_PHASE else f'phase {seen + 1}'}"
            )
            if limit is not None and verdicts.scores[at] > limit:
                # An event should point at the rows that are off, not at all of the window.
                off = np.nansum(np.abs(cut.windows[at] - expected[at]) / self.segmenter.floor, 1)
                worst = np.flatnonzero(off[: stops[at]] >= _OFF * off.max())
                firsts[at], stops[at] = worst[0], worst[-1] + 1
        columns = (part.tolist() for part in (cut.starts, firsts, stops, verdicts.scores))
        return [
            Segment(start + first, start + stop - 1, score, share, usual[first:stop], remark)
            for start, first, stop, score, share, usual, remark in zip(
                *columns, shares, expected, remarks, strict=True
            )
        ]


def pass_mark(marks: Sequence[Floats | Bools]) -> float:
    """A little below what nine in ten normal recordings reach, from each one's segment marks."""
    count = 1 if sum(len(part) > 0 for part in marks) >= _RATING_PIECES else _RATING_PIECES
    pieces = [piece for part in marks for piece in np.array_split(part, count)]
    lowest = np.quantile([piece.mean() for piece in pieces if len(piece)], 0.1)
    return max(0.0, float(lowest) - _RATING_SLACK)


def _cycle_levels(cut: Cut, levels: Floats) -> Floats:
    """For each segment, the median level of its cycle, which a fault seldom fills."""
    _, firsts, cycles = np.unique(cut.ready, return_index=True, return_inverse=True)
    places = np.arange(len(cycles)) - firsts[cycles]
    table = np.full((len(firsts), places.max() + 1, levels.shape[1]), np.nan)
    table[cycles, places] = levels
    return median_present(table, axis=1)[cycles]
