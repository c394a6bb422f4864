"""Units: which text is one, where a name states one, and how prefixes convert."""

import re
import unicodedata
from collections.abc import Sequence

DURATIONS = {
    "ns": 1e-9,
    **dict.fromkeys(("us", "µs", "μs", "usec"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
}
"""Seconds in each unit of time."""

_PREFIXES = {
    "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0,
    "h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15,
    "Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40, "Pi": 2.0**50,
    "Mil": 1e6, "Bil": 1e9, "Tri": 1e12,
}  # fmt: skip
FACTORS = {
    "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0,
    **dict.fromkeys(("k", "K", "Tsd", "Tsd."), 1e3),
    **dict.fromkeys(("M", "Mil", "Mio", "Mio.", "mn"), 1e6),
    **dict.fromkeys(("B", "G", "Bil", "Mrd", "Mrd.", "bn"), 1e9),
    **dict.fromkeys(("T", "Tri", "tn"), 1e12),
}  # fmt: skip
"""What may shorten a number, as in 1.3M."""
_TEMPERATURE = re.compile(r"temp|kelvin|therm|dew|colou?r|cct|^t(?![a-z])", re.IGNORECASE)
_SYMBOL = (
    r"(?:[pnuµμmcdhkgt]|[kmgt]i)?"
    r"(?:wh?|wp|vah?|varh?|v|ah?|pa|bar[ag]?|g|m|l|s|hz|j|nm?|b|bits?|bps|ohms?|ω|t|mol|sv|cal)"
    r"|deg(?:rees?)?_?[cfkt]?|[cfkhd]|min|sec|seconds?|minutes?|hrs?|hours?|days?|yr|rad|psi[ag]?"
    r"|rpm|pp[mbt]v?|[gl]p[mh]|s?cf[ms]|mgd|mph|kph|kmh|kn|kts?|knots|ft|feet|in|inch(?:es)?|mi"
    r"|lbs?f?|gal|bbl|btu|hp|atm|torr|(?:mm|in)(?:hg|h2o|wc)|db[amc]?|lu?x|rh|ph|[nf]tu|psu|pu|vol"
    r"|pct|percent|counts?|volts?|amps?|amperes?|watts?|celsius|fahrenheit|kelvin|bytes?|bpm|fps"
    r"|iops|pcs|[mc]?v?[ad]c|usd|eur|gbp|chf|jpy|[$€£¥]|met(?:er|re)s?|lit(?:er|re)s?"
    r"|[мк]?(?:вт|па|в|а|гц|г|м|л)|бар|ч|с|мин|об|т"  # noqa: RUF001
)
_FACTOR = rf"(?:{_SYMBOL})(?:\^?-?[1-4])?"
_UNIT = re.compile(
    rf"(?:1/|\w{{1,8}}/)?{_FACTOR}(?:[ /*·.]+{_FACTOR})*|[^:]{{0,5}}[°%‰][^:]{{0,6}}"
)
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")


def is_unit(text: str) -> bool:
    """Whether `text` is made of known units, as "m3/h" or "deg C" are."""
    text = unicodedata.normalize("NFKC", text.strip()).lower().replace("\u2212", "-")
    return len(text) <= 24 and bool(_UNIT.fullmatch(text))


def unit_in(name: str) -> str:
    """The unit in a name such as "flow [m3/h]" or "Temp, °C". "Temp (inlet)" states none."""
    name = unicodedata.normalize("NFC", name[:200])
    for found in reversed(list(_BRACKETS.finditer(name))):
        text = (found[1] or found[2] or "").strip()
        # Square brackets at the end are the convention for a unit, also for a rare one.
        custom = found[2] and found.end() == len(name) and re.fullmatch(r"[^\d\s:]{1,8}", text)
        if found.start() and (custom or is_unit(text)):
            return text
    found_last = re.search(r"(?:,| in )([^,]+)$", _BRACKETS.sub("", name))
    return found_last[1].strip() if found_last and is_unit(found_last[1]) else ""


def is_factor(unit: str, cell: str, name: str) -> bool:
    """Whether `unit` shortens the number in `cell`, where no other cell has another to compare."""
    if unit == "K":  # Or kelvin.
        return " K" not in cell and not _TEMPERATURE.search(name)
    if unit == "B":  # Or bytes, which come whole.
        return bool(re.search(r"\d[.,]\d+B", cell))
    return unit in FACTORS and unit not in ("", "n", "u", "μ", "m", "G", "T", "mn", "tn")


def scales(units: Sequence[str]) -> list[float] | None:
    """The relative size of each unit, if they differ only by a prefix or are all durations."""
    if all(unit in DURATIONS for unit in units):
        return [DURATIONS[unit] for unit in units]
    for start in range(len(units[0]), -1, -1):
        base = units[0][start:]
        prefixes = [unit.removesuffix(base).strip() for unit in units if unit.endswith(base)]
        known = _PREFIXES if base else _PREFIXES | FACTORS
        # In mph and kph the first letter is no prefix.
        if len(prefixes) == len(units) and base != "ph" and set(prefixes) <= set(known):
            return [known[prefix] for prefix in prefixes]
    return None
