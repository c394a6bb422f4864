"""A series on a regular grid, with the way back to its own rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.phrases import counted, describe_span
from offbeat.series import Bools, Floats, Ints, TimeSeries
from offbeat.timegrid import steps
from offbeat.timegrid.clock import SECOND, Clock
from offbeat.timegrid.closures import with_closures
from offbeat.timegrid.order import RowOrder, timeline

_NO_BREAKS = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows in time order, one step apart."""

    values: Floats
    """Grid rows x channels. NaN where nothing was observed: no value is ever filled in."""
    positions: Ints
    """Each grid row's slot on the local clock. It may jump or repeat."""
    breaks: Ints
    """The grid rows that follow a long gap, which takes no rows, or a clock change."""
    rows: Ints
    """The grid row of each input row."""
    clock: Clock | None = None
    notes: tuple[str, ...] = ()
    absent: Ints | int = 0
    """The steps that each of `breaks` skips."""


def to_grid(series: TimeSeries, clock: Clock | None = None) -> Grid:
    """Place the rows of `series` by their times, on `clock` if a model brings one."""
    if series.times is None or not len(series):
        return _as_given(series)
    if series.times.hasnans:
        row = int(np.argmax(series.times.isna()))
        raise OffbeatError(f"Row {row} has no time. Drop the row, or give it a time.")
    line = timeline(series.times, clock)
    values = series.values if line.order is None else series.values[line.order]
    notes = line.notes
    if line.elapsed[0] == line.elapsed[-1]:
        if clock is not None and len(series) == 1:
            return replace(_as_given(series), positions=clock.slots(series.times), clock=clock)
        notes = ["All rows have the same time, so their order is used."] if len(series) > 1 else []
        return replace(_as_given(series), notes=tuple(notes))

    waits = np.diff(line.elapsed)
    steady = waits.min() == waits.max()
    changed = np.ones(len(waits), bool) if steady else _changed(values)
    pace = _pace_rows(values) if not steady else None
    distinct = not steady and _repeats_are_readings(line, changed)
    own = _own_clock(line, distinct, pace, steady)
    placing = own if clock is None else _agreed(own, clock, waits, notes)
    if placing.even:
        moves, fixed = _even_moves(line, placing, pace, steady)
    else:
        moves, fixed = steps.uneven_moves(line.elapsed, placing, distinct), False
    if clock is None:
        tz = series.times.tz  # pandas 2 takes its zones from pytz, which calls the key `zone`.
        zone = getattr(tz, "key", None) or getattr(tz, "zone", None) or ""
        clock = replace(steps.aligned(own, line.local) if own.even else own, zone=zone)
        clock = with_closures(clock, clock.ticks(line.local)) if moves.max() > 1 else clock
    if not placing.even:
        notes.append(_uneven_note(placing, waits))
    if clock.closed:
        notes.append("The regular closures, such as nights or weekends, are not taken as gaps.")

    local = line.local if placing.even else line.local + steps.spread_out(line.elapsed, placing)
    ticks = (steps.aligned(clock, local) if placing.even else clock).ticks(local)
    if pace is None and not moves.all():
        bunched, moves = moves, steps.unbunch(moves, changed)
        ticks[1:] += np.cumsum(moves - bunched)
    slots = clock.skip_closed(ticks)
    if clock.closed:
        reopens = (np.diff(ticks) != np.diff(slots)) & (moves > 0)
        moves = np.where(reopens, np.maximum(np.diff(slots), 1), moves)
    grid = _lay_out(values, moves, slots, line, fixed, notes)
    return replace(grid, clock=clock, notes=tuple(notes))


def _as_given(series: TimeSeries) -> Grid:
    return Grid(series.values, np.arange(len(series)), _NO_BREAKS, np.arange(len(series)))


def _changed(values: Floats) -> Bools:
    """Whether each row differs from the one before."""
    return ((values[1:] != values[:-1]) & ~np.isnan(values[1:])).any(axis=1)


