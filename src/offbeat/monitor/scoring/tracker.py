"""One source's stream. Its last checkpoint and the samples since then rebuild it exactly."""

import json
import math
import sqlite3
from dataclasses import dataclass, field
from datetime import UTC
from itertools import groupby
from operator import itemgetter
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from offbeat.api.loading import from_bytes
from offbeat.api.model import Model, Stream, adopt_model, change_policy
from offbeat.errors import OffbeatError
from offbeat.events.event import Event
from offbeat.monitor.config.setup import FILTERS, Setup
from offbeat.monitor.store.blocks import StoredSample
from offbeat.monitor.store.views import recent_samples
from offbeat.monitor.times import now
from offbeat.persistence.archive import to_bytes
from offbeat.phrases import describe_span
from offbeat.series import Floats, TimeSeries

_CHECKPOINT_ROWS = 2_000
_MOST_NOTES = 12
_UNTIMED = (
    "A sample without a time counts as one step. To judge it by the time of day, send its time, "
    "or set `interval`."
)


@dataclass
class ScoredSlice:
    """What a source has produced since the last commit."""

    scores: list[tuple[Any, ...]] = field(default_factory=list)
    """For each sample: score, threshold, expected, band, arrival, id."""
    opened: list[Event] = field(default_factory=list)
    closed: list[Event] = field(default_factory=list)
    moves: list[dict[str, Any]] = field(default_factory=list)
    needs_checkpoint: bool = False
    is_setup_changed: bool = False


