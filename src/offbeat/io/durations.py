"""Lengths of time as people type them, in options, configurations and forms alike."""

import re

from offbeat.io.units import DURATIONS

SECONDS_IN_UNIT = DURATIONS | {"w": 604800.0, "mo": 2629746.0}
_SPELLINGS = {
    "m": "min",
    **dict.fromkeys(("day", "days"), "d"),
    **dict.fromkeys(("week", "weeks"), "w"),
    **dict.fromkeys(("month", "months"), "mo"),
}
_NUMBER = r"\d++(?:\.\d*+)?|\.\d++"
_PART = rf"({_NUMBER})\s*+([^\W\d]++)\s*+"


def duration_parts(text: str) -> list[tuple[float, str]]:
    """Each size and unit in a text such as "1h30m". Empty if it is no duration."""
    if not re.fullmatch(f"(?:{_PART})+", text := text.strip().lower()):
        return []
    parts = [(float(size), _SPELLINGS.get(unit, unit)) for size, unit in re.findall(_PART, text)]
    return parts if all(unit in SECONDS_IN_UNIT for _, unit in parts) else []


def seconds_in(text: str) -> float | None:
    """The length of a duration, or None if `text` is not one. A bare number is seconds."""
    if re.fullmatch(_NUMBER, text.strip()):
        return float(text)
    parts = duration_parts(text)
    return sum(size * SECONDS_IN_UNIT[unit] for size, unit in parts) if parts else None
