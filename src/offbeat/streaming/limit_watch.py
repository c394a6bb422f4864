"""A stream's hard limits. They need no model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offbeat.ensemble.learning import Plan
from offbeat.events.event import Event
from offbeat.knowledge.limits import Limit, breach_score, breaches, excess_over, explain_breach
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.streaming.alignment import Rows, parse_time
from offbeat.streaming.chunk import Chunk


@dataclass(eq=False)
class OpenBreach(Stored, tag="open-breach"):
    limit: Limit
    first: int
    start: str
    score: float
    inside: Floats
    """How far the values since the last one outside lay from the limit."""
    last: int = 0
    end: str = ""
    peak: int = -1
    worst: float = 0.0
    expected: float = np.nan

    def check(self) -> None:
        require(len(self.limit) == 2 and self.inside.ndim == 1, "limit")

    def take_in(self, values: Floats, sources: Ints, expected: Floats, chunk: Chunk) -> None:
        """Consecutive readings, with their places in `chunk`, whose `expected` values are known."""
        excess = excess_over(self.limit, values)
        if not len(outside := np.flatnonzero(excess > 0)):
            self.inside = np.append(self.inside, excess)
            return
        source, top = int(sources[outside[-1]]), int(np.argmax(excess))
        self.last, self.end = chunk.first + source, chunk.time_of(source)
        self.inside = excess[outside[-1] + 1 :]
        if self.peak < 0 or excess[top] > excess_over(self.limit, np.array(self.worst)):
            self.peak, self.worst = chunk.first + int(sources[top]), float(values[top])
            self.expected = float(expected[sources[top]])

    def event(self, name: str, plan: Plan) -> Event:
        said = explain_breach(name, plan.units.get(name, ""), self.limit, self.worst, self.expected)
        start, end = (parse_time(time) if time else None for time in (self.start, self.end))
        return said.event(self.first, self.last, self.peak, (start, end), self.score, None)


class Turn(NamedTuple):
    """The row at which the event of a channel's limit opens or closes."""

    row: int
    name: str
    opens: bool


@dataclass(eq=False)
class LimitWatch(Stored, tag="limit-watch"):
    open: dict[str, OpenBreach] = field(default_factory=dict)

    def events(self, plan: Plan) -> list[Event]:
        return [breach.event(name, plan) for name, breach in self.open.items()]

    def parts(self, rows: Rows, plan: Plan, threshold: float, chunk: Chunk) -> Iterator[Rows]:
        """`rows`, cut where an event opens or closes. Score each part before taking the next."""
        self.end(
            [name for name, own in self.open.items() if own.limit != _limits(plan).get(name)],
            plan,
            chunk,
        )
        turns = sorted(self._turns(rows, plan))
        edges = sorted({0, len(rows.sources), *(turn.row + k for turn in turns for k in (0, 1))})
        at_row: dict[int, list[Turn]] = {}
        for turn in turns:
            at_row.setdefault(turn.row, []).append(turn)
        for first, stop in pairwise(edges):
            part, now = rows.piece(first, stop), at_row.get(first, [])
            source = int(part.sources[0])
            for name in (turn.name for turn in now if turn.opens):
                begun = chunk.first + source, chunk.time_of(source), breach_score(threshold)
                self.open[name] = OpenBreach(plan.policy.limits[name], *begun, np.empty(0))
            chunk.at_limit = self.open.keys()
            yield part
            for name, breach in self.open.items():
                values = part.readings[:, channel := plan.channels.index(name)]
                known = np.isfinite(values)
                breach.take_in(
                    values[known], part.sources[known], chunk.update.expected[:, channel], chunk
                )
            for name in (turn.name for turn in now if turn.opens):
                chunk.alarm(source, self.open[name].event(name, plan))
            self.end([turn.name for turn in now if not turn.opens], plan, chunk)

    def end(self, names: list[str], plan: Plan, chunk: Chunk) -> None:
        chunk.update.closed.extend(self.open.pop(name).event(name, plan) for name in names)

    def _turns(self, rows: Rows, plan: Plan) -> Iterator[Turn]:
        for name, limit in _limits(plan).items():
            values = rows.readings[:, plan.channels.index(name)]
            known = np.flatnonzero(np.isfinite(values))
            before = np.append(1.0, self.open[name].inside) if name in self.open else np.empty(0)
            for first, _, closed in breaches(np.append(before, excess_over(limit, values[known]))):
                if first >= len(before):
                    yield Turn(int(known[first - len(before)]), name, True)
                if closed is not None:
                    yield Turn(int(known[closed - len(before)]), name, False)


def _limits(plan: Plan) -> Mapping[str, Limit]:
    return {} if "limit" in plan.policy.ignore else plan.policy.limits
