"""What every detector takes and gives.

A `Detector` holds settings. Fitting it to a `Reference` gives a `Scorer`, which never changes and
turns rows into `Evidence`, causally. Values arrive on a regular grid, with each channel centred
and scaled to a spread of about 1, and NaN where a value is missing.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from offbeat.baseline.model import BaselineModel
from offbeat.errors import OffbeatError, UnsuitableError
from offbeat.parameters import Parameters
from offbeat.periodicity.periods import Rhythm
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import Stored
from offbeat.timegrid.clock import Clock

State: TypeAlias = dict[str, Any]
"""What a scorer carries between chunks. It holds only what a `Stored` field may hold."""


class Recording(NamedTuple):
    """An unbroken run of rows."""

    values: Floats
    """Rows x channels."""
    positions: Ints
    """Each row's number on the local clock. A seasonal phase is `position % period`."""

    def part(self, rows: slice | Bools) -> "Recording":
        return Recording(self.values[rows], self.positions[rows])


@dataclass(frozen=True)
class Reference:
    """Data to learn from. It is mostly normal, and may hold a few anomalies."""

    recordings: Sequence[Recording]
    rhythm: Rhythm
    seed: int = 0
    rate: float | None = None
    """Rows a second, if known."""
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    centres: Floats | None = None
    spreads: Floats | None = None
    """For notes in the data's own units: a reading is its centre plus its spread times a value."""
    wandering: Bools | None = None
    """The channels that have no fixed level, and so are measured from one that follows them."""
    readings: tuple[Floats, Ints, int] | None = None
    """For the baseline: all rows in the data's own units, their positions, and how many of the
    first are only a thinned sample of the more distant past."""
    clock: Clock | None = None
    parameters: Parameters = field(default_factory=Parameters)

    @property
    def rows(self) -> int:
        return sum(len(recording.values) for recording in self.recordings)

    @property
    def channels(self) -> int:
        return int(self.recordings[0].values.shape[1])

    @cached_property
    def columns(self) -> Floats:
        """Channels x rows, with a NaN after each recording so that no window spans two."""
        gap = np.full((1, self.channels), np.nan)
        parts = [part for recording in self.recordings for part in (recording.values, gap)]
        return np.ascontiguousarray(np.concatenate(parts).T)

    @property
    def values(self) -> Floats:
        """All rows, one recording after another."""
        return np.concatenate([recording.values for recording in self.recordings])


class Segment(NamedTuple):
    """A verdict on a stretch of rows, such as one heartbeat, given after the stretch has ended."""

    first: int
    last: int
    """Inclusive, counted from the chunk's first row. Negative rows lie in earlier chunks."""
    score: float
    shares: Floats
    """One for each channel."""
    expected: Floats | None = None
    """The stretch's rows x channels."""
    remark: str = ""
    """A clause for the event's summary, such as "phase 2 looked like phase 4"."""


class Evidence(NamedTuple):
    """What a scorer says about a chunk."""

    scores: Floats
    """One for each row. Higher is stranger. NaN means no opinion, as during warm-up."""
    shares: Floats
    """Rows x channels, not negative, in proportion to each channel's part in the score."""
    expected: Floats | None = None
    """Rows x channels, where the method has them."""
    segments: Sequence[Segment] | None = None
    """From a method that judges whole cycles: the verdicts that this chunk completed. `scores` then
    holds the latest verdict from the row that completed it, and a file's look back places each
    verdict on its own rows."""