class Tracker:
    def __init__(self, row: sqlite3.Row) -> None:
        """`row` joins `sources` and `setups`."""
        self.id, self.name, self.generation = row["id"], row["name"], row["generation"]
        self.setup = Setup.model_validate_json(row["setup"])
        self.channels = tuple(json.loads(row["channels"]))
        self.notes: list[str] = json.loads(row["notes"])
        self.grouping: dict[str, Any] | None = json.loads(row["grouping"] or "null")
        self.cluster: int | None = row["cluster"]
        self.level: float | None = row["level"]
        self.scored, self.scored_to = row["scored"], row["scored_to"]
        self.origin = self.saved = self.scored
        self.uses_times = True
        self.revise_at = -math.inf
        """When to bring the stored open event into line with the stream's."""
        self.revised = self.scored
        self.findings = ScoredSlice()
        self.stream: Stream
        self._zone = UTC if self.setup.timezone == "UTC" else ZoneInfo(self.setup.timezone)

    def begin(self, stream: Stream) -> None:
        self.stream, self.origin, self.revise_at = stream, self.scored, -math.inf
        self.findings.needs_checkpoint = True

    def restore(self, db: sqlite3.Connection, checkpoint: sqlite3.Row) -> None:
        """Replay what was scored since `checkpoint`. Its results are already stored."""
        self.stream = from_bytes(checkpoint["stream"], "Its saved state")
        self.origin, self.saved = checkpoint["origin"], checkpoint["scored"]
        self.uses_times = bool(checkpoint["uses_times"])
        if self.saved > self.scored:  # It has taken samples that were since set aside.
            if (model := self.stream.model) is None:
                raise OffbeatError("It was learning from a clock that was ahead.")
            self.begin(model.stream())
        elif count := self.scored - self.saved:
            samples = waiting_samples(db, self.id, checkpoint["scored_to"], count)
            if len(samples) != count or samples[0]["row"] != self.saved:
                raise OffbeatError("The samples since its saved state are gone.")
            self._feed(samples, ScoredSlice())
        if (before := json.loads(checkpoint["filters"])) != (filters := self.setup.filters()):
            names = dict(zip(self.channels, self.stream.plan.channels, strict=True))
            options = FILTERS | self.setup.options(names)
            change_policy(self.stream, **{key: options[key] for key in {*before, *filters}})
            self.findings.needs_checkpoint = True

    def advance(self, samples: list[StoredSample]) -> None:
        before = self.stream.model
        self._feed(samples, self.findings)
        self.move_past(samples)
        # A checkpoint follows every new model, so that a replay never has to train.
        due = _CHECKPOINT_ROWS + self.id * 37 % _CHECKPOINT_ROWS
        if self.stream.model is not before or self.scored - self.saved >= due:
            self.findings.needs_checkpoint = True

    def move_past(self, samples: list[StoredSample]) -> None:
        self.scored, self.scored_to = samples[-1]["row"] + 1, samples[-1]["time"]

    def adopt(self, model: Model) -> None:
        if closed := adopt_model(self.stream, model):
            self.findings.closed.append(closed)
        self.findings.needs_checkpoint = True

    def note(self, text: str) -> bool:
        """Keep `text` for the dashboard. False if it is there already."""
        if text in self.notes:
            return False
        self.notes = [*self.notes[1 - _MOST_NOTES :], text]
        self.findings.is_setup_changed = True
        return True

    def checkpoint(self) -> tuple[Any, ...]:
        """A row of the table `checkpoints`."""
        self.saved = self.scored
        place = self.origin, self.scored, self.scored_to, self.uses_times
        return self.id, now(), *place, to_bytes(self.stream), json.dumps(self.setup.filters())

    def recent(self, db: sqlite3.Connection, count: int) -> list[StoredSample]:
        """Those of the last `count` samples that may be learned from."""
        samples = recent_samples(db, self.id, len(self.channels), count, self.scored_to)
        return [sample for sample in samples if not sample["muted"]]

    def as_series(self, samples: list[StoredSample]) -> TimeSeries:
        is_timed = self._takes_times() and all(sample["timed"] for sample in samples)
        times = pd.DatetimeIndex(self._times(samples)) if is_timed else None
        return TimeSeries(readings(samples), times, self.channels, units=self.stream.plan.units)

    def _feed(self, samples: list[StoredSample], findings: ScoredSlice) -> None:
        for (is_timed, is_muted), group in groupby(samples, itemgetter("timed", "muted")):
            run = list(group)
            times = self._times(run) if is_timed and self._takes_times() else None
            if not is_timed and self.stream.plan.clock:
                self.note(_UNTIMED)
            try:
                update = self.stream.update(readings(run), times, learn=not is_muted)
            except OffbeatError as error:
                model = self.stream.model
                if times is None or model is None:
                    raise
                self.note(f"{error} Until then, each sample counts as one step.")
                self.begin(model.stream())
                self.origin, self.uses_times = run[0]["row"], False
                update = self.stream.update(readings(run), learn=not is_muted)
            findings.opened += update.events
            findings.closed += update.closed
            expected = update.expected.astype("<f8", copy=False)
            bands = np.hstack((update.lower, update.upper)).astype("<f8", copy=False)
            results = update.scores.tolist(), update.thresholds.tolist(), expected, bands
            for sample, score, threshold, usual, band in zip(run, *results, strict=True):
                scored: tuple[Any, ...] = None, None, None, None
                if threshold == threshold:
                    scored = score, threshold, usual.tobytes(), band.tobytes()
                    self.level = min(score / threshold, 1e300) if threshold > 0 else None
                findings.scores.append((*scored, sample["arrived"], sample["id"]))

    def _takes_times(self) -> bool:
        """Not if the source is read at another pace than its model learned, as in the thesis."""
        clock, interval = self.stream.plan.clock, self.setup.interval
        if clock and interval and clock.even and not 0.7 < interval / clock.seconds < 1.4:
            self.note(
                f"The model learned a step of {describe_span(clock.seconds)}, and the interval is "
                f"{describe_span(interval)}. Each sample counts as one step."
            )
            return False
        return self.uses_times

    def _times(self, samples: list[StoredSample]) -> Any:
        if len(samples) < 8:  # An index takes longer to make than a few samples take to score.
            return [pd.Timestamp(sample["time"], unit="us", tz=self._zone) for sample in samples]
        moments = np.array([sample["time"] for sample in samples], "datetime64[us]")
        return pd.DatetimeIndex(moments, tz="UTC").tz_convert(self._zone)


def readings(samples: list[StoredSample]) -> Floats:
    joined = bytearray().join(sample["observed"] for sample in samples)
    return np.frombuffer(joined, "<f8").reshape(len(samples), -1)


def waiting_samples(
    db: sqlite3.Connection, source: int, after: int, count: int
) -> list[StoredSample]:
    """The next `count` samples after the time `after`, less the late ones."""
    return db.execute(
        "SELECT id, time, timed, muted, row, arrived, observed FROM samples "
        "WHERE source = ? AND time > ? AND row IS NOT NULL ORDER BY time LIMIT ?",
        (source, after, count),
    ).fetchall()
