"""An event that is still open."""

from dataclasses import dataclass

import numpy as np

from offbeat.detectors.contract import Evidence, Segment
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.events.event import Event
from offbeat.events.explain import CONTEXT_ROWS, EventContext, explain
from offbeat.events.stretches import by_departure
from offbeat.quantiles import column_quantile
from offbeat.series import Floats
from offbeat.stored import Stored
from offbeat.streaming.alignment import parse_time
from offbeat.streaming.online_scorer import OnlineScores
from offbeat.streaming.recent import SAMPLE, TIME, observed_and_expected

_STIRRED = 5.0
_LONGEST_WAIT = 100
_ROWS_BETWEEN_RECORDS = 48


def longest_delay(ensemble: Ensemble) -> int:
    """The most rows by which an event may begin before its alarm."""
    return 4 * ensemble.span


@dataclass(eq=False)
class OpenEvent(Stored, tag="incident"):
    first: int
    """The sample that raised the alarm, or the first of the cycle that did."""
    start: str
    attribution: Floats
    votes: Floats
    rows: int = 0
    """Grid rows since it opened, that one included."""
    early: int = 0
    """Rows of the event before those. A method that judges whole cycles speaks afterwards."""
    since_record: int = 0
    """Rows since it opened or last broke a record."""
    quiet: int = 0
    """How many of the last were calm."""
    faded: int = 0
    """How many of the last were below the threshold."""
    settled: int = 0
    """How many of the last were calm to the detectors that judge single rows."""
    silent: bool = False
    """True if it goes the way that the user did not ask about. Its echo must not alarm either."""
    score: float = 0.0
    remark: str = ""
    probability: float | None = None

    @property
    def length(self) -> int:
        return self.early + self.rows

    def ends_before(
        self, ensemble: Ensemble, online: OnlineScores, row: int, alarm: float, novel: bool
    ) -> bool:
        """Whether this row starts a new fault, while only long windows still hold the old one.

        It must break a record, or be well above the level of an `alarm` in its own right.
        """
        if not ensemble.is_pointwise.any():
            return False
        loudest = float(np.fmax.reduce(online.votes[ensemble.is_pointwise, row], initial=0.0))
        rested = self.settled >= min(max(ensemble.gap, ensemble.rhythm.window + 1), _LONGEST_WAIT)
        is_pointwise = loudest > 1.3 * alarm and online.scores[row] > alarm
        record = novel and self.since_record >= _ROWS_BETWEEN_RECORDS
        self.settled = 0 if loudest > _STIRRED else self.settled + 1
        self.since_record = 0 if novel else self.since_record + 1
        return bool(rested and (is_pointwise or record))

    def turns(self, model: FittedModel, recent: Floats) -> bool:
        """Whether the newest row goes the wanted way, by half as much as this event went."""
        observed, expected = observed_and_expected(recent[-self.rows - 1 :])
        errors = (observed - expected)[:, np.argmax(self.attribution)]
        large = abs(errors[-1]) > 0.5 * np.fmax.reduce(np.abs(errors))
        return bool(large) and model.plan.policy.wants(errors[-1])

    def note(self, model: FittedModel, online: OnlineScores, row: int, recent: Floats) -> None:
        """Add what the detectors said of a row above the threshold."""
        members = model.ensemble.members
        cycle = _cycle_judged_at(online.evidence[0], row) if len(members) == 1 else None
        if cycle and (self.early or self.rows == 1):
            self._take_in(cycle, row, model, recent)
        elif not self.early:
            self.faded = 0
        self.votes = np.fmax(self.votes, online.votes[:, row])
        if len(self.attribution) > 1:
            for member, said in zip(members, online.evidence, strict=True):
                rows = slice(row, row + 1)
                self.attribution += member.attribution(
                    said._replace(scores=said.scores[rows], shares=said.shares[rows])
                )[0]
        if online.scores[row] > self.score:
            self.score, said = float(online.scores[row]), online.evidence[0]
            self.remark = cycle.remark if cycle else self.remark
            chance = members[0].scorer.probability(said.scores[row : row + 1])
            self.probability = (
                float(chance[0]) if chance is not None and len(members) == 1 else None
            )

    def _take_in(self, cycle: Segment, row: int, model: FittedModel, recent: Floats) -> None:
        """Stretch the event over a cycle whose verdict came at the newest row."""
        back = min(row - cycle.first, longest_delay(model.ensemble), len(recent) - 1)
        table = recent[len(recent) - 1 - back : len(recent) - (row - cycle.last)]
        observed, expected = observed_and_expected(table)
        seen = np.flatnonzero(np.isfinite(observed).any(axis=1))
        if not len(seen):
            return
        fresh = len(table) if self.rows == 1 else min(self.faded - (row - cycle.last), len(table))
        if cycle.expected is not None and fresh > 0:
            # Until its verdict comes, all that is expected of a row is its baseline.
            expected[-fresh:] = model.scaling.restore(cycle.expected[-fresh:], expected[-fresh:])
        if self.rows == 1:
            self.early, self.first = back - int(seen[0]), int(table[seen[0], SAMPLE])
            if self.start:
                waited = np.timedelta64(int(recent[-1, TIME] - table[seen[0], TIME]), "us")
                self.start = (parse_time(self.start) - waited).isoformat()
        self.faded = min(row - cycle.last, self.length - 1)

    def event(self, model: FittedModel, recent: Floats) -> Event | None:
        """The event so far. `recent` ends with its newest row."""
        lead = min(CONTEXT_ROWS, len(recent) - self.length)
        table = recent[len(recent) - self.length - lead : len(recent) - self.faded]
        observed, expected = observed_and_expected(table)
        if model.ensemble.span > 1 and not self.early and lead > 8 and len(table) > lead + 1:
            # Long windows stay high after a fault, whose end shows in the departures.
            errors = np.abs(observed - expected)
            usual = np.fmax(column_quantile(errors[:lead], 0.68), 1e-3 * model.scaling.spread)
            channel = int(np.argmax(self.attribution))
            bounded = np.minimum(errors[lead:, channel], 1e100 * usual[channel])
            departures = np.nan_to_num(bounded / usual[channel])
            echo = model.ensemble.span + model.ensemble.gap
            whole = np.array([0, len(departures) - 1])
            stop = lead + by_departure(departures, whole, 0, len(departures), echo).stop
            observed, expected = observed[:stop], expected[:stop]
        votes = model.ensemble.scores_by_name(self.votes)
        scene = EventContext(observed, expected, lead, self.attribution, votes, self.remark)
        said = explain(scene, model.channels, model.plan.units)
        if said is None:
            return None
        last, peak = table[lead + max(said.last, 0)], table[lead + max(said.peak, 0)]
        start = end = parse_time(self.start) if self.start else None
        if start is not None and (lasted := last[TIME] - table[lead, TIME]) > 0:
            end = start + np.timedelta64(int(lasted), "us")
        rows = int(last[SAMPLE]), int(peak[SAMPLE])
        return said.event(self.first, *rows, (start, end), self.score, self.probability)


def _cycle_judged_at(evidence: Evidence, row: int) -> Segment | None:
    """The cycle whose verdict came at this row. Later rows only repeat its score."""
    score = evidence.scores[row]
    if row > 0 and evidence.scores[row - 1] == score:
        return None
    cycles = evidence.segments or ()
    return next((cycle for cycle in cycles if cycle.score == score and cycle.last <= row), None)