def _pace_rows(values: Floats) -> Bools | None:
    """Where each channel has times of its own, the rows of the most frequent channel."""
    seen = ~np.isnan(values)
    best = seen[:, np.argmax(seen.sum(axis=0))]
    return best if 3 <= best.sum() < 0.75 * seen.any(axis=1).sum() else None


def _own_clock(line: RowOrder, distinct: bool, pace: Bools | None, steady: bool) -> Clock:
    if steady:
        return steps.find_clock(line.elapsed[:64], False)
    if pace is not None and np.ptp(line.elapsed[pace]) > 0:
        return replace(steps.find_clock(line.elapsed[pace], False), silence=0.0)
    return steps.find_clock(line.elapsed, distinct)


def _repeats_are_readings(line: RowOrder, changed: Bools) -> bool:
    """Whether rows that share a time differ about as often as others do, unlike copies."""
    shared = np.diff(line.elapsed) == 0
    distinct = shared.any() and changed[shared].mean() >= 0.1 * changed[~shared].mean()
    if distinct and line.order is not None:  # Two exports that overlap are not one fast logger.
        distinct = np.mean(abs(np.diff(line.order)[shared]) == 1) > 0.5
    return bool(distinct)


def _agreed(own: Clock, model: Clock, waits: Ints, notes: list[str]) -> Clock:
    """The clock that places this series' rows for a model, or an error if their steps differ."""
    # Waits that scatter give only an estimate of the step, and may or may not pass for even.
    low, high = np.quantile(waits[waits > 0], (0.25, 0.75))
    scatters = not own.months and high > 1.1 * low
    if scatters and own.even and not model.even:
        own = min(own, steps.uneven_clock(waits), key=lambda clock: _apart(clock, model))
    apart, loose = _apart(own, model), not (own.even and model.even)
    if apart < 1.02 and not loose:
        return model
    if apart < 1.2 and (loose or scatters):
        return own
    if model.even and not own.even and _thinned(waits, model):
        return model
    ours, theirs = describe_span(own.seconds), describe_span(model.seconds)
    if loose and apart < 5:
        notes.append(f"Rows come about every {ours}, and were placed on the grid of {theirs}.")
    elif len(waits) >= 8:  # A few rows say little about their step.
        raise OffbeatError(
            f"This series has a row every {ours}, but the training data has one every {theirs}. "
            "Export both at the same step, or thin out the faster one with --subsample."
        )
    return replace(model, silence=0.0)


def _apart(one: Clock, other: Clock) -> float:
    return max(one.seconds / other.seconds, other.seconds / one.seconds)


def _thinned(waits: Ints, clock: Clock) -> bool:
    """Whether the rows keep the clock's step, though most of them are absent."""
    moves = waits / (clock.seconds * SECOND)
    return bool((moves % 1 == 0).all() and np.mean(moves == 1) > 0.03)


def _even_moves(
    line: RowOrder, clock: Clock, pace: Bools | None, steady: bool
) -> tuple[Ints, bool]:
    """Grid rows from each row to the next, and whether those follow the clock's slots exactly."""
    if steady and line.elapsed[1] - line.elapsed[0] == clock.seconds * SECOND:
        return np.ones(len(line.elapsed) - 1, np.int64), True
    if pace is not None:
        return np.diff(steps.aligned(clock, line.elapsed).ticks(line.elapsed)), True
    return steps.even_moves(line.elapsed, clock)


def _uneven_note(clock: Clock, waits: Ints) -> str:
    step = describe_span(clock.seconds)
    if np.mean(waits == 0) > 0.02 and clock.seconds * SECOND < waits[waits > 0].min():
        return f"The timestamps are coarser than the rows, which come about every {step}."
    return f"Rows come at uneven times, about every {step}, and each counts as one step."


