"""Incidents: events that begin together in more series than chance would explain."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from offbeat.batch.findings import Findings
from offbeat.events.event import Event
from offbeat.series import Floats
from offbeat.timegrid.clock import microseconds

_FEWEST_SERIES = 3
_CHANCE = 0.01
"""How often unrelated series may show an incident at all."""
_LONGEST_ONSET = 12
"""Steps. A long event's start is less certain, so its onset is its first half, up to this."""


class SharedIncident(NamedTuple):
    events: dict[int, Event]
    """The event of each series in it, by the series' place. The earliest comes first."""

    @property
    def kinds(self) -> str:
        """Such as "dip" or "dip (30), level shift (4)"."""
        counts = Counter(event.kind for event in self.events.values()).most_common()
        return counts[0][0] if len(counts) == 1 else ", ".join(f"{k} ({n:,})" for k, n in counts)


def find_incidents(results: Sequence[Findings]) -> list[SharedIncident]:
    """The largest first. Series without times are compared by row, if all are equally long."""
    by_row = all(
        r.series.times is None and len(r.series) == len(results[0].series) for r in results
    )
    members, onsets, bounds = [], [], []
    for place, result in enumerate(results):
        if not result.events or not (by_row or result.series.times is not None):
            continue
        times = result.series.times
        x = np.arange(len(result.series)) if times is None else microseconds(times)
        distinct = np.unique(x)
        step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 1.0
        bounds += [distinct[0], distinct[-1]]
        for event in result.events:
            start, end = sorted((float(x[event.first]), float(x[event.last])))
            onset = np.clip((end - start) / 2, step, _LONGEST_ONSET * step)
            members.append((place, event))
            onsets.append((start - step, start + onset))
    if len(members) < _FEWEST_SERIES:
        return []
    opens, closes = np.transpose(onsets)
    incidents, free = [], np.arange(len(members))
    while len(free) >= _FEWEST_SERIES:
        together = _most_overlapping(opens[free], closes[free])
        events: dict[int, Event] = {}
        for member in sorted(free[together], key=lambda member: opens[member]):
            events.setdefault(*members[member])
        shares = np.minimum((closes[free] - opens[free]) / max(float(np.ptp(bounds)), 1), 1)
        if len(events) < _FEWEST_SERIES or _chance(len(events), shares) > _CHANCE:
            break
        incidents.append(SharedIncident(events))
        free = free[~together]
    return incidents


def _most_overlapping(opens: Floats, closes: Floats) -> np.ndarray:
    """Which intervals hold the moment that most of them hold."""
    moments = np.sort(opens)
    held = np.searchsorted(moments, moments, "right") - np.searchsorted(np.sort(closes), moments)
    moment = moments[held.argmax()]
    return (opens <= moment) & (moment <= closes)


def _chance(count: int, shares: Floats) -> float:
    """That `count` onsets meet somewhere, if each covers its share of the time at random.

    Any onset may be the last of them to open, and the number that are open then is about Poisson.
    """
    return float(len(shares) * pdtrc(count - 2, shares.sum()))
