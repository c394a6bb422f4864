"""A stream's newest value against the same phase of its last cycles."""

import numpy as np

from offbeat.evidence.live.state import CELLS, CYCLES, PAST_ROWS
from offbeat.kernel import Record, inlined

_TOP, _BOTTOM = range(2)
_KEPT = CELLS * CYCLES


@inlined
def _middle(first: float, second: float, third: float) -> float:
    """The median of those that are not NaN, or the first of two."""
    if first != first or second != second or third != third:
        return first if first == first else second if second == second else third
    return max(min(first, second), min(max(first, second), third))


@inlined
def note_phase(known: Record, memory: Record, position: int, value: float) -> None:
    """Keep `value`, and blank the places of any rows that did not come."""
    for absent in range(max(memory.position + 1, position - PAST_ROWS), position):
        memory.by_position[absent % PAST_ROWS] = np.nan
    memory.by_position[position % PAST_ROWS] = value
    if not known.period:
        return
    cell, cells = int(np.floor(position * CELLS / known.period)), memory.cells
    last = int(np.floor(memory.position * CELLS / known.period))
    for fresh in range(max(last + 1, cell + 1 - _KEPT), cell + 1):
        cells[fresh % _KEPT, _TOP] = cells[fresh % _KEPT, _BOTTOM] = np.nan
    own = cells[cell % _KEPT]
    own[_TOP], own[_BOTTOM] = np.fmax(own[_TOP], value), np.fmax(own[_BOTTOM], -value)


@inlined
def cycles_ago(memory: Record, position: int, period: float) -> float:
    """The median of the values one, two and three periods ago, as far as they are kept."""
    first = second = third = np.nan
    if 0 < period < PAST_ROWS - 1:
        first = memory.by_position[(position - int(period + 0.5)) % PAST_ROWS]
    if 0 < 2 * period < PAST_ROWS - 1:
        second = memory.by_position[(position - int(2 * period + 0.5)) % PAST_ROWS]
    if 0 < 3 * period < PAST_ROWS - 1:
        third = memory.by_position[(position - int(3 * period + 0.5)) % PAST_ROWS]
    return _middle(first, second, third)


@inlined
def _extreme(memory: Record, first: int, stop: int, side: int) -> float:
    found = np.nan
    for cell in range(first, stop):
        own = memory.cells[cell % _KEPT, side]
        found = own if own > found or found != found else found
    return found


@inlined
def _usual_extreme(memory: Record, first: int, stop: int, side: int, now: float) -> float:
    """The median over three cycles. `now` stands in for one that a gap took, or else a fault
    just after the gap would be expected again.
    """
    a = _extreme(memory, first - CELLS, stop - CELLS, side)
    b = _extreme(memory, first - 2 * CELLS, stop - 2 * CELLS, side)
    c = _extreme(memory, first - 3 * CELLS, stop - 3 * CELLS, side)
    return _middle(a if a == a else now, b if b == b else now, c if c == c else now)


@inlined
def envelope(
    known: Record, memory: Record, position: int, value: float, side: int
) -> tuple[float, float]:
    """How far `value` is beyond what this phase usually reaches, and how far the last rows fell
    short of that. A peak may come a little early or late. `side` is 1 for troughs.
    """
    cell = int(np.floor(position * CELLS / known.period))
    own, lately = -value if side else value, _extreme(memory, cell - 4, cell + 1, side)
    beyond = own - _usual_extreme(memory, cell - 1, cell + 2, side, own)
    short = _usual_extreme(memory, cell - 2, cell, side, lately) - lately
    return beyond if beyond > 0 else 0.0, short if short > 0 else 0.0
