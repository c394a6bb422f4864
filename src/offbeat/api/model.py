"""`Model` and `Stream`. Each makes the other, so they share a module."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Unpack, cast

import numpy as np

from offbeat.api.choices import ReportingOptions
from offbeat.api.matching import match_channels
from offbeat.api.result import Result
from offbeat.api.samples import parse_samples
from offbeat.batch.events import examine
from offbeat.detectors.contract import Method, whole_setting
from offbeat.detectors.registry import resolve
from offbeat.ensemble.fitted_model import FittedModel, in_phase, learn_model, with_policy
from offbeat.ensemble.learning import Plan, grid_to_learn_on, runs_of
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError, UnsuitableError
from offbeat.events.event import Event
from offbeat.io.read import has_default_names, read
from offbeat.knowledge.exclusions import blanked
from offbeat.knowledge.holidays import require_days
from offbeat.persistence.archive import save
from offbeat.phrases import counted
from offbeat.scoring.scale import THRESHOLD
from offbeat.series import Floats, TimeSeries
from offbeat.stored import Stored, require
from offbeat.streaming.alignment import Rows, SampleAligner, parse_time
from offbeat.streaming.chunk import Chunk
from offbeat.streaming.engine import StreamEngine
from offbeat.streaming.limit_watch import LimitWatch
from offbeat.streaming.row_buffer import RowBuffer
from offbeat.streaming.update import Update
from offbeat.timegrid.grid import Grid, to_grid

_MOST_LEARNING_ROWS = 16384
_UNSURE = "An input has been missing, or far outside what was learned. The range was wide then."


@dataclass(frozen=True, eq=False, repr=False)
class Model(FittedModel, tag="model"):
    """What is normal for one source, as `offbeat.fit` learned it. It never changes.

    Attributes:
        channels, method, periods, notes: What it learned from, with and about.
        rows: How many rows it learned from.
        threshold: The score that an event has to pass.

    Example:
        >>> import numpy as np, offbeat
        >>> model = offbeat.fit(np.random.default_rng(0).normal(size=500))
        >>> model.rows, model.channels
        (500, ('value',))
    """

    def detect(self, data: Any) -> Result:
        """Find the events in new `data`, which takes the same forms as in `offbeat.detect`.

        Example:
            >>> import numpy as np, offbeat
            >>> model = offbeat.fit(np.random.default_rng(0).normal(size=500))
            >>> [event.first for event in model.detect([0.2, -1.1, 12.0, 0.4]).events]
            [2]
        """
        series, grid = lay_out(data, self.plan)
        grid = blanked(grid, series, self.plan.policy.exclude)
        runs = runs_of(grid)
        if self.plan.clock is None or series.times is None:
            if self.plan.policy.holidays:
                require_days(None)
            runs = [in_phase(run.values, self) for run in runs]
        return Result._of(examine(series, grid, runs, self), data, self.plan.policy)

    def stream(self) -> Stream:
        """A stream that continues where the training data ended.

        Example:
            >>> import numpy as np, offbeat
            >>> offbeat.fit(np.random.default_rng(0).normal(size=500)).stream().counts["samples"]
            0
        """
        return stream_after(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file at `path`, atomically. `offbeat.load` reads it.

        Example:
            >>> import numpy as np, offbeat
            >>> offbeat.fit(np.random.default_rng(0).normal(size=500)).save("noise.offbeat")
        """
        save(self, path)

    def __repr__(self) -> str:
        channels = counted(len(self.channels), "channel")
        return f"<Model: {self.method.name}, {channels}, {self.rows:,} rows>"


def lay_out(data: Any, plan: Plan) -> tuple[TimeSeries, Grid]:
    """`data` in a model's channels, and on its clock."""
    series = match_channels(read(data), plan.channels, plan.named)
    if plan.rate and series.rate and abs(series.rate / plan.rate - 1) > 0.01:
        raise OffbeatError(
            f"The data has {series.rate:g} samples a second, but the model learned "
            f"{plan.rate:g}. Resample the data, or fit a model at this rate."
        )
    return series, to_grid(series, plan.clock if series.times is not None else None)


