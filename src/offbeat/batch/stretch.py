"""Rows of the grid that make one event, and what is known of them."""

from typing import NamedTuple

from offbeat.events.explain import CONTEXT_ROWS, EventContext
from offbeat.series import Floats


class EventStretch(NamedTuple):
    rows: slice
    context: EventContext
    score: float


def stretch_of(
    rows: slice,
    observed: Floats,
    expected: Floats,
    attribution: Floats,
    detectors: dict[str, float],
    free_from: int = 0,
    kind: str = "",
) -> EventStretch:
    """With rows before it for comparison, but none before `free_from`."""
    lead = max(min(max(CONTEXT_ROWS, 2 * (rows.stop - rows.start)), rows.start - free_from), 0)
    around = slice(rows.start - lead, rows.stop)
    context = EventContext(
        observed[around], expected[around], lead, attribution, detectors, kind=kind
    )
    return EventStretch(rows, context, max(detectors.values()))
