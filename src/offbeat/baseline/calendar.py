"""The calendar: days of the month and dates that recur, and a rhythm that follows summer time."""

from functools import lru_cache

import numpy as np

from offbeat.baseline.robust import group_medians, run_lengths, slow_level, spread
from offbeat.baseline.terms import ABOVE, BELOW, CENTRE, DATE, Term, beyond, table_of
from offbeat.series import Floats, Ints
from offbeat.timegrid.clock import DAY, HOUR, SECOND, Clock

KEY_SIZES = (31, 24, 31, 12 * 31)
"""The values of each date key: days and working days to the month's end, its day, the date."""
SUMMER_TIME_ZONES = ("Europe/Paris", "America/Chicago", "Australia/Sydney")
"""One zone for each set of dates on which clocks change."""
_OUTLYING = 4.0
_DAYS_IN_DOUBT = 4


def date_keys(positions: Ints, clock: Clock) -> Ints:
    """Rows x keys."""
    days = (clock.slot_times(positions) // DAY).view("datetime64[D]")
    months = days.astype("datetime64[M]")
    following = (months + 1).astype("datetime64[D]")
    day = (days - months.astype("datetime64[D]")).view(np.int64)
    working = np.where(np.is_busday(days), np.busday_count(days, following), 0)
    date = months.view(np.int64) % 12 * 31 + day
    return np.stack(((following - days).view(np.int64) - 1, working, day, date), axis=1)


def learn_calendar(
    left: Floats, positions: Ints, clock: Clock, least: float
) -> tuple[list[Term], Floats]:
    """Terms for the days that nearly always depart the same way, and what they leave."""
    terms: list[Term] = []
    step = clock.seconds * SECOND
    if clock.months or not clock.even or step > DAY or np.ptp(positions) * step < 58 * DAY:
        return terms, left
    starts, lengths = run_lengths(clock.slot_times(positions) // DAY)
    if len(starts) < 40:
        return terms, left
    keys, day_of_row = (
        date_keys(positions[starts], clock),
        np.repeat(np.arange(len(starts)), lengths),
    )
    unused = list(range(len(KEY_SIZES)))
    while unused:
        daily = np.add.reduceat(left, starts) / lengths
        level = slow_level(daily)
        odd = (daily - level) / spread(daily - level, least)
        special = {key: _special_days(odd, keys[:, key], KEY_SIZES[key]) for key in unused}
        # The key that explains most goes first, or the 31st would pass for the month's end.
        key = max(unused, key=lambda key: np.abs(odd[special[key][keys[:, key]]]).sum())
        if not special[key].any():
            break
        unused.remove(key)
        rows, centred = keys[day_of_row, key], left - level[day_of_row]
        table = table_of(np.zeros(KEY_SIZES[key]))
        for value in np.flatnonzero(special[key]):
            low, middle, high = np.quantile(centred[rows == value], (0.2, 0.5, 0.8))
            doubt = 0.15 * abs(middle)
            table[value, :3] = middle, 2 * (middle - low) + doubt, 2 * (high - middle) + doubt
        term = Term(DATE, table, float(len(table)), key=key)
        terms.append(term)
        rest = beyond(centred - term.at(rows, CENTRE), term.at(rows, BELOW), term.at(rows, ABOVE))
        left = rest + level[day_of_row]
    return terms, left


def _special_days(odd: Floats, keys: Ints, count: int) -> np.ndarray:
    usual, sizes = group_medians(odd, keys, count)
    alike = np.bincount(keys, odd * np.sign(usual[keys]) > _OUTLYING / 1.5, count)
    return (np.abs(usual) > _OUTLYING) & (alike >= np.maximum(2, 0.7 * sizes))


@lru_cache(maxsize=256)
def _clock_changes(zone: str, year: int) -> tuple[Ints, Ints]:
    """The instants in a year from which each offset holds, and those offsets in whole hours."""
    import pandas as pd

    hours = pd.date_range(f"{year}-01-01", f"{year}-12-31", freq="h", tz="UTC", unit="us")
    offsets = (hours.tz_convert(zone).tz_localize(None).asi8 - hours.asi8) // HOUR
    starts = run_lengths(offsets)[0]
    return hours.asi8[starts], offsets[starts] - offsets.min()


def summer_hours(positions: Ints, clock: Clock, zone: str) -> Ints:
    """1 for each row in the zone's summer time, and else 0."""
    times = clock.slot_times(positions)
    ends = np.array([times.min(), times.max()]).view("datetime64[us]").astype("datetime64[Y]")
    first, last = np.clip(ends.view(np.int64) + 1970, 1970, 2100).tolist()
    years = [_clock_changes(zone, year) for year in range(first, last + 1)]
    instants, hours = map(np.concatenate, zip(*years, strict=True))
    return hours[np.maximum(np.searchsorted(instants, times, "right") - 1, 0)]


def rows_in_an_hour(clock: Clock | None) -> int:
    """How far a change of the clocks can move a rhythm. 0 where it cannot, or is known already."""
    if clock is None or clock.months or clock.closed or clock.zone not in ("", "UTC"):
        return 0
    rows = HOUR / (clock.seconds * SECOND)
    return round(rows) if clock.even and rows >= 1 and abs(rows - round(rows)) < 1e-6 else 0


def rows_to_decide(position: int, rows: int, clock: Clock) -> int:
    """Of the next `rows`, those until the days in doubt after a clock change nearly end."""
    day = 24 * rows_in_an_hour(clock)
    doubtful = possible_shifts(position + np.arange(0, rows + 2 * day, day // 2), clock) != 0
    ends = np.flatnonzero(doubtful[:-1] & ~doubtful[1:]) * (day // 2)
    return int(ends[ends > day // 2].min(initial=rows + day)) - day // 4


def possible_shifts(positions: Ints, clock: Clock) -> Ints:
    """Rows by which a rhythm may have moved, in the first days after any zone's clock change."""
    hour = rows_in_an_hour(clock)
    earlier = positions - _DAYS_IN_DOUBT * 24 * hour
    shifts = np.zeros(len(positions), np.int64)
    for zone in SUMMER_TIME_ZONES:
        moved = summer_hours(positions, clock, zone) - summer_hours(earlier, clock, zone)
        shifts = np.where(moved != 0, moved * hour, shifts)
    return shifts
