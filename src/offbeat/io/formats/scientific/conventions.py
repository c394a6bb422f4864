"""The attributes by which NetCDF and HDF5 files pack values and count time (the CF conventions)."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.times.epochs import from_seconds
from offbeat.io.units import DURATIONS
from offbeat.phrases import quoted

_REAL_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_SECONDS = DURATIONS | {"microseconds": 1e-6, "nanoseconds": 1e-9}
_FILLS = ("_FillValue", "missing_value")
_BOUNDS = (
    ("valid_min", 0, np.less),
    ("valid_max", 0, np.greater),
    ("valid_range", 0, np.less),
    ("valid_range", 1, np.greater),
)
_ORIGIN = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?))?(?::([\d.]+))?)?"
    r" ?(?:Z|UTC|GMT)? ?(?:([-+]?)(\d\d?):?(\d\d)?)?"
)


def text_of(value: Any) -> str:
    """An attribute as text, or empty text if it holds several values."""
    array = np.asarray(value)
    single = array.item() if array.size == 1 else ""
    return single.decode(errors="replace") if isinstance(single, bytes) else str(single)


def decoded(values: np.ndarray, unit: str, attributes: Mapping[str, Any]) -> tuple[np.ndarray, str]:
    """The values as they were measured, and their unit. Counts of time become times."""
    if values.dtype.kind not in "iuf":
        return values, unit
    stored = values.dtype
    fills = np.concatenate([_numbers(attributes, key).astype(stored) for key in _FILLS])
    absent = np.isin(values, fills)
    if stored.kind == "i" and text_of(attributes.get("_Unsigned", "")).lower() == "true":
        values = values.astype(f"u{stored.itemsize}")
    packed = values
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values.astype(float) * float(text_of(scale)) + float(text_of(offset))
    for key, place, beyond in _BOUNDS:
        if len(bounds := _numbers(attributes, key)) > place:
            # A bound is a packed value, unless it is a float where those are whole numbers.
            compared = values if bounds.dtype.kind == "f" != stored.kind else packed
            if compared.dtype.kind == "f" or (bounds.dtype.kind, bounds.itemsize) == (
                "i",
                stored.itemsize,
            ):
                bounds = bounds.astype(compared.dtype)
            absent |= beyond(compared, bounds[place])
    if absent.any():
        values = np.where(absent, np.nan, values)
    if " since " in unit:
        return _times(values, unit, text_of(attributes.get("calendar", "")).lower()), ""
    return values, "" if unit == "1" else unit


def _numbers(attributes: Mapping[str, Any], key: str) -> np.ndarray:
    found = np.ravel(attributes.get(key, []))
    return found if found.dtype.kind in "iuf" else np.empty(0)


def _times(values: np.ndarray, unit: str, calendar: str) -> np.ndarray:
    step, _, origin = unit.partition(" since ")
    found = _ORIGIN.fullmatch(origin.strip())
    if calendar not in _REAL_CALENDARS or step.strip().lower() not in _SECONDS or not found:
        raise OffbeatError(
            f"Its times are {quoted(unit)} on the {calendar or 'standard'} calendar, which makes "
            "no real dates. Convert them to seconds, hours or days on the standard calendar."
        )
    day = np.datetime64(f"{int(found[1]):04}-{int(found[2]):02}-{int(found[3]):02}")
    if calendar != "proleptic_gregorian" and day < np.datetime64("1582-10-15"):
        year = int(found[1]) - (int(found[2]) < 3)  # The standard calendar is Julian until then.
        day += year // 100 - year // 400 - 2
    hour, minute, second, ahead, ahead_minutes = (float(found[n] or 0) for n in (4, 5, 6, 8, 9))
    offset = (-1 if found[7] == "-" else 1) * (3600 * ahead + 60 * ahead_minutes)
    start = 86400.0 * day.astype(np.int64) + 3600 * hour + 60 * minute + second - offset
    size = _SECONDS[step.strip().lower()]
    seconds = values.astype(float) * size + start
    return from_seconds(np.round(seconds, 3) if size > 1 else seconds)
