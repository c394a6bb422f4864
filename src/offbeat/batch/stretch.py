"""Rows of the grid that make one event, and the judgement on a whole grid."""

from dataclasses import dataclass, field
from typing import NamedTuple

from offbeat.events.explain import CONTEXT_ROWS, EventContext
from offbeat.series import Bools, Floats


class EventStretch(NamedTuple):
    rows: slice
    context: EventContext
    score: float


@dataclass
class Judgement:
    """Arrays have an entry for each grid row."""

    scores: Floats
    threshold: float
    expected: Floats
    lower: Floats
    upper: Floats
    stretches: list[EventStretch] = field(default_factory=list)
    closest: EventStretch | None = None
    probability: Floats | None = None
    unsure: Bools | None = None
    """The rows in which an input was missing, or far outside what was learned."""


def stretch_of(
    rows: slice,
    observed: Floats,
    expected: Floats,
    attribution: Floats,
    detectors: dict[str, float],
    free_from: int = 0,
) -> EventStretch:
    """With rows before it for comparison, but none before `free_from`."""
    lead = max(min(max(CONTEXT_ROWS, 2 * (rows.stop - rows.start)), rows.start - free_from), 0)
    around = slice(rows.start - lead, rows.stop)
    context = EventContext(observed[around], expected[around], lead, attribution, detectors)
    return EventStretch(rows, context, max(detectors.values()))
