"""What the settings above or beside a table state: its sample rate, its units and its date."""

import re
from collections.abc import Iterator

import numpy as np

from offbeat.io import names
from offbeat.io.text.cells import read_number, tidy
from offbeat.io.times.stamps import read_stamp
from offbeat.io.units import DURATIONS, unit_in

_STEP = re.compile(
    r"(sampl(e|ing)|scan|time|x|log(ging)?) ?(interval|period|step|incr|increment)|delta ?[xt]|dt"
    r"|(wf )?increment|[xh] ?(resolution|delta)|abtast(intervall|zeit)"
    r"|epoch (period|length)|(record(ing)?|storage|measurement|reading) interval"
)
_STEP_WITH_UNIT = re.compile(r"intervall?|step|epoch|resolution")
_RATE = re.compile(
    r"(sampl(e|ing)|scan|data|acquisition) ?(rate|freq|frequency)|fs|sr|srate|sfreq|abtastrate"
    r"|samples per second"
)
_HERTZ = re.compile(r"([kKMG]?)(?:[Hh][Zz]|Sa?/s|[Ss][Pp][Ss]|samples/s(?:ec)?|/s)|")
_UNITS = re.compile(r"((y|vertical|channel|eng|engineering) ?)?units?( (label|string))?|einheit")
_SOURCE = re.compile(r"source|channel( name)?|trace ?name")
DATE = re.compile(
    r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\b(?:19|20)\d{6}\b"
    r"|\b(?:\d\d?\.? [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.? \d\d?,) \d{4}\b"
)
_KEY_AND_VALUE = (
    re.compile(r"([^:=]{1,60})[:=]\s*(\S.{0,60})"),
    re.compile(r"(\D{1,60}?)[\s:=]+(\d.{0,60})"),
)


def _settings(rows: list[list[str]]) -> Iterator[tuple[str, list[str]]]:
    """Each key with the cells after it, from rows such as "dt,0.01" or "# Sample rate: 1 kHz"."""
    for row in rows:
        cells = [cell.strip() for cell in row]
        if not cells:
            continue
        yield cells[0], cells[1:]
        for text in dict.fromkeys([*cells[:20], " ".join(cells)]):
            for found in filter(None, (form.fullmatch(text) for form in _KEY_AND_VALUE)):
                yield found[1], [found[2]]


def stated_rate(rows: list[list[str]]) -> float | None:
    """Samples a second, from a stated rate or step. Without a unit, those are Hz and seconds."""
    for key, cells in _settings(rows):
        cells = [cell for cell in cells if cell]
        if cells and (clock := re.fullmatch(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)", cells[0])):
            cells = [f"{3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]):f} s"]
        number = read_number(cells[0]) if cells else None
        value = number and (number.point or number.comma)
        if not number or not value or not 0 < value < np.inf or not re.search(r"\d", cells[0]):
            continue
        beside = "".join(cell for cell in cells[1:2] if not read_number(cell))
        unit = number.unit or unit_in(key.strip()) or beside
        is_step = names.is_named(_STEP, key) or (unit and names.is_named(_STEP_WITH_UNIT, key))
        if (is_step or (unit and names.is_named(_RATE, key))) and (
            unit or "s"
        ).lower() in DURATIONS:
            return float(f"{1 / (value * DURATIONS[(unit or 's').lower()]):.9g}")
        if names.is_named(_RATE, key) and (found := _HERTZ.fullmatch(unit)):
            return value * {"K": 1e3, "M": 1e6, "G": 1e9}.get((found[1] or "").upper(), 1)
    return None


def stated_units(rows: list[list[str]]) -> list[str]:
    """The cells after a key such as "Units", which stand above their columns."""
    return next((cells for key, cells in _settings(rows) if names.is_named(_UNITS, key)), [])


def stated_source(rows: list[list[str]]) -> str:
    """The name of the only channel."""
    found = (cells[0] for key, cells in _settings(rows) if cells and names.is_named(_SOURCE, key))
    return next(found, "")


def stated_day(rows: list[list[str]], start: bool = False) -> np.datetime64 | None:
    """The date of the first row: one called the start, or unless `start` the only one stated."""
    lines = [tidy(" ".join(row)) for row in rows]
    lines = [line for line in lines if not re.search("export|print|generat|creat", line.lower())]
    starts = [line for line in lines if re.search(r"start|begin|from\b", line.lower())]
    texts = [text for line in (starts if start else starts or lines) for text in DATE.findall(line)]
    stamps = [stamp for text in texts if (stamp := read_stamp(text))][: 1 if starts else None]
    days = {
        day
        for stamp in stamps
        for order, day in stamp.day.days.items()
        if order != "ymd" or len(stamp.day.days) == 1
    }
    return np.datetime64(days.pop(), "D") if len(days) == 1 else None
