"""An event that is still open."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from offbeat.detectors.contract import Evidence, Segment
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.events.bounds import calm_edges
from offbeat.events.event import Event
from offbeat.events.explain import CONTEXT_ROWS, EventContext, explain, named_evidence
from offbeat.events.stretches import by_departure
from offbeat.quantiles import column_quantile
from offbeat.series import Floats
from offbeat.stored import Stored, require
from offbeat.streaming.alignment import parse_time
from offbeat.streaming.online_scorer import OnlineScorer, OnlineScores, patience_of
from offbeat.streaming.recent import SAMPLE, TIME, observed_and_expected
from offbeat.timegrid.clock import instant

DWARFS = 3.0
"""A departure this many times an event's is a fault of its own."""
_WORSENS = 1.1
"""A fault is getting worse while it is this many times as large as at half its age."""
_SHORTEST_HOLD = 4
_SLIGHT = 0.3
"""Rows that depart by less than this share of the alarm's departure come before the fault."""


def longest_delay(model: FittedModel) -> int:
    """The most rows by which an event may begin before its alarm."""
    return max(4 * model.ensemble.span, model.plan.parameters.patience)


def rows_described(model: FittedModel) -> int:
    """A longer event is described by its last rows."""
    return patience_of(model) * (2 if model.ensemble.baseline else 1) + longest_delay(model)


