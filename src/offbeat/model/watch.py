"""Score grid rows as they come, open and close events, and keep the model up to date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from offbeat.decide.event import Event
from offbeat.decide.gate import Gate
from offbeat.decide.records import Records
from offbeat.decide.threshold import Tail
from offbeat.detectors.contract import Recording
from offbeat.kernel import kernel
from offbeat.model.findings import CONTEXT_ROWS
from offbeat.model.incident import READINGS, SAMPLE, TIME, Incident, longest_delay
from offbeat.model.intake import Rows
from offbeat.model.memory import Memory, moved
from offbeat.model.model import Model
from offbeat.model.runner import Heard, Runner
from offbeat.model.tape import Tape
from offbeat.model.update import Update
from offbeat.series import Floats, Ints
from offbeat.stored import Stored

_CALM = 0.6
_ENOUGH_ROWS = 500
_GAPS_TO_CLOSE = 3
_LEAST_PATIENCE = 256


def patience(model: Model) -> int:
    """An event that lasts this many rows is the new normal."""
    return model.panel.span + max(_LEAST_PATIENCE, model.panel.span)


def _recent_rows(model: Model) -> int:
    return patience(model) + longest_delay(model.panel) + CONTEXT_ROWS


@dataclass(eq=False)
class Chunk:
    """One call to `update`: what came in, and the answer that is being filled in."""

    first: int
    """The number of its first sample."""
    times: Sequence[Any] | None
    instants: Floats | None
    """The times in microseconds."""
    update: Update


@dataclass(eq=False)
class Watch(Stored, tag="watch"):
    runner: Runner
    gate: Gate
    memory: Memory
    recent: Tape
    records: Records | None
    incident: Incident | None = None

    @classmethod
    def following(cls, model: Model) -> Watch:
        recent = Tape(_recent_rows(model), np.zeros((0, READINGS + 2 * len(model.channels))))
        past = Recording(model.last_readings, model.last_positions)
        records = None
        if len(model.panel.members) > 1 and model.panel.plain_level is None:
            records = Records.start(model.scaling.centre, model.scaling.spread)
            records.broken(model.last_readings)
        return cls(Runner.after(model, past), _gate(model), Memory.of(model), recent, records)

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

    def switch(self, model: Model) -> None:
        """Go on with another model, warmed up on the latest rows."""
        self.runner = Runner.after(model, self.memory.runs()[-1])
        self.gate, earlier = _gate(model), self.gate
        self.gate.inherit(earlier)
        self.recent.keep = max(self.recent.keep, _recent_rows(model))
        self.memory.schedule(model)

    def take(self, rows: Rows, chunk: Chunk) -> None:
        """Work through `rows` in parts that end wherever the model may change."""
        if rows.fresh:
            self.close(self.recent.rows, 0, chunk.update)
            self.runner = Runner.after(self.runner.model, None)
            if self.records:
                self.records.interrupt()
        done = 0
        while done < len(rows.positions):
            limit = patience(self.runner.model)
            left = limit - self.incident.rows if self.incident else limit
            size = min(left, self.memory.due)
            whole = done == 0 and size >= len(rows.positions)
            part = rows if whole else rows.part(slice(done, done + size))
            self._score(part._replace(fresh=True) if rows.fresh and done == 0 else part, chunk)
            done += size
            if self.incident and self.incident.rows >= limit:
                self._settle(chunk.update)
            if self.memory.due <= 0:
                self._refresh()

    def _score(self, rows: Rows, chunk: Chunk) -> None:
        readings, sources, count = rows.readings, rows.sources, len(rows.sources)
        heard = self.runner.hear(readings, rows.positions)
        broken = self.records.broken(readings) if self.records else np.zeros(count, bool)
        self.memory.record(rows)
        table = self.recent.extend(count)
        _log(readings, heard.expected, sources, chunk.first, heard.scores, table)
        if chunk.instants is not None:
            table[:, TIME] = chunk.instants[sources]
        row, sensitivity, thresholds = 0, self._sensitivity, np.empty(count)
        while row < count:
            if self.incident:
                thresholds[row] = self.gate.level(broken[row]) / sensitivity
            else:
                row = self.gate.skim(heard.scores, broken, row, sensitivity, thresholds)
            if row < count:
                self._attend(heard, row, thresholds[row], broken[row], int(sources[row]), chunk)
            row += 1
        update = chunk.update
        answers = update.scores, update.thresholds, update.expected
        _answer(sources, heard.scores, thresholds, heard.expected, *answers)

    def _attend(
        self, heard: Heard, row: int, threshold: float, novel: bool, source: int, chunk: Chunk
    ) -> None:
        """Open, extend or close an event at one row."""
        model, ahead = self.runner.model, len(heard.scores) - row - 1
        recent = self.recent.buffer[: self.recent.filled - ahead]
        score = float(heard.scores[row])
        alarming = score > threshold
        if self.incident and (
            self.incident.ends_before(model.panel, heard, row, self.threshold, alarming and novel)
            or (alarming and self.incident.silent and self._turns(recent))
        ):
            self.close(recent[:-1], ahead + 1, chunk.update)
        incident = self.incident or Incident(
            chunk.first + source,
            "" if chunk.times is None else chunk.times[source].isoformat(),
            np.zeros(len(model.channels)),
            np.zeros(len(model.panel.members)),
        )
        incident.rows += 1
        incident.faded += 1
        incident.quiet = 0 if score > min(threshold, self._calm) else incident.quiet + 1
        if alarming:
            incident.note(model, heard, row, recent)
        if self.incident is None:
            event = incident.event(model, recent)
            self.incident = incident
            incident.silent = not (
                event and model.plan.policy.wants(event.observed - event.expected)
            )
            if event and not incident.silent:
                chunk.update.alarms[source] = True
                chunk.update.events.append(event)
        elif incident.quiet > _GAPS_TO_CLOSE * model.panel.gap:
            self.close(recent, ahead, chunk.update)

    def _turns(self, recent: Floats) -> bool:
        """Whether the newest row goes the wanted way, by half as much as the silent event did."""
        assert self.incident is not None
        observed, expected = np.split(recent[-self.incident.rows - 1 :, READINGS:], 2, axis=1)
        errors = (observed - expected)[:, np.argmax(self.incident.blame)]
        large = abs(errors[-1]) > 0.5 * np.fmax.reduce(np.abs(errors))
        return bool(large) and self.runner.model.plan.policy.wants(errors[-1])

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
        trial = Runner(
            candidate, candidate.scaling.start(latest.values), Runner.after(candidate, None).states
        )
        scores = trial.hear(*latest).scores[lasted // 2 :]
        if np.mean(scores > self._calm) < 0.2:
            self.memory.move_past(change, lasted)
            self.memory.mark_fault(lasted + model.panel.gap, lasted - 1)
            self.runner = Runner.after(candidate, latest)
            return
        # The new must outweigh the old, of which some stays so that two modes are both known.
        self.memory.tape.keep_last(lasted * 3 // 2)
        learned = self.memory.relearn(model) if model.method.relearns else model
        if learned is model:
            self.runner = Runner.after(candidate, latest)
            above = Tail(1.2 * float(np.fmax.reduce(scores)), np.empty(0), 1)
            self.gate = Gate.start(above, None, 1, alone=False)
        else:
            self.switch(learned)

    def _refresh(self) -> None:
        """Learn again, unless the model knows more than the memory holds."""
        model = self.runner.model
        if self.incident:
            self.memory.due = model.panel.gap
        elif model.method.relearns and model.rows <= len(self.memory.tape.rows):
            self.switch(self.memory.relearn(model))
        else:
            self.memory.schedule(model)


def _gate(model: Model) -> Gate:
    panel = model.panel
    caution = max(1.0, _ENOUGH_ROWS / model.rows) ** 0.5
    alone = len(panel.members) == 1
    return Gate.start(replace(panel.tail), panel.plain_level, panel.gap, alone, caution)


@kernel
def _log(
    readings: Floats, expected: Floats, sources: Ints, first: int, scores: Floats, table: Floats
) -> None:
    """Fill in the table of recent rows, and blank the score of each row without a reading."""
    channels = readings.shape[1]
    for row in range(len(sources)):
        table[row, SAMPLE], seen = first + sources[row], False
        for channel in range(channels):
            table[row, READINGS + channel] = readings[row, channel]
            table[row, READINGS + channels + channel] = expected[row, channel]
            seen |= readings[row, channel] == readings[row, channel]
        if not seen:
            scores[row] = np.nan


@kernel
def _answer(
    sources: Ints,
    scores: Floats,
    thresholds: Floats,
    expected: Floats,
    sample_scores: Floats,
    sample_thresholds: Floats,
    sample_expected: Floats,
) -> None:
    """Copy what was found for each grid row to its sample, if it has one."""
    for row in range(len(sources)):
        source = sources[row]
        if source >= 0:
            sample_scores[source] = scores[row] if scores[row] == scores[row] else 0.0
            sample_thresholds[source] = thresholds[row]
            for channel in range(expected.shape[1]):
                sample_expected[source, channel] = expected[row, channel]
