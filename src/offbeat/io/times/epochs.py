"""Times that are written as numbers."""

import re

import numpy as np

from offbeat.io.options import EPOCH_UNITS
from offbeat.io.units import DURATIONS, unit_in
from offbeat.series import Floats
from offbeat.timegrid.clock import MINUTE, SECOND

SERIAL_1970 = 25569
_DAYS_TO_1970 = {"excel": SERIAL_1970, "matlab": 719529, "julian": 2440587.5, "mjd": 40587}
IN_UTC = (*EPOCH_UNITS, "julian", "mjd")
DESCRIPTIONS = {
    "s": "seconds since 1970",
    "ms": "milliseconds since 1970",
    "us": "microseconds since 1970",
    "ns": "nanoseconds since 1970",
    "excel": "spreadsheet serial dates",
    "matlab": "MATLAB serial dates",
    "julian": "Julian days",
    "mjd": "modified Julian days",
    "digits": "dates without separators",
}


def elapsed_unit(name: str, unit: str) -> float | None:
    """Seconds in the unit that a time column states, as in "time [ms]" or "second"."""
    last_word = (re.findall(r"[^\W_]+", name.lower()) or [""])[-1]
    return DURATIONS.get((unit or unit_in(name) or last_word).lower())


def number_format(values: Floats, name: str, unit: str, named: bool) -> str | None:
    """The kind of date that these numbers are, by their size. Unnamed ones must be recent."""
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    if are_digit_dates(values[:: len(values) // 200 + 1], named):
        return "digits"
    earliest, latest = (1e8, 4.2e9) if named else (9e8, 2.2e9)
    for epoch, size in EPOCH_UNITS.items():
        if earliest * 1e9 / size <= low and high <= latest * 1e9 / size:
            return epoch
    if elapsed_unit(name, unit) not in (None, 86400.0):
        return None
    if low >= 2_415_020 and high <= 2_470_172 and (named or np.any(values % 1)):
        return "julian"  # From 1900 to 2051.
    if re.search(r"mjd|modified.julian", name.lower()) and low >= 15_020 and high <= 70_172:
        return "mjd"
    if named and low >= 712_224 and high <= 749_114:
        return "matlab"  # From 1950 to 2051.
    if (18264 if "date" in name.lower() else 32874) <= low and high <= 55153:  # 1950, 1990, 2051.
        return "excel" if named or _steps_by_minutes(values) else None
    return None


def are_digit_dates(values: Floats, named: bool) -> bool:
    """Whether these are dates such as 20240131, perhaps with hours, minutes and seconds."""
    length = len(f"{values[0]:.0f}")
    varied = len(np.unique(values)) > 10
    lengths = (6, 7, 8, 10, 12, 14) if named else (6, 8, 10, 12, 14) if varied else (8, 12, 14)
    if length not in lengths or np.any(values % 1):
        return False
    if length == 6 and not named and np.ptp(values) < 100:  # A counter may run through 200001.
        return False
    times = _from_digits(values, length)
    years = times.astype("datetime64[Y]").astype(np.int64) + 1970
    # Ten digits are more often seconds since 1970, which may by chance make a few dates.
    earliest = 1990 if length == 10 and not varied else 1900 if length in (7, 10) else 1750
    return bool(np.mean((years >= earliest) & (years < 2100)) > 0.95)


def _steps_by_minutes(days: Floats) -> bool:
    minutes = float(np.median(np.diff(days[:1000]))) * 1440 if len(days) > 1 else 0
    return (
        0.9 < minutes < 1000 and abs(minutes - round(minutes)) < 0.02 and 1440 % round(minutes) == 0
    )


def _from_digits(values: Floats, length: int) -> np.ndarray:
    usable = np.isfinite(values) & (values >= 10.0 ** (length - 1)) & (values < 10.0**length)
    if length == 7:
        return from_day_of_year(np.where(usable, values // 1000, 0), values % 1000)
    digits = np.where(usable, values, 0).astype(np.int64) * 10 ** (14 - length)
    month, day, hour, minute, second = (digits // 10**n % 100 for n in (8, 6, 4, 2, 0))
    day = day if length > 6 else day + 1
    clock = np.where((hour <= 24) & (minute < 60) & (second < 60), hour * 3600.0, np.nan)
    return from_fields(digits // 10**10, month, day, clock + minute * 60 + second)


def from_fields(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, seconds: Floats
) -> np.ndarray:
    """Times from their parts, with NaT where those make no date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= abs(seconds) <= 90_000
    months = (
        np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("int64").view("datetime64[M]")
    )
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype("int64")
    times = days + np.rint(np.where(valid, seconds, 0) * 1e6).astype("int64").view(
        "timedelta64[us]"
    )
    return np.where(
        valid & (days.astype("datetime64[M]") == months), times, np.datetime64("NaT", "us")
    )


def from_day_of_year(year: np.ndarray, day: Floats) -> np.ndarray:
    """Times from a year and its day, counted from 1. The day may have a fraction."""
    ones, valid = np.ones(len(year)), (day >= 1) & (day < 367)
    seconds = np.rint(np.where(valid, day - 1, 0) * 86400).astype("timedelta64[s]")
    return from_fields(year, ones, np.where(valid, 1, 0), 0 * ones) + seconds


def from_numbers(values: np.ndarray, kind: str) -> np.ndarray:
    """Times from numbers of a kind in DESCRIPTIONS, with NaT for those that make no date."""
    if kind == "digits":
        return _from_digits(values.astype(float), len(f"{np.nanmedian(values):.0f}"))
    if kind == "ns" and values.dtype.kind == "i":
        return values.astype(np.int64).view("datetime64[ns]")
    if kind in _DAYS_TO_1970:
        seconds = (values - _DAYS_TO_1970[kind]) * 86400.0
        # A serial date with few decimals lies beside the whole second that it stands for.
        for size, slack in ((60, 0.45), (1, 0.05), (0.001, 1)):
            if np.nanmax(abs(seconds - np.rint(seconds / size) * size), initial=0) <= slack:
                return from_seconds(np.rint(seconds / size) * size)
    return from_seconds(values * (EPOCH_UNITS[kind] / 1000), 1)


def time_of_day(values: Floats) -> np.ndarray | None:
    """The time since midnight in hours, hhmm or hhmmss. None if the numbers are none of those."""
    top = values.max()
    if values.min() < 0 or top > 240000:
        return None
    if top <= 24:  # Decimal hours are rounded, so that 0.167 stands for ten minutes.
        minutes = values * 60
        minutes = np.rint(minutes) if np.all(abs(minutes - np.rint(minutes)) < 0.31) else minutes
        return np.rint(minutes * MINUTE).astype("timedelta64[us]")
    hours, rest = np.divmod(values * (100 if top <= 2400 else 1), 10000)
    minutes, seconds = np.divmod(rest, 100)
    if max(minutes.max(), seconds.max()) >= 60:
        return None
    return np.rint((3600 * hours + 60 * minutes + seconds) * SECOND).astype("timedelta64[us]")


def from_seconds(values: Floats, scale: float = 1e6) -> np.ndarray:
    micro = np.rint(values * scale)
    usable = (micro > -6.2e16) & (micro < 2.5e17)  # The years 1 to 9999.
    times = np.where(usable, micro, 0).astype(np.int64).view("datetime64[us]")
    return np.where(usable, times, np.datetime64("NaT", "us"))
