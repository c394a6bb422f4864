"""Which days are holidays: those of a country or a region, or the user's own dates."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.phrases import nearest, quoted
from offbeat.series import Ints
from offbeat.timegrid.clock import DAY, SECOND, Clock

Holidays: TypeAlias = str | tuple[str, ...]
"""A code such as "DE" or "DE-BY", or dates in ISO 8601. Empty if there are none."""
ORDINARY, HOLIDAY, DAY_BEFORE, DAY_AFTER = range(4)
_LARGE_MARKETS = (
    "US DE GB FR IT ES NL BE AT CH PL CZ SE NO DK FI IE PT GR RO HU TR RU UA CA MX BR AR CL CO AU "
    "NZ JP KR CN ZA"
)
"""The countries that a note may suggest. Trying all would take seconds, and find coincidences."""
_FEWEST_HITS = 3
_MOST_YEARS = 40


def holidays_from(given: Any) -> Holidays:
    if given is None or (isinstance(given, str) and not given):
        return ()
    if isinstance(given, str) and not given.strip()[:1].isdigit():
        return _code(given.strip())
    if hasattr(given, "country") and given.country:  # A calendar of the package `holidays`.
        return _code("-".join(filter(None, (given.country, given.subdiv))))
    days = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return tuple(sorted(set(map(_date, days))))


def code_or_file(text: str, folder: Path = Path()) -> Holidays:
    """A file has a date on each line, and may have other text beside it."""
    path = folder / Path(text).expanduser()
    if re.fullmatch(r"[A-Za-z]{2,3}(-\w+)?", text) or not (path.suffix or path.is_file()):
        return holidays_from(text.split(",") if text[:1].isdigit() else text)
    try:
        lines = path.read_text("utf-8-sig", "replace").splitlines()
    except OSError as error:
        raise OffbeatError(f"Cannot open {text}: {error.strerror}. Check the path.") from error
    dated = [line for line in lines if re.search("[0-9]", line) and not line.startswith("#")]
    if not dated:
        raise OffbeatError(f"{text} holds no date. Write one on each line, such as 2024-12-25.")
    found = (re.search(r"[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}", line) for line in dated)
    return holidays_from([own[0] if own else line for own, line in zip(found, dated, strict=True)])


def _date(given: Any) -> str:
    import pandas as pd

    is_date = isinstance(given, datetime.date | np.datetime64)
    try:
        if is_date or re.match(r"\s*[0-9]{4}[-/][0-9]{1,2}[-/][0-9]", str(given)):
            return str(pd.Timestamp(given).strftime("%Y-%m-%d"))
    except ValueError:
        pass
    raise OffbeatError(
        f"{quoted(given)} is no date of a holiday. Give dates such as 2024-12-25, or one code of a "
        "country such as DE."
    )


@cache
def _code(text: str) -> str:
    from holidays import country_holidays
    from holidays.registry import COUNTRIES

    names = {name: entry[1] for entry in COUNTRIES.values() for name in entry}
    country, _, region = text.replace("_", "-").partition("-")
    known = {name.upper(): code for name, code in names.items()}
    if not (code := known.get(country.replace(" ", "").upper())):
        offer = ", ".join(f"{names[name]} ({name})" for name in nearest(country, names))
        raise OffbeatError(
            f"There is no country {quoted(country)} with known holidays. "
            f"{f'The nearest are {offer}. ' if offer else ''}"
            "Give a code such as DE or DE-BY, or your own dates."
        )
    calendar = country_holidays(code)
    regions = {name: name for name in calendar.subdivisions} | dict(calendar.subdivisions_aliases)
    found = {name.upper(): own for name, own in regions.items()}.get(region.upper())
    if region and not found:
        offer = f"Choose from: {', '.join(calendar.subdivisions)}." if regions else f"Give {code}."
        raise OffbeatError(f"{code} has no region {quoted(region)}. {offer}")
    return f"{code}-{found}" if found else code


@lru_cache(4096)
def _days_in(code: str, year: int) -> Ints:
    from holidays import country_holidays

    country, _, region = code.partition("-")
    with warnings.catch_warnings(action="ignore"):  # Of years that a lunar calendar lacks.
        calendar = country_holidays(country, region or None, year)
    return np.array(list(calendar), "datetime64[D]").view(np.int64)


@lru_cache(64)
def _days_of(holidays: Holidays, first_year: int, last_year: int) -> Ints:
    """Counted from 1970."""
    if not isinstance(holidays, str):
        return np.array(holidays, "datetime64[D]").view(np.int64)
    years = range(max(first_year, 1800), min(last_year, 2200) + 1)
    return np.concatenate([np.empty(0, np.int64), *(_days_in(holidays, year) for year in years)])


def kinds_of_days(holidays: Holidays, days: Ints) -> Ints:
    """For each of `days`, counted from 1970: ORDINARY, HOLIDAY, or a day beside one."""
    ends = np.array([days.min() - 1, days.max() + 1]).view("datetime64[D]")
    known = _days_of(holidays, *(ends.astype("datetime64[Y]").view(np.int64) + 1970).tolist())
    near = [np.isin(days + away, known) for away in (0, 1, -1)]
    return np.select(near, (HOLIDAY, DAY_BEFORE, DAY_AFTER), ORDINARY)


def has_days(clock: Clock | None) -> bool:
    """Whether rows on this clock come at least daily."""
    return bool(clock and not clock.months and clock.seconds * SECOND < 1.5 * DAY)


def require_days(clock: Clock | None) -> None:
    if not has_days(clock):
        lack = f"a row every {clock.describe(1)}" if clock else "no dates"
        raise OffbeatError(
            f"Holidays need rows with dates, at least one a day, and the data has {lack}. "
            "Name the time column with --time, or leave the holidays out."
        )


def describe_holidays(holidays: Holidays) -> str:
    return f"the holidays of {holidays}" if isinstance(holidays, str) else "the given dates"


def suggested_country(events: Sequence[range], first: int, last: int) -> tuple[str, int] | None:
    """The country on whose holidays many `events` fall, and how many do.

    Each event is a range of days, in data from the day `first` to the day `last`.
    """
    if len(events) < _FEWEST_HITS or last - first > 365 * _MOST_YEARS:
        return None
    days, best = np.arange(first, last + 1), (0.0, "", 0)
    for country in _LARGE_MARKETS.split():
        free = set(days[kinds_of_days(country, days) == HOLIDAY].tolist())
        hits = sum(not free.isdisjoint(event) for event in events)
        by_chance = sum(map(len, events)) * len(free) / len(days)
        if hits >= max(_FEWEST_HITS, len(events) / 3, 6 * by_chance):
            best = max(best, (hits - len(free) / 8, country, hits), key=lambda own: own[0])
    return best[1:] if best[1] else None
