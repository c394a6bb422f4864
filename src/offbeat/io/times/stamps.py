"""The parts of one written date or time."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from offbeat.io.text.cells import tidy

CLOCK = (
    r"^(?P<before>|.*?[^0-9:+-]|.*?[0-9]{3}:|.*?[0-9]{2}-)"
    r"(?P<clock>[0-9]{1,2}:[0-9]{1,2}(?::[0-9]{1,2})?)(?:[.,:](?P<fraction>[0-9]{1,9})[0-9]*)?"
    r"(?P<after>.*)$"
)
"""Splits a timestamp around its time of day. Python and Arrow both understand it."""
ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(CLOCK)
_COMPACT = re.compile(r"(\d{8}|\d{4}-\d\d-\d\d)[T_ :-]?(\d\d)[.-]?(\d\d)(?:[.-]?(\d\d))?(\D.*)?")
_COMPACT_HOUR = re.compile(r"(\d{8})(?:[T_ :-](\d\d)|(\d\d)(:\d\d(?::\d\d)?))(Z?)")
_UNTIL = re.compile(r" +(?:[-/~]|to|bis) +| *[\u2013\u2014] *|--|/(?=\d{4}-\d\d-|P[T\d])")
_DOTTED = re.compile(r"(\S+ )(\d{1,2})\.(\d\d)(?:\.(\d\d))?")
_HOUR_ONLY = re.compile(r"(.*\d[T ])(\d{1,2})( ?[AaPp][Mm]|Z|)")
_HALF = re.compile(r"(?<![a-z])([ap])\.? ?m\b\.?|(上午|午前|오전)|(下午|午後|오후)")
_OFFSET = re.compile(
    r"(?:[a-z]{1,4}[tc])? ?([-+])(\d{1,2}):?(\d\d)?(?!\d)(?: ?[(\[].*| [a-z]{3,5})?"
)
YEARLESS = re.compile(
    r"\d\d?[-/]\d\d?|\d\d?\.\d\d?\."
    r"|([^\W\d]+,? )?([^\W\d]{3,9}\.?[-/ ]+\d\d?|\d\d?[-/. ]+[^\W\d]{3,9}\.?)"
)
NO_YEAR = 4
"""The year of a date that states none. It is a leap year."""
ZONES = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    "bst": 1,
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "cst": -6,
    "msk": 3,
    "ist": 5.5,
    "sgt": 8,
    "hkt": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "brt": -3,
    "sast": 2,
    "awst": 8,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
}
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTH_OF = {
    name[:size]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for size in (3, 4, None)
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so"
    r"|t|at|of|de|st|nd|rd|th|m|uhr|[年月日년월일]"
)
_EPOCH = date(1970, 1, 1).toordinal()


class Day(NamedTuple):
    """Everything in a timestamp but its time of day."""

    days: dict[str, int]
    """Days since 1970, for each order of day, month and year that makes it a date."""
    dated: bool = True
    half: str = ""
    """"a" or "p" on a 12-hour clock."""
    offset: int | None = None
    """Minutes ahead of UTC."""
    yearless: bool = False


class Stamp(NamedTuple):
    day: Day
    nanoseconds: int
    """Since midnight."""


def read_stamp(text: str) -> Stamp | None:
    """The date, the time of day or both in `text`, or None if it is neither."""
    if len(text) > 80:
        return None
    text = tidy(text)
    if mark := interval_mark(text):
        text = text.partition(mark)[0]
    text = _with_colons(text)
    found = _CLOCK.match(text)
    if not found:
        day = read_day(text, "")
        return Stamp(day, 0) if day and day.dated and not day.half else None
    day = read_day(found["before"], found["after"], clocked=True)
    seconds = read_clock(found["clock"], bool(day and day.dated), bool(found["fraction"]))
    if day is None or seconds is None or (day.half == "a" and seconds >= 13 * 3600):
        return None
    if day.half:  # Some write PM after a 24-hour clock.
        seconds = seconds % 43200 + 43200 * (day.half == "p")
    return Stamp(day, seconds * 10**9 + int((found["fraction"] or "").ljust(9, "0")))


def interval_mark(text: str) -> str:
    """What stands between the start and the end, if `text` is an interval. Else empty text."""
    if len(marks := _UNTIL.findall(text)) != 1:
        return ""
    start, _, end = text.partition(marks[0])
    first, last = read_stamp(start), read_stamp(end.partition(" (")[0])
    if first and ":" not in start and last and not last.day.dated:
        return ""  # A date and then its time of day.
    return str(marks[0]) if first and (last or end.startswith("P")) else ""


def _with_colons(text: str) -> str:
    if found := _COMPACT_HOUR.fullmatch(text):
        return f"{found[1]} {found[2] or found[3]}{found[4] or ':00'}{found[5]}"
    if found := _COMPACT.fullmatch(text):
        return f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}{found[5] or ''}"
    if ":" in text[:17]:
        return text
    if (found := _DOTTED.fullmatch(text)) and read_day(found[1], ""):
        return f"{found[1]}{found[2]}:{found[3]}:{found[4] or '00'}"
    if (found := _HOUR_ONLY.fullmatch(text)) and len(re.findall(r"\d+", found[1])) == 3:
        return f"{found[1]}{found[2]}:00{found[3]}"
    return text


def read_clock(text: str, dated: bool, has_fraction: bool) -> int | None:
    """Seconds since midnight. 24:00 is the end of the day, and a leap second the next minute."""
    if not text:
        return None
    if has_fraction and not dated and text.count(":") == 1:  # A stopwatch: 12:34.5
        text = f"0:{text}"
    hours, minutes, seconds = (*map(int, text.split(":")), 0)[:3]
    total = 3600 * hours + 60 * minutes + seconds
    return total if minutes < 60 and seconds <= 60 and (total <= 86400 or not dated) else None


@lru_cache(maxsize=4096)
def read_day(before: str, after: str, clocked: bool = False) -> Day | None:
    """What stands before and after the time of day. Only beside one may a date lack its year."""
    before, after = tidy(before).lower().lstrip("['"), tidy(after).lower().removesuffix("]")
    after = after[1:-1] if after.startswith("(") and after[1:-1] in ZONES else after
    half = ""
    if found := _HALF.search(f"{before} {after}"):
        half = found[1] or ("a" if found[2] else "p")
        before, after = _HALF.sub("", before), _HALF.sub("", after).strip()
    if found := re.fullmatch(r"(\S*[-+]\d{4}) (\d{4})", after):  # The year follows the offset.
        before, after = f"{before} {found[2]}", found[1]
    offset = None
    if found := _OFFSET.fullmatch(after):
        offset, after = int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0)), ""
        if abs(offset) > 15 * 60:
            return None
    elif (zone := after.partition(" ")[0].partition("[")[0]) in ZONES:
        offset, after = int(60 * ZONES[zone]), after[len(zone) :].partition("[")[0]
    text = f"{before} {after}".strip()
    if not text:
        return Day(dict.fromkeys(ORDERS, 0), False, half, offset)
    yearless = clocked and not after and bool(YEARLESS.fullmatch(text.rstrip(", ")))
    days = _days(f"{text.rstrip(', ')} {NO_YEAR:04}" if yearless else text)
    return Day(days, True, half, offset, yearless) if days else None


def _days(text: str) -> dict[str, int]:
    if re.search(r"[^\w\s/.,:'-]|^[-.]", text):
        return {}
    parts = [part for part in re.findall(r"[0-9]+|[^\W\d_]+", text) if not _FILLER.fullmatch(part)]
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in numbers]
    if len(numbers) == 1 and len(numbers[0]) == 8 and not words and numbers[0][:2] in ("19", "20"):
        return _in_every_order(numbers[0][:4], numbers[0][4:6], numbers[0][6:])
    if len(numbers) == 3 and not words:
        return _in_each_order(numbers) if not re.search(r"\d,\d", text) else {}
    if not words and re.fullmatch(r"(19|20)\d\d([-/]\d{3}[t:-]?|:\d{3}:)", text):
        day = date(int(numbers[0]), 1, 1).toordinal() - _EPOCH + int(numbers[1]) - 1
        return dict.fromkeys(ORDERS, day) if 1 <= int(numbers[1]) <= 366 else {}
    if len(numbers) == 2 and (not words or words[0] in ("q", "w")) and len(words) < 2:
        short, year = sorted(numbers, key=len)
        if len(year) != 4 or not 1700 < int(year) < 2300 or len(short) > 2:
            return {}
        if words and not re.search(r"\d[- ]?[qw]\d|^q\d", text):
            return {}
        if words == ["w"]:
            return _week(int(year), int(short))
        if words:
            return _in_every_order(year, 3 * int(short) - 2, 1)
        return _in_every_order(year, short, 1) if re.search(r"\d[-/m年]\d", text) else {}
    if len(words) != 1 or words[0] not in MONTH_OF or not 1 <= len(numbers) <= 2:
        return {}
    month = MONTH_OF[words[0]]
    if len(numbers) == 1:
        return _in_every_order(numbers[0], month, 1) if len(numbers[0]) == 4 or "-" in text else {}
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _in_every_order(year, month, day)


def _in_each_order(numbers: list[str]) -> dict[str, int]:
    if len(numbers[0]) == 4:
        return _in_every_order(*numbers)
    readings = {
        order: _day_number(*(numbers[order.index(part)] for part in "ymd")) for order in ORDERS
    }
    return {order: day for order, day in readings.items() if day is not None}


def _in_every_order(year: str, month: str | int, day: str | int) -> dict[str, int]:
    number = _day_number(year, month, day)
    return {} if number is None else dict.fromkeys(ORDERS, number)


def _day_number(year: str, month: str | int, day: str | int) -> int | None:
    if len(year) not in (2, 4) or len(str(month)) > 2 or len(str(day)) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 45 else 1900
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


def _week(year: int, week: int) -> dict[str, int]:
    try:
        return dict.fromkeys(ORDERS, date.fromisocalendar(year, week, 1).toordinal() - _EPOCH)
    except ValueError:
        return {}