@dataclass(eq=False)
class OpenEvent(Stored, tag="open-event"):
    first: int
    """The sample at which the fault began, as far as was known at the alarm."""
    start: str
    attribution: Floats
    highest: Floats
    """For each of the ensemble's detectors, its highest score, or its weight at the peak."""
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
    sizes: list[float] = field(default_factory=list)
    """How far it departed, in each half of a patience since the alarm."""
    known: bool = False
    """True if it is no news: what is left of a settled change, or the return from one."""

    def check(self) -> None:
        require(min(self.rows, self.early, self.faded) >= 0, "event")

    @property
    def length(self) -> int:
        return self.early + self.rows

    def gives_way(self, model: FittedModel, recent: Floats) -> bool:
        """Whether the newest row starts a fault of its own.

        It does if it dwarfs an event that has gone on for a while, or goes further the other way.
        Half as far is enough if that is the way that the user asked about, and the event's is not.
        """
        settled = model.ensemble.baseline and self.rows > model.plan.parameters.rows_to_close
        if not settled and not self.silent:
            return False
        errors = self.errors(recent, min(self.length, rows_described(model)) + 1)
        # The scorer may see the new fault late, so the rows since it last spoke do not count.
        earlier = errors[: max(len(errors) - 1 - self.faded, 1)]
        newest, largest = float(errors[-1]), float(earlier[np.argmax(np.fmax(np.abs(earlier), 0))])
        if settled and abs(newest) > DWARFS * abs(largest):
            return True
        size, way = abs(largest), -np.sign(largest)
        if settled and way * newest > size and not (way * earlier > 0.3 * size).any():
            return True
        wants = partial(
            model.plan.policy.wants, channel=model.channels[np.argmax(self.attribution)]
        )
        return (
            self.silent
            and bool(abs(newest) > 0.5 * abs(largest))
            and wants(newest)
            and not wants(largest)
        )

    def errors(self, recent: Floats, rows: int) -> Floats:
        """Of the most involved channel, in the last `rows`."""
        observed, expected = observed_and_expected(recent[-rows:])
        channel = np.argmax(self.attribution)
        return observed[:, channel] - expected[:, channel]

    def measure(self, recent: Floats, rows: int) -> None:
        """Note how far the last `rows` departed."""
        self.sizes.append(
            float(column_quantile(np.abs(self.errors(recent, rows))[:, None], 0.75, 0.0)[0])
        )

    @property
    def is_steady(self) -> bool:
        sizes = self.sizes
        return len(sizes) > 1 and sizes[-1] <= _WORSENS * sizes[len(sizes) // 2 - 1]

    def is_stuck(self, model: FittedModel, recent: Floats) -> bool:
        said = self.event(model, recent)
        return said is not None and said.kind == "flatline"

    def follow_stuck_sensor(self, model: FittedModel, recent: Floats) -> None:
        """Take in the newest row, whatever its score, if a stuck sensor has still not moved."""
        readings = observed_and_expected(recent[-2:])[0][:, np.argmax(self.attribution)]
        if self.faded == 1 and readings[0] == readings[-1] and self.is_stuck(model, recent):
            self.faded = self.quiet = 0

    def note(
        self, scorer: OnlineScorer, online: OnlineScores, row: int, recent: Floats, free: int
    ) -> None:
        """Add what was said of a row above the threshold. The `free` rows before are in none."""
        model, score = scorer.model, float(online.scores[row])
        if not (scorer.live and online.live):
            self._note_members(model, online, row, recent, free)
            return
        self.faded, odds = 0, online.live.odds[row]
        self.attribution += np.logaddexp(0, np.fmax(odds, -100)) ** 2 if len(odds) > 1 else 1.0
        if score > self.score:
            self.score, channel = score, int(np.argmax(np.fmax(odds, -1e9)))
            self.highest = scorer.live.wired(model).weighed(online.live, row, channel)
        if self.rows == 1:
            self._backdate(self._rows_since_onset(recent, min(free, longest_delay(model))), recent)

    def _rows_since_onset(self, recent: Floats, most: int) -> int:
        """The earlier rows that hold the same reading, or that mostly depart as the newest does."""
        readings = observed_and_expected(recent[-most - 1 :])[0][::-1, np.argmax(self.attribution)]
        held = int(np.argmin(np.append(readings == readings[0], False)))
        if _SHORTEST_HOLD <= held <= most:
            return held - 1
        errors = self.errors(recent, most + 1)[::-1]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            shares = errors / errors[0]
        # A far larger departure that raised no alarm comes from a time of wider noise.
        alike = np.where(np.abs(shares) < DWARFS, np.clip(shares, -1, 1), 0)
        return int(np.argmax(np.cumsum(alike - _SLIGHT)))

    def _note_members(
        self, model: FittedModel, online: OnlineScores, row: int, recent: Floats, free: int
    ) -> None:
        assert online.by_member is not None
        members, score = model.ensemble.members, float(online.scores[row])
        cycle = _cycle_judged_at(online.evidence[0], row) if len(members) == 1 else None
        if cycle:
            self._take_in(cycle, row, model, recent, free)
        elif not self.early:
            self.faded = 0
        self.highest = np.fmax(self.highest, online.by_member[:, row])
        rows = slice(row, row + 1)
        for member, own in (
            zip(members, online.evidence, strict=True) if len(self.attribution) > 1 else ()
        ):
            own = own._replace(scores=own.scores[rows], shares=own.shares[rows])
            self.attribution += member.attribution(own)[0]
        if score > self.score:
            self.score, self.remark = score, cycle.remark if cycle else self.remark
            if len(members) == 1:
                chance = members[0].scorer.probability(online.evidence[0].scores[rows])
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
        if cycle.expected is not None and fresh > 0:
            # Until its verdict comes, all that is expected of a row is its level.
            expected[-fresh:] = model.scaling.restore(cycle.expected[-fresh:], expected[-fresh:])
        if self.rows == 1:
            self._backdate(min(back, free), recent)
        self.faded = min(row - cycle.last, self.faded if self.rows > 1 else self.length - 1)

    def event(self, model: FittedModel, recent: Floats) -> Event | None:
        """The event so far. `recent` ends with its newest row."""
        ensemble, shown = model.ensemble, min(self.length, rows_described(model), len(recent))
        lead = min(CONTEXT_ROWS, len(recent) - shown) if shown == self.length else 0
        table = recent[len(recent) - shown - lead : len(recent) - self.faded]
        observed, expected = observed_and_expected(table)
        if ensemble.span > 1 and not self.early and lead > 8 and len(table) > lead + 1:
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
        if ensemble.baseline:
            stop = (
                len(table)
                - calm_edges((observed - expected)[:, np.argmax(self.attribution)], lead)[1]
            )
            observed, expected = observed[:stop], expected[:stop]
        detectors = ensemble.scores_by_name(self.highest)
        detectors = named_evidence(detectors) if ensemble.baseline else detectors
        context = EventContext(observed, expected, lead, self.attribution, detectors, self.remark)
        said = explain(context, model.channels, model.plan.units)
        if said is None:
            return None
        last, peak = table[lead + max(said.last, 0)], table[lead + max(said.peak, 0)]
        start = end = parse_time(self.start) if self.start else None
        if start is not None and (lasted := last[TIME] - instant(start)) > 0:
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