@dataclass(eq=False, repr=False)
class Stream(Stored, tag="stream"):
    """Scores one source's samples as they come. Any chunking and saving gives the same answers.

    Attributes:
        model: The model in use, or None while the stream learns its first.
        counts: How many samples came, and how many were late, repeated, missing or invalid.
        open_event: The event that is still open, or None. That of a limit comes first.
        open_events: All that are, since each channel's limit has an event of its own.

    Example:
        >>> import numpy as np, offbeat
        >>> stream = offbeat.fit(np.random.default_rng(0).normal(size=500)).stream()
        >>> _ = stream.update(12.0)
        >>> stream.open_event.kind
        'spike'
    """

    plan: Plan
    intake: SampleAligner
    engine: StreamEngine | None = None
    early: RowBuffer | None = None
    """Before there is a model: each sample's time in microseconds, then its readings."""
    wanted: int = 0
    """Samples still to come before the first model is learned."""
    notes: list[str] = field(default_factory=list)
    """Why the first model could not be learned yet, or that an input could not be used."""
    limits: LimitWatch = field(default_factory=LimitWatch)

    @classmethod
    def learning(
        cls,
        channels: Sequence[str],
        method: str | Method = "auto",
        rows: int = 200,
        seed: int = 0,
        **options: Unpack[ReportingOptions],
    ) -> Stream:
        """A stream with no model. It learns one from its first `rows` samples.

        `channels` are their names. The other arguments are those of `offbeat.detect`.

        Example:
            >>> import numpy as np, offbeat
            >>> stream = offbeat.Stream.learning(["flow"], rows=100)
            >>> _ = stream.update(np.random.default_rng(0).normal(size=100))
            >>> stream.model.rows
            100
        """
        policy, names = Policy.of(**options), tuple(channels)
        named = not has_default_names(TimeSeries(np.empty((0, len(names))), channels=names))
        plan = Plan(resolve(method), policy, whole_setting("seed", seed, 0), names, named, {})
        if not names:
            raise OffbeatError("A stream needs at least one channel. Give their names.")
        policy.check_names(names)
        return cls._without_model(plan, whole_setting("rows", rows, plan.method.fewest_rows))

    @classmethod
    def _without_model(cls, plan: Plan, rows: int) -> Stream:
        early = RowBuffer(max(rows, _MOST_LEARNING_ROWS), np.zeros((0, 1 + len(plan.channels))))
        return cls(plan, SampleAligner(odd_steps=None), early=early, wanted=rows)

    def check(self) -> None:
        model = self.model
        require(not model or len(model.channels) == len(self.plan.channels), "number of channels")
        require({*self.limits.open, *self.plan.policy.limits} <= {*self.plan.channels}, "limit")

    @property
    def model(self) -> Model | None:
        """The model in use. It is replaced whenever the stream learns."""
        return cast(Model, self.engine.scorer.model) if self.engine else None

    @property
    def counts(self) -> dict[str, int]:
        """All `samples`, and those that were `late`, `repeated`, `missing` or `invalid`.

        Once a clock has turned out to be ahead, `ahead` counts the samples that it stamped.
        """
        return dict(self.intake.counts)

    @property
    def open_event(self) -> Event | None:
        return next(iter(self.open_events), None)

    @property
    def open_events(self) -> list[Event]:
        learned = self.engine.event() if self.engine else None
        return [*self.limits.events(self.plan), *filter(None, [learned])]

    def update(self, values: Any, times: Any = None, *, learn: bool = True) -> Update:
        """Score the next samples.

        Args:
            values: One row or many: numbers, a dict by channel name, a frame or a TimeSeries.
            times: A time for each row, unless `values` holds them.
            learn: False keeps these samples out of all learning, as during maintenance.

        Example:
            >>> import numpy as np, offbeat
            >>> stream = offbeat.fit(np.random.default_rng(0).normal(size=500)).stream()
            >>> stream.update([0.3, -0.8, 12.0]).alarms.tolist()
            [False, False, True]
        """
        readings, stamps, invalid = parse_samples(values, times, self.plan)
        count, counts = len(readings), self.intake.counts
        chunk = Chunk(counts["samples"], readings, stamps, learn)
        if chunk.incomplete:
            counts["missing"] += chunk.incomplete - invalid
            counts["invalid"] += invalid
        if stamps is None and count and self.plan.policy.holidays and not self.engine:
            require_days(None)
        done = 0
        while self.engine is None and done < count and learn:
            done = self._gather(readings, chunk, done)
        if self.engine and done < count:
            later = stamps if stamps is None or not done else stamps[done:]
            policy = self.plan.policy
            plain = not (policy.limits or policy.exclude or policy.inputs or self.limits.open)
            for rows in self.intake.admit(
                readings[done:] if done else readings, later, self.plan.clock
            ):
                if done:
                    rows.sources[rows.sources >= 0] += done
                if plain:
                    self.engine.take(rows, chunk)
                else:
                    self._take_with_knowledge(rows, chunk)
        counts["samples"] += count
        return chunk.update

    def _watched(self, rows: Rows, chunk: Chunk) -> Iterator[tuple[Rows, bool]]:
        """Parts of `rows`, each with whether it is excluded. The others meet the limits."""
        for part, is_excluded in chunk.by_exclusion(rows, self.plan.policy.exclude):
            if is_excluded:
                self.limits.end(list(self.limits.open), self.plan, chunk)
                yield part, True
                continue
            threshold = THRESHOLD / self.plan.policy.sensitivity
            for piece in self.limits.parts(part, self.plan, threshold, chunk):
                yield piece, False

    def _take_with_knowledge(self, rows: Rows, chunk: Chunk) -> None:
        assert self.engine
        for part, is_excluded in self._watched(rows, chunk):
            (self.engine.pass_over if is_excluded else self.engine.take)(part, chunk)
        if chunk.unsure:
            self.notes = [_UNSURE]

    def _gather(self, readings: Floats, chunk: Chunk, done: int) -> int:
        """Keep samples to learn from, and learn once there are enough. Returns the next one."""
        assert self.early is not None
        part = slice(done, min(done + self.wanted, len(readings)))
        stamps = None if chunk.times is None else chunk.times[part]
        for admitted in self.intake.admit(readings[part], stamps, None):
            admitted.sources[:] += done
            for rows, is_excluded in self._watched(admitted, chunk):
                table = self.early.extend(len(rows.sources))
                table[:, 0] = np.nan if chunk.instants is None else chunk.instants[rows.sources]
                table[:, 1:] = np.nan if is_excluded else rows.readings
                self.wanted -= 0 if is_excluded else len(table)
        if self.wanted <= 0:
            try:
                self._learn_first_model(self.early.rows)
            except UnsuitableError as error:
                self.notes, self.wanted = [str(error)], len(self.early.rows) // 2
        return part.stop

    def _learn_first_model(self, table: Floats) -> None:
        times = None
        if self.intake.latest and np.isfinite(table[:, 0]).all():
            import pandas as pd

            # Samples from a clock that was ahead are later than some that came after them.
            table = table[table[:, 0] <= np.minimum.accumulate(table[::-1, 0])[::-1]]
            times = pd.to_datetime(table[:, 0].astype(np.int64), unit="us")
            if zone := pd.Timestamp(self.intake.latest).tz:
                times = times.tz_localize("UTC").tz_convert(zone)
        grid = grid_to_learn_on(TimeSeries(table[:, 1:].copy(), times, self.plan.channels))
        self._follow(learn_model(Model, runs_of(grid), replace(self.plan, clock=grid.clock))[0])

    def _follow(self, model: Model) -> None:
        self.plan, self.engine, self.early, self.notes = (
            model.plan,
            StreamEngine.following(model),
            None,
            [],
        )
        self.intake.position = int(model.last_positions[-1])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the stream with its model to `path`, atomically. `offbeat.load` reads it.

        Example:
            >>> import offbeat
            >>> offbeat.Stream.learning(["flow"]).save("flow.state")
        """
        save(self, path)

    def __repr__(self) -> str:
        return f"<Stream: {self.plan.method.name}, {self.intake.counts['samples']:,} samples>"


def stream_after(model: Model) -> Stream:
    return Stream(
        model.plan, SampleAligner(int(model.last_positions[-1])), StreamEngine.following(model)
    )


def adopt_model(stream: Stream, model: Model) -> Event | None:
    """Go on with another model of the same channels. Returns the event that this closes."""
    if len(model.channels) != len(stream.plan.channels):
        raise OffbeatError(
            f"The stream has {counted(len(stream.plan.channels), 'channel')} and the model "
            f"{len(model.channels)}. Start a new stream from the model."
        )
    closed = stream.engine.event() if stream.engine else None
    if stream.engine:
        # The model's data may end before the stream's, so it warms up on the stream's own rows.
        readings = stream.engine.history.runs()[-1].values
        clock, latest = model.plan.clock, stream.intake.latest
        if clock and latest:
            positions = clock.slot(parse_time(latest)) + np.arange(1 - len(readings), 1)
        else:
            positions = in_phase(readings, model).positions
        model = replace(
            model,
            last_readings=readings,
            last_positions=positions,
            older_readings=None,
            older_positions=None,
        )
    stream._follow(model)
    return closed


def change_policy(stream: Stream, **choices: Any) -> None:
    """Go on with other choices about what to report."""
    stream.plan = stream.plan.with_policy(**choices)
    if stream.engine:
        stream.engine.use(with_policy(stream.engine.scorer.model, **choices))
