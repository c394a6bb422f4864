"""Score grid rows as they come, open and close events, and keep the model up to date."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.ensemble.threshold import Tail
from offbeat.events.event import Event
from offbeat.events.explain import CONTEXT_ROWS
from offbeat.series import Floats
from offbeat.stored import Stored, require
from offbeat.streaming.adaptive_threshold import AdaptiveThreshold
from offbeat.streaming.alignment import Rows
from offbeat.streaming.chunk import Chunk
from offbeat.streaming.novelty import NoveltyDetector
from offbeat.streaming.online_scorer import OnlineScorer, OnlineScores
from offbeat.streaming.open_event import OpenEvent, longest_delay
from offbeat.streaming.recent import SAMPLE, TIME, log_rows, no_rows
from offbeat.streaming.refit_history import RefitHistory, moved
from offbeat.streaming.row_buffer import RowBuffer
from offbeat.streaming.update import Update

_CALM = 0.6
_ENOUGH_ROWS = 500
_GAPS_TO_CLOSE = 3


def _recent_rows(model: FittedModel) -> int:
    return model.ensemble.patience + longest_delay(model.ensemble) + CONTEXT_ROWS


@dataclass(eq=False)
class StreamEngine(Stored, tag="watch"):
    runner: OnlineScorer
    gate: AdaptiveThreshold
    memory: RefitHistory
    recent: RowBuffer
    records: NoveltyDetector | None
    incident: OpenEvent | None = None

    @classmethod
    def following(cls, model: FittedModel) -> StreamEngine:
        recent = RowBuffer(_recent_rows(model), no_rows(len(model.channels)))
        past = Recording(model.last_readings, model.last_positions)
        records = None
        if len(model.ensemble.members) > 1 and model.ensemble.plain_level is None:
            records = NoveltyDetector.start(model.scaling.centre, model.scaling.spread)
            records.broken(model.last_readings)
        return cls(
            OnlineScorer.after(model, past), _gate(model), RefitHistory.of(model), recent, records
        )

    def check(self) -> None:
        channels = len(self.runner.model.channels)
        require(self.recent.buffer.shape[1] == no_rows(channels).shape[1], "history")
        require(not self.records or len(self.records.centre) == channels, "record")

    @property
    def threshold(self) -> float:
        return self.gate.level() / self._sensitivity

    @property
    def _calm(self) -> float:
        """An event is over once the scores stay below this."""
        return _CALM * self.gate.base / self._sensitivity

    @property
    def _sensitivity(self) -> float:
        return float(self.runner.model.plan.policy.sensitivity)

    def event(self) -> Event | None:
        if self.incident is None or self.incident.silent:
            return None
        return self.incident.event(self.runner.model, self.recent.rows)

    def switch(self, model: FittedModel) -> None:
        """Go on with another model, warmed up on the latest rows."""
        self.runner = OnlineScorer.after(model, self.memory.runs()[-1])
        self.gate, earlier = _gate(model), self.gate
        self.gate.inherit(earlier)
        self.recent.keep = max(self.recent.keep, _recent_rows(model))
        self.memory.schedule(model)

    def take(self, rows: Rows, chunk: Chunk) -> None:
        """Work through `rows` in parts that end wherever the model may change."""
        if rows.fresh:
            self.close(self.recent.rows, 0, chunk.update)
            self.runner = OnlineScorer.after(self.runner.model, None)
            if self.records:
                self.records.interrupt()
        while len(rows.sources) > (size := self._rows_to_next_change()):
            self._advance(rows.part(slice(size))._replace(fresh=rows.fresh), chunk)
            rows = rows.part(slice(size, None))
        self._advance(rows, chunk)

    def _rows_to_next_change(self) -> int:
        lasted = self.incident.rows if self.incident else 0
        return max(min(self.runner.model.ensemble.patience - lasted, self.memory.due), 1)

    def _advance(self, rows: Rows, chunk: Chunk) -> None:
        self._score(rows, chunk)
        if self.incident and self.incident.rows >= self.runner.model.ensemble.patience:
            self._settle(chunk.update)
        if self.memory.due <= 0:
            self._refresh()

    def _score(self, rows: Rows, chunk: Chunk) -> None:
        readings, sources, count = rows.readings, rows.sources, len(rows.sources)
        online = self.runner.score(readings, rows.positions)
        broken = self.records.broken(readings) if self.records else np.zeros(count, bool)
        self.memory.record(rows)
        table = self.recent.extend(count)
        log_rows(readings, online.expected, sources, chunk.first, online.scores, table)
        if chunk.instants is not None:
            table[:, TIME] = chunk.instants[sources]
        row, sensitivity, thresholds = 0, self._sensitivity, np.empty(count)
        while row < count:
            if self.incident:
                thresholds[row] = self.gate.level(broken[row]) / sensitivity
            else:
                row = self.gate.scan_until_alarm(
                    online.scores, broken, row, sensitivity, thresholds
                )
            if row < count:
                self._attend(online, row, thresholds[row], broken[row], int(sources[row]), chunk)
            row += 1
        chunk.answer(sources, online.scores, thresholds, online.expected)

    def _attend(
        self,
        online: OnlineScores,
        row: int,
        threshold: float,
        novel: bool,
        source: int,
        chunk: Chunk,
    ) -> None:
        """Open, extend or close an event at one row."""
        model, ahead = self.runner.model, len(online.scores) - row - 1
        recent = self.recent.buffer[: self.recent.filled - ahead]
        score = float(online.scores[row])
        alarming = score > threshold
        if self.incident and (
            self.incident.ends_before(
                model.ensemble, online, row, self.threshold, alarming and novel
            )
            or (alarming and self.incident.silent and self.incident.turns(model, recent))
        ):
            self.close(recent[:-1], ahead + 1, chunk.update)
        incident = self.incident or OpenEvent(
            chunk.first + source,
            "" if chunk.times is None else chunk.times[source].isoformat(),
            np.zeros(len(model.channels)),
            np.zeros(len(model.ensemble.members)),
        )
        incident.rows += 1
        incident.faded += 1
        incident.quiet = 0 if score > min(threshold, self._calm) else incident.quiet + 1
        if alarming:
            incident.note(model, online, row, recent)
        if self.incident is None:
            event = incident.event(model, recent)
            self.incident = incident
            incident.silent = not (
                event and model.plan.policy.reports(event.kind, event.observed, event.expected)
            )
            if event and not incident.silent:
                chunk.update.alarms[source] = True
                chunk.update.events.append(event)
        elif incident.quiet > _GAPS_TO_CLOSE * model.ensemble.gap:
            self.close(recent, ahead, chunk.update)

    def close(self, recent: Floats, ahead: int, update: Update, fault: bool = True) -> None:
        """End the open event, if any. `ahead` rows are recorded but not yet judged."""
        incident, self.incident = self.incident, None
        if incident and (event := incident.event(self.runner.model, recent)):
            if not incident.silent:
                update.closed.append(event)
            if fault:
                self.gate.remember(incident.score)
                rows = np.flatnonzero(recent[-incident.length :, SAMPLE] == event.last)
                ago = ahead + incident.length
                self.memory.mark_fault(ago + 2, ago - int(rows[0]) - 1)

    def _settle(self, update: Update) -> None:
        """The event has lasted so long that it is the new normal."""
        assert self.incident is not None
        model, lasted = self.runner.model, self.incident.rows
        self.close(self.recent.rows, 0, update, fault=False)
        change = self.memory.level_change(model, lasted)
        candidate = moved(model, change)
        run = self.memory.runs()[-1]
        latest = Recording(run.values[-lasted:], run.positions[-lasted:])
        trial = OnlineScorer(
            candidate,
            candidate.scaling.start(latest.values),
            OnlineScorer.after(candidate, None).states,
        )
        scores = trial.score(*latest).scores[lasted // 2 :]
        if np.mean(scores > self._calm) < 0.2:
            self.memory.move_past(change, lasted)
            self.memory.mark_fault(lasted + model.ensemble.gap, lasted - 1)
            self.runner = OnlineScorer.after(candidate, latest)
            return
        # The new must outweigh the old, of which some stays so that two modes are both known.
        self.memory.tape.keep_last(lasted * 3 // 2)
        learned = self.memory.relearn(model) if model.method.relearns else model
        if learned is model:
            self.runner = OnlineScorer.after(candidate, latest)
            above = Tail(1.2 * float(np.fmax.reduce(scores)), np.empty(0), 1)
            self.gate = AdaptiveThreshold.start(above, None, 1, alone=False)
        else:
            self.switch(learned)

    def _refresh(self) -> None:
        """Learn again, unless the model knows more than the memory holds."""
        model = self.runner.model
        if self.incident:
            self.memory.due = model.ensemble.gap
        elif model.method.relearns and model.rows <= len(self.memory.tape.rows):
            self.switch(self.memory.relearn(model))
        else:
            self.memory.schedule(model)


def _gate(model: FittedModel) -> AdaptiveThreshold:
    ensemble = model.ensemble
    caution = max(1.0, _ENOUGH_ROWS / model.rows) ** 0.5
    alone = len(ensemble.members) == 1
    return AdaptiveThreshold.start(
        replace(ensemble.tail), ensemble.plain_level, ensemble.gap, alone, caution
    )
