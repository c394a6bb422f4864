"""Years for dates that state none."""

import calendar
import datetime as dt

import numpy as np

from offbeat.io.table import Table
from offbeat.io.text.preamble import stated_day
from offbeat.io.times.stamps import NO_YEAR
from offbeat.series import Ints

_NEW_YEAR = int(np.datetime64(f"{NO_YEAR:04}-01-01").astype(np.int64))
_LEAP_DAY = 59
"""Days of the year count from 0 here."""


def today() -> int:
    """In days since 1970, as all days here are."""
    return (dt.date.today() - dt.date(1970, 1, 1)).days


def last_such_day(day: int, latest: int) -> int:
    """The last day up to `latest` that has the month and the day of the yearless `day`."""
    return int(_with_years(np.array([day]), None, latest)[0])


def dated_by_table(table: Table, days: Ints) -> Ints:
    """Yearless `days` in the year of a date above the table, or else in the last that fits."""
    stated = stated_day(table.preamble)
    days = _with_years(days, None if stated is None else int(stated.astype(np.int64)), today() + 1)
    year = np.datetime64(int(days[0]), "D").astype("M8[Y]")
    reason = "the last year that fits" if stated is None else "as stated above"
    table.notes.append(f"The times have no year, so they are taken to start in {year}, {reason}.")
    return days


def _with_years(days: Ints, stated: int | None, latest: int) -> Ints:
    """Yearless `days` that run on through New Year.

    They begin as near as can be to a `stated` day, or else end in the last year that fits them.
    """
    of_year = days - _NEW_YEAR
    waits = np.diff(of_year, prepend=of_year[0])
    passed = np.cumsum((waits < -183).astype(np.int64) - (waits > 330))
    leap_years = np.unique(passed[of_year == _LEAP_DAY]).tolist()
    skips = (abs(waits) == 2) & (2 * of_year - waits == 2 * _LEAP_DAY)
    common_years = np.unique(passed[skips]).tolist() if np.mean(abs(waits) < 2) > 0.5 else []

    def dated(first_year: int, rows: slice | int = slice(None)) -> Ints:
        years = first_year + passed[rows]
        common = (years % 4 != 0) | ((years % 100 == 0) & (years % 400 != 0))
        new_year = np.asarray(years - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64)
        return new_year + of_year[rows] - (common & (of_year[rows] > _LEAP_DAY))

    def misfits(year: int) -> int:
        wrong = sum(not calendar.isleap(year + n) for n in leap_years)
        return 1000 * wrong + sum(calendar.isleap(year + n) for n in common_years)

    if stated is not None:
        near = 1970 + int(stated // 365.25)
        years = sorted(range(near - 4, near + 5), key=lambda year: abs(dated(year, 0) - stated))
        return dated(min(years, key=lambda year: misfits(year) // 1000))
    last = int(np.argmax(366 * passed + of_year))
    newest = 1971 + int(latest // 365.25) - int(passed[last])
    years = [year for year in range(newest, newest - 10, -1) if dated(year, last) <= latest]
    return dated(min(years, key=misfits))