class Scorer(Stored, ABC):
    """A fitted detector. Subclasses are frozen dataclasses."""

    span: int
    """The score at row t describes this many rows, ending at t."""
    channelwise: ClassVar[bool] = False
    """True if `shares` are scores in their own right, to be calibrated channel by channel."""
    blame_leaks: ClassVar[bool] = False
    """True if a fault in one channel also raises the shares of those related to it."""
    least_unit: ClassVar[float] = 1e-4
    """Differences in score below this mean nothing, however calm the training data was."""
    least_share: ClassVar[float] = 0.0
    """Nor do differences below this share of the usual score."""

    @abstractmethod
    def start(self) -> State:
        """The state before any row."""

    @abstractmethod
    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        """Score the next rows (one or more), and update `state` in place."""

    def finish(self, state: State) -> Sequence[Segment]:
        """Verdicts still pending at the end of a file, counted from the row after its last."""
        return ()

    def first_position(self, values: Floats) -> int | None:
        """Where in its cycle data with no clock seems to start, if the method uses positions."""
        return None

    def limit(self) -> float | None:
        """The score above which the method's own rule sees an event, if it has such a rule."""
        return None

    def probability(self, scores: Floats) -> Floats | None:
        """The method's own anomaly probability for its scores, if it has one."""
        return None

    def review(self, recording: Recording) -> Evidence:
        """Score a whole recording from a fresh state."""
        state = self.start()
        evidence = self.score(recording.values, recording.positions, state)
        if evidence.segments is None:
            return evidence
        rows = len(recording.values)
        pending = [s._replace(first=s.first + rows, last=s.last + rows) for s in self.finish(state)]
        return evidence._replace(segments=[*evidence.segments, *pending])


class Fit(NamedTuple):
    """A scorer, and what it says about the data that it learned from."""

    scorer: Scorer
    reviews: Sequence[Evidence]
    """One for each recording. They set the calibration, and are the scores of the training rows, so
    no row may vouch for itself: leave its neighbourhood or fold out, or narrow `trusted`."""
    trusted: Sequence[Bools] | None = None
    """For each recording, the rows that may set the calibration and threshold, if not all:
    those held out of training, less any that the method itself found to be faults."""
    notes: Sequence[str] = ()
    """What the method chose, one short sentence each."""
    weight: float = 1.0
    """How loudly it speaks beside other detectors."""


class BaselineFit(NamedTuple):
    """The baseline, on which the trained scorer stands. It takes readings in their own units."""

    model: BaselineModel
    searches: bool = False
    """True if the evidence includes the searches for unusual windows."""
    notes: Sequence[str] = ()


class Method(Stored, ABC):
    """Anything that `method=` accepts. Subclasses are frozen dataclasses of settings."""

    name: ClassVar[str]
    relearns: ClassVar[bool] = True
    """False if fitting takes too long for a stream to do it again as it runs."""
    most_rows: ClassVar[int] = 1 << 20
    """From longer data the method learns on evenly spread pieces that add up to this."""
    fewest_rows: ClassVar[int] = 32

    @abstractmethod
    def fit_members(self, reference: Reference) -> Sequence[tuple[str, Fit | BaselineFit]]:
        """Fit the detectors that this method uses, and name each."""


class Detector(Method):
    """A method with a single scorer."""

    @abstractmethod
    def fit(self, reference: Reference) -> Fit:
        """Learn from `reference`. Raises UnsuitableError if it is too short or lacks a period."""

    def fit_members(self, reference: Reference) -> list[tuple[str, Fit]]:
        return [(self.name, self.fit(reference))]


def with_history(values: Floats, state: State, key: str = "history") -> Floats:
    """Put the rows kept in `state[key]` before `values`, and keep as many for the next chunk."""
    joined = np.concatenate((state[key], values))
    state[key] = joined[len(values) :].copy()
    return joined


def by_channel(scores: Floats, expected: Floats | None = None) -> Evidence:
    """The evidence of a scorer that scores each channel alone: the strangest channel speaks."""
    strangest = scores[:, 0] if scores.shape[1] == 1 else np.fmax.reduce(scores, axis=1)
    return Evidence(strangest, scores, expected)


def whole_setting(name: str, value: int, least: int = 1) -> int:
    """Check a setting that counts rows or things."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise OffbeatError(f"The setting {name} must be a whole number from {least} up: {value!r}.")
    return int(value)


def window_setting(name: str, value: int, reference: Reference, least: int = 1) -> int:
    """Check a window against the data, which must hold it a few times over."""
    window = whole_setting(name, value, least)
    longest = max(len(recording.values) for recording in reference.recordings)
    if reference.rows < 3 * window or longest < window:
        raise UnsuitableError(
            f"The {name} of {window:,} rows needs at least {3 * window:,} rows to learn from, with "
            f"{window:,} in one run. Give more data, or set a shorter {name}."
        )
    return window