def _lay_out(
    values: Floats, moves: Ints, slots: Ints, line: RowOrder, fixed: bool, notes: list[str]
) -> Grid:
    """The grid for rows in time order that lie `moves` apart."""
    if moves.min() == moves.max() == 1:
        places, long = np.arange(len(values)), np.zeros(len(moves), bool)
    else:
        long = moves > _longest_filled(moves)
        places = np.r_[0, np.cumsum(np.where(long, 1, moves))]
        values = _placed(values, places, notes)
        _note_gaps(moves, long, line, notes)
    lead = slots - places
    # A clock change shifts a daily rhythm against the rows, so no window may reach across it.
    shifted = (np.diff(line.local - line.elapsed) != 0) & (np.diff(lead) != 0) & (moves > 0)
    if not fixed:
        lead = _steadied(lead, np.r_[True, long | shifted])
    if len(values) == len(places) and moves.all():
        positions = places + lead
    else:
        positions = np.arange(len(values)) + np.repeat(lead, np.diff(places, append=len(values)))
    rows = places
    if line.order is not None:
        rows = np.empty_like(places)
        rows[line.order] = places
    absent = np.where(long, moves - 1, 0)[long | shifted]
    return Grid(values, positions, places[1:][long | shifted], rows, absent=absent)


def _longest_filled(moves: Ints) -> int:
    """The longest gap that takes rows. Together, such gaps never take many more than the data."""
    longest = int(np.clip(len(moves) // 20, 50, 2000))
    while moves[moves <= longest].sum() > 6 * len(moves) + 1000:
        longest //= 2
    return longest


def _steadied(lead: Ints, restarts: Bools) -> Ints:
    """`lead` without its wobble of one slot, so that positions jump only when they must."""
    changes = np.flatnonzero(restarts | np.r_[True, np.diff(lead) != 0])
    held, current = [], 0
    for wanted, restart in zip(lead[changes].tolist(), restarts[changes].tolist(), strict=True):
        current = wanted if restart or abs(wanted - current) > 1 else current
        held.append(current)
    return np.repeat(held, np.diff(changes, append=len(lead)))


def _placed(values: Floats, places: Ints, notes: list[str]) -> Floats:
    """Of the rows that share a place, keep the value that lies farthest from its neighbours.

    A mean would halve a spike, and would be a value that nobody observed.
    """
    if places[-1] + 1 == len(places) and np.diff(places).all():
        return values
    starts = np.flatnonzero(np.r_[True, np.diff(places) > 0])
    if len(starts) < len(places):
        low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        middle = (low + high) / 2
        before, after = np.roll(middle, 1, axis=0), np.roll(middle, -1, axis=0)
        before[0], after[-1] = after[0], before[-1]
        around = (np.fmin(before, after) + np.fmax(before, after)) / 2
        for channel in np.flatnonzero((np.isnan(around) & (low < high)).any(axis=0)):
            around[np.isnan(around[:, channel]), channel] = np.nanmedian(middle[:, channel])
        seen = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64).max(axis=1)
        values = np.where(middle >= around, high, low)
        if extra := int(np.maximum(seen - 1, 0).sum()):
            kept = "; the value that stands out most is scored" if (low < high).any() else ""
            notes.append(f"{counted(extra, 'row repeats', 'rows repeat')} a time step{kept}.")
    grid = np.full((places[-1] + 1, values.shape[1]), np.nan)
    grid[places[starts]] = values
    return grid


def _note_gaps(moves: Ints, long: Bools, line: RowOrder, notes: list[str]) -> None:
    short = moves[~long & (moves > 1)]
    if len(short):
        missing = counted(int((short - 1).sum()), "row is", "rows are")
        notes.append(f"{missing} missing, in {counted(len(short), 'gap')}.")
    if long.any():
        waits = np.where(long, np.diff(line.elapsed), 0)
        after = line.local[np.argmax(waits)].astype("datetime64[us]").astype("datetime64[s]")
        longest = f"{describe_span(waits.max() / SECOND)} after {str(after).replace('T', ' ')}"
        gaps = counted(int(long.sum()), "long gap is", "long gaps are")
        notes.append(f"{gaps} skipped ({'up to ' if long.sum() > 1 else ''}{longest}).")
