"""An event that is still open."""

from dataclasses import dataclass

import numpy as np

from offbeat.baseline import outputs
from offbeat.detectors.contract import Evidence, Segment
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.events.event import Event
from offbeat.events.explain import CONTEXT_ROWS, EventContext, explain
from offbeat.events.stretches import by_departure
from offbeat.quantiles import column_quantile
from offbeat.series import Floats
from offbeat.stored import Stored, require
from offbeat.streaming.alignment import parse_time
from offbeat.streaming.online_scorer import OnlineScores
from offbeat.streaming.recent import SAMPLE, TIME, observed_and_expected

_DWARFS = 3.0


def longest_delay(model: FittedModel) -> int:
    """The most rows by which an event may begin before its alarm."""
    return max(4 * model.ensemble.span, model.plan.parameters.patience)


@dataclass(eq=False)
class OpenEvent(Stored, tag="open-event"):
    first: int
    """The sample at which the fault began, as far as was known at the alarm."""
    start: str
    attribution: Floats
    highest: Floats
    """The highest score of each of the ensemble's detectors."""
    rows: int = 0
    """Grid rows since the alarm, that one included."""
    early: int = 0
    """Rows of the event before those. A small shift or a whole cycle is noticed late."""
    quiet: int = 0
    """How many of the last rows were calm."""
    faded: int = 0
    """How many of the last rows were below the threshold."""
    silent: bool = False
    """True while it is not what the user asked to hear of."""
    score: float = 0.0
    remark: str = ""
    probability: float | None = None

    def check(self) -> None:
        require(min(self.rows, self.early, self.faded) >= 0, "event")

    @property
    def length(self) -> int:
        return self.early + self.rows

    def gives_way(self, model: FittedModel, recent: Floats) -> bool:
        """Whether the newest row starts a fault of its own.

        It does if it dwarfs an event that has gone on for a while, or if it goes the way that the
        user asked about, by half as much as this event went the other way.
        """
        settled = model.ensemble.baseline and self.rows > model.plan.parameters.rows_to_close
        if not settled and not self.silent:
            return False
        observed, expected = observed_and_expected(recent[-self.length - 1 :])
        errors = (observed - expected)[:, np.argmax(self.attribution)]
        newest, largest = errors[-1], errors[np.argmax(np.fmax(np.abs(errors[:-1]), 0))]
        if settled and abs(newest) > _DWARFS * abs(largest):
            return True
        wants = model.plan.policy.wants
        return (
            self.silent
            and bool(abs(newest) > 0.5 * abs(largest))
            and wants(newest)
            and not wants(largest)
        )

    def note(
        self, model: FittedModel, online: OnlineScores, row: int, recent: Floats, free: int
    ) -> None:
        """Add what was said of a row above the threshold. The `free` rows before are in none."""
        members, score = model.ensemble.members, float(online.scores[row])
        cycle = None
        if (
            online.by_channel is not None
            and online.overall is not None
            and online.overall[outputs.SCORE, row] == score
        ):
            cause, self.faded = len(members) + int(online.overall[outputs.CAUSE, row]), 0
            self.highest[cause] = max(self.highest[cause], score)
            self.attribution += online.by_channel[outputs.ATTRIBUTION, row]
            if self.rows == 1:
                self._backdate(
                    min(int(online.overall[outputs.LEAD, row]), free, longest_delay(model)), recent
                )
        elif online.by_member is not None:
            cycle = _cycle_judged_at(online.evidence[0], row) if len(members) == 1 else None
            if cycle:
                self._take_in(cycle, row, model, recent, free)
            elif not self.early:
                self.faded = 0
            self.highest[: len(members)] = np.fmax(
                self.highest[: len(members)], online.by_member[:, row]
            )
            for member, own in (
                zip(members, online.evidence, strict=True) if len(self.attribution) > 1 else ()
            ):
                rows = slice(row, row + 1)
                self.attribution += member.attribution(
                    own._replace(scores=own.scores[rows], shares=own.shares[rows])
                )[0]
        if score > self.score:
            self.score, self.remark = score, cycle.remark if cycle else self.remark
            if len(members) == 1 and online.overall is None:
                chance = members[0].scorer.probability(online.evidence[0].scores[row : row + 1])
                self.probability = None if chance is None else float(chance[0])

    def _backdate(self, rows: int, recent: Floats) -> None:
        """Begin at the first reading in the `rows` before the alarm."""
        table = recent[-1 - rows :]
        table = table[np.argmax(np.isfinite(observed_and_expected(table)[0]).any(axis=1)) :]
        self.early, self.first = len(table) - 1, int(table[0, SAMPLE])
        if self.start and self.early:
            waited = np.timedelta64(int(table[-1, TIME] - table[0, TIME]), "us")
            self.start = (parse_time(self.start) - waited).isoformat()

    def _take_in(
        self, cycle: Segment, row: int, model: FittedModel, recent: Floats, free: int
    ) -> None:
        """Stretch the event over a cycle whose verdict came at the newest row."""
        back = min(row - cycle.first, longest_delay(model), len(recent) - 1)
        table = recent[len(recent) - 1 - back : len(recent) - (row - cycle.last)]
        observed, expected = observed_and_expected(table)
        if not np.isfinite(observed).any():
            return
        fresh = len(table) if self.rows == 1 else min(self.faded - (row - cycle.last), len(table))
        if cycle.expected is not None and fresh > 0 and not model.ensemble.baseline:
            # Until its verdict comes, all that is expected of a row is its level.
            expected[-fresh:] = model.scaling.restore(cycle.expected[-fresh:], expected[-fresh:])
        if self.rows == 1:
            self._backdate(min(back, free), recent)
        self.faded = min(row - cycle.last, self.faded if self.rows > 1 else self.length - 1)

    def event(self, model: FittedModel, recent: Floats) -> Event | None:
        """The event so far. `recent` ends with its newest row."""
        ensemble, lead = model.ensemble, min(CONTEXT_ROWS, len(recent) - self.length)
        table = recent[len(recent) - self.length - lead : len(recent) - self.faded]
        observed, expected = observed_and_expected(table)
        by_window = ensemble.span > 1 and np.argmax(self.highest) < len(ensemble.members)
        if by_window and not self.early and lead > 8 and len(table) > lead + 1:
            # Long windows stay high after a fault, whose end shows in the departures.
            errors = np.abs(observed - expected)
            usual = np.fmax(column_quantile(errors[:lead], 0.68), 1e-3 * model.scaling.spread)
            channel = int(np.argmax(self.attribution))
            bounded = np.minimum(errors[lead:, channel], 1e100 * usual[channel])
            departures = np.nan_to_num(bounded / usual[channel])
            whole = np.array([0, len(departures) - 1])
            stop = (
                lead
                + by_departure(
                    departures, whole, 0, len(departures), ensemble.span + ensemble.gap
                ).stop
            )
            observed, expected = observed[:stop], expected[:stop]
        detectors = ensemble.scores_by_name(self.highest)
        context = EventContext(observed, expected, lead, self.attribution, detectors, self.remark)
        said = explain(context, model.channels, model.plan.units)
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
