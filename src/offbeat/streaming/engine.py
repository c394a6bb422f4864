"""Score grid rows as they come, open and close events, and keep the model up to date."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import FittedModel, as_judged
from offbeat.ensemble.learning import joined
from offbeat.events.event import Event
from offbeat.events.explain import CONTEXT_ROWS
from offbeat.quantiles import column_quantile
from offbeat.series import Floats
from offbeat.stored import Stored, require
from offbeat.streaming.adaptive_threshold import AdaptiveThreshold
from offbeat.streaming.alignment import Rows
from offbeat.streaming.chunk import Chunk
from offbeat.streaming.new_level import accepted, settled
from offbeat.streaming.online_scorer import OnlineScorer, OnlineScores, patience_of
from offbeat.streaming.open_event import DWARFS, OpenEvent, rows_described
from offbeat.streaming.recent import SAMPLE, TIME, log_rows, no_rows, observed_and_expected
from offbeat.streaming.refit_history import RefitHistory
from offbeat.streaming.row_buffer import RowBuffer
from offbeat.streaming.silence import SilenceCounter
from offbeat.streaming.update import Update

_CALM = 0.6
_CAUSES_IN_VERSION_2 = 8
"""An event listed these last, and they are now the first kinds of evidence."""
_GAPS_TO_CLOSE, _LONG_FAULT = 3, 8
_FORMER_PATIENCES = 16
"""For so long after a change has settled, the return from it is no news."""


def _review_rows(model: FittedModel) -> int:
    """An open event is looked at again after so many rows."""
    return max(patience_of(model) // (2 if model.ensemble.baseline else 1), 1)


def _recent_rows(model: FittedModel) -> int:
    return rows_described(model) + CONTEXT_ROWS


@dataclass(eq=False)
class StreamEngine(Stored, tag="stream-engine"):
    scorer: OnlineScorer
    threshold: AdaptiveThreshold
    history: RefitHistory
    recent: RowBuffer
    silences: SilenceCounter
    open: OpenEvent | None = None
    free: int = 0
    """Rows since the last event ended, up to the rows now being judged."""
    unmuted: Floats | None = None
    """Not None while rows are kept out of learning."""
    former: Floats | None = None
    """How far each channel had moved in the last change that settled."""
    since_settled: int = 1 << 30
    returned: bool = False
    """True if that change only undid the one before, so that no return from it is expected."""

    @classmethod
    def following(cls, model: FittedModel) -> StreamEngine:
        channels, past = len(model.channels), Recording(model.last_readings, model.last_positions)
        return cls(
            OnlineScorer.after(model, past),
            AdaptiveThreshold.of(model.ensemble, model.rows),
            RefitHistory.of(model),
            RowBuffer(_recent_rows(model), no_rows(channels)),
            SilenceCounter.after(model),
        )

    def check(self) -> None:
        model = self.scorer.model
        channels = len(model.channels)
        require(self.recent.buffer.shape[1] == no_rows(channels).shape[1], "history")
        require(
            self.history.older_readings.shape[1] == channels == len(self.silences.missed), "history"
        )
        require(self.former is None or self.former.shape == (channels,), "level")
        if self.open and bool(self.scorer.live) == bool(model.ensemble.baseline):
            require(len(self.open.highest) == len(model.ensemble.detectors), "event")

    def upgraded(self) -> StreamEngine:
        """A state that other weights made, or none, is made again from the remembered rows."""
        model, live = self.scorer.model, self.scorer.live
        if model.ensemble.baseline and not (live and live.is_current):
            self._rebuild(model)
        if self.open and model.ensemble.baseline and not live:
            causes = self.open.highest[-_CAUSES_IN_VERSION_2:]
            self.open.highest = np.pad(causes, (0, len(model.ensemble.detectors) - len(causes)))
        return self

    @property
    def _level(self) -> float:
        return self.threshold.level / self.scorer.model.plan.policy.sensitivity

    def event(self) -> Event | None:
        if self.open and not self.open.silent:
            return self.open.event(self.scorer.model, self.recent.rows)
        return (
            self.silences.open.event(self.scorer.model, self._level) if self.silences.open else None
        )

    def use(self, model: FittedModel) -> None:
        """Go on with the same model under another policy."""
        self.scorer.model = model

    def take(self, rows: Rows, chunk: Chunk) -> None:
        """Work through `rows` in parts that end wherever the model may change."""
        if chunk.learn == (self.unmuted is not None):
            self._set_learning(chunk.learn)
        if rows.fresh:
            self._close(self.recent.rows, 0, chunk.update)
            self.scorer, self.free = self.scorer.restarted(rows.absent), 0
            self.silences.skip(rows.absent, self.scorer.model)
        while len(rows.sources) > 1 and len(rows.sources) > (size := self._rows_to_next_change()):
            self._advance(rows.part(slice(size)), chunk)
            rows = rows.part(slice(size, None))
        self._advance(rows, chunk)

    def pass_over(self, rows: Rows, chunk: Chunk) -> None:
        """Rows of an excluded period. They end any event, and are neither judged nor remembered."""
        self._close(self.recent.rows, 0, chunk.update)
        self.silences.forget(self.scorer.model, self._level, chunk.update)
        self.scorer, self.free = self.scorer.restarted(rows.absent + len(rows.sources)), 0

    def _set_learning(self, learn: bool) -> None:
        """Once the stream learns again, it forgets the rows in between."""
        self.unmuted = None if learn else np.empty(0)
        if learn and self.scorer.live:
            self._rebuild(self.scorer.model)
            self.scorer = self.scorer.restarted(patience_of(self.scorer.model))

    def _rebuild(self, model: FittedModel) -> None:
        self.scorer = OnlineScorer.after(model, joined(self.history.runs()))

    def _rows_to_next_change(self) -> int:
        every = _review_rows(self.scorer.model)
        left = every - (self.open.rows % every if self.open else 0)
        return max(min(left, self.history.due) if self.unmuted is None else left, 1)

    def _advance(self, rows: Rows, chunk: Chunk) -> None:
        self._score(rows, chunk)
        self.since_settled += len(rows.sources)
        if self.open and not self.open.rows % _review_rows(self.scorer.model):
            if self.scorer.live:
                self._review(self.open, chunk)
            else:
                self._settle(chunk)
        if self.history.due <= 0 and chunk.learn:
            self._refresh()

    def _score(self, rows: Rows, chunk: Chunk) -> None:
        readings, positions, sources = rows[:3]
        count, model = len(sources), self.scorer.model
        online = self.scorer.score(readings, positions)
        chunk.unsure |= online.unsure
        scores, learned = online.scores, count if chunk.learn else 0
        table, history = self.recent.extend(count), self.history.extend(learned)
        blanks = log_rows(
            readings, positions, online.band, sources, chunk.first, scores, table, history
        )
        if chunk.instants is not None:
            table[:, TIME] = chunk.instants[sources]
        thresholds, sensitivity = np.empty(count), model.plan.policy.sensitivity
        gaps = (blanks or self.silences.counting) and model.gap_limits is not None
        row = 0
        while row < count:
            stop = self.silences.next_to_look_at(readings, row) + 1 if gaps else count
            if self.open:
                thresholds[row], stop = self._level, row + 1
                self._attend(online, row, int(sources[row]), chunk)
            else:
                within = scores if stop >= count else scores[:stop]
                alarm = self.threshold.scan_until_alarm(
                    within, row, sensitivity, chunk.learn, thresholds
                )
                self.free += alarm - row
                if alarm < len(within):
                    stop = alarm + 1
                    self._attend(online, alarm, int(sources[alarm]), chunk)
            row = stop
            if gaps and row <= count:
                busy = bool(self.open and not self.open.silent)
                self.silences.take(
                    rows.part(slice(row - 1, row)),
                    online.band[0, row - 1],
                    model,
                    self._level,
                    busy,
                    chunk,
                )
        chunk.answer(sources, scores, thresholds, online.band)

    def _attend(self, online: OnlineScores, row: int, source: int, chunk: Chunk) -> None:
        """Open, extend or close an event at one row."""
        model, ahead, level = self.scorer.model, len(online.scores) - row - 1, self._level
        recent, score = self.recent.buffer[: self.recent.filled - ahead], float(online.scores[row])
        if gave_way := self.open and score > level and self.open.gives_way(model, recent):
            self._close(recent[:-1], ahead + 1, chunk.update)
        is_new = self.open is None
        event = self.open = self.open or OpenEvent(
            chunk.first + source,
            chunk.time_of(source),
            np.zeros(len(model.channels)),
            np.zeros(len(model.ensemble.detectors)),
            silent=True,
        )
        event.rows += 1
        event.faded += 1
        baseline = model.ensemble.baseline
        event.quiet = 0 if score > _CALM * level else event.quiet + 1
        if baseline and score <= level:
            event.follow_stuck_sensor(model, recent)
        if score > level:
            highest = event.score
            event.note(self.scorer, online, row, recent, min(self.free, len(recent) - 1))
            if is_new and not gave_way:
                event.known = self._is_known(event, recent, self.since_settled + row)
            # An event may grow into what the user asked for. It is looked at as it doubles.
            grew = is_new or score > highest or event.rows.bit_count() == 1
            if event.silent and grew and not event.known:
                self._announce(event, recent, source, chunk)
        elif event.quiet > (
            baseline.parameters.rows_to_close if baseline else _GAPS_TO_CLOSE * model.ensemble.gap
        ):
            self._close(recent, ahead, chunk.update)

    def _is_known(self, event: OpenEvent, recent: Floats, since_settled: int) -> bool:
        """Whether a new event is what a settled change has left over, or undoes that change."""
        model = self.scorer.model
        if self.former is None or since_settled > _FORMER_PATIENCES * patience_of(model):
            return False
        moved, error = self.former[np.argmax(event.attribution)], event.errors(recent, 1)[0]
        left_over = since_settled <= model.plan.parameters.rows_to_close and abs(error) < abs(moved)
        return bool(left_over or (not self.returned and abs(error + moved) < abs(moved) / 2))

    def _announce(self, open_event: OpenEvent, recent: Floats, source: int, chunk: Chunk) -> None:
        model = self.scorer.model
        event = open_event.event(model, recent)
        if event and model.plan.policy.reports(event) and event.channels[0] not in chunk.at_limit:
            self.silences.close(model, self._level, chunk.update)
            open_event.silent = False
            chunk.alarm(source, event)

    def _close(self, recent: Floats, ahead: int, update: Update, fault: bool = True) -> None:
        """End the open event, if any. `ahead` rows are recorded but not yet judged."""
        ended, self.open, model = self.open, None, self.scorer.model
        if ended is None:
            return
        self.free = ended.faded
        if (event := ended.event(model, recent)) and not ended.silent:
            update.closed.append(event)
        # A baseline must see how often brief outliers come, but not learn a long, clear fault.
        clear = ended.length - ended.faded >= _LONG_FAULT and ended.score > 1.5 * self._level
        if event and fault and self.unmuted is None and (model.ensemble.members or clear):
            after = (
                ahead + len(recent) - 1 - int(np.flatnonzero(recent[:, SAMPLE] == event.last)[0])
            )
            self.history.mark_fault(ahead + ended.length + 2, after)

    def _review(self, event: OpenEvent, chunk: Chunk) -> None:
        """A fault that has grown much alarms again. A steady one is the new level, unless stuck."""
        model, recent = self.scorer.model, self.recent.rows
        rows = _review_rows(model)
        event.measure(recent, rows)
        if event.faded >= rows:  # It lingers below the threshold.
            self._close(recent, 0, chunk.update)
        elif event.sizes[-1] > DWARFS * event.sizes[0]:
            event.remark = "then it grew worse"
            self._close(recent, 0, chunk.update)
        elif chunk.learn and (event.known or event.is_steady) and not event.is_stuck(model, recent):
            event.remark = "it settled at a new level"
            self._close(recent, 0, chunk.update, fault=False)
            observed, expected = observed_and_expected(recent[-rows:])
            self.former, self.since_settled = column_quantile(observed - expected, 0.5, 0.0), 0
            self.returned = event.known
            self.scorer = accepted(model, self.history, rows, event.length)

    def _settle(self, chunk: Chunk) -> None:
        """The event has lasted so long that it is the new normal."""
        assert self.open is not None
        model, lasted = self.scorer.model, self.open.rows
        self._close(self.recent.rows, 0, chunk.update, fault=False)
        if chunk.learn:
            self.scorer, self.threshold = settled(
                model, self.history, self.threshold, lasted, _CALM * self._level
            )
            self.recent.keep = max(self.recent.keep, _recent_rows(self.scorer.model))

    def _refresh(self) -> None:
        """Learn again, unless the model knows more than the memory holds."""
        model, history = self.scorer.model, self.history
        if self.open:
            history.due = model.ensemble.gap
            return
        if model.ensemble.baseline:
            history.keep_sample()
        if history.checks_to_skip:
            history.due, history.checks_to_skip = history.recent.keep, history.checks_to_skip - 1
            history.heed_clock_changes(model)
            return
        if model.method.relearns and model.rows <= len(history.recent.rows):
            self._switch(history.relearn(model))
        elif baseline := model.ensemble.baseline:
            latest = joined(history.runs(with_faults=True)).part(
                slice(-5 * 24 * baseline.hour - 1, None)
            )
            if (local := baseline.on_local_time(*as_judged(model, latest))) is not baseline:
                self._switch(replace(model, ensemble=replace(model.ensemble, baseline=local)))
        history.schedule(self.scorer.model)

    def _switch(self, model: FittedModel) -> None:
        """Go on with another model, warmed up on the latest rows."""
        if model.ensemble.baseline:
            self._rebuild(model)
        else:
            self.scorer = OnlineScorer.after(model, self.history.runs()[-1])
        self.threshold = AdaptiveThreshold.of(model.ensemble, model.rows)
        self.recent.keep = max(self.recent.keep, _recent_rows(model))
