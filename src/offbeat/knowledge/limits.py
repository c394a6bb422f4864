"""Hard limits: a value outside is always an event, and one that hovers there is one event."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offbeat.errors import OffbeatError
from offbeat.events.explain import Explanation, number_pair
from offbeat.phrases import quoted
from offbeat.series import Floats

Limit: TypeAlias = tuple[float | None, float | None]
"""The lowest and the highest value that are allowed."""
CLEAR_ROWS, HOVERING_ROWS = 24, 240
"""An event ends after so many rows clear of the limit, or after so many near but inside it."""
_CLEAR_SIGMAS = 4.0
_NUMBER = r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*"


def limits_from(given: Any) -> dict[str, Limit]:
    """From (lowest, highest) by channel, or from texts such as "celsius<=90"."""
    if given is None or isinstance(given, Mapping):
        return {str(name): _limit(name, ends) for name, ends in (given or {}).items()}
    found: dict[str, Limit] = {}
    for text in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        name, *ends = _parsed(str(text))
        earlier = found.get(name, (None, None))
        found[name] = _limit(
            name, [a if a is not None else b for a, b in zip(ends, earlier, strict=True)]
        )
    return found


def _parsed(text: str) -> tuple[str, float | None, float | None]:
    if both := re.fullmatch(f"{_NUMBER}<=?([^<>]+)<=?{_NUMBER}", text):
        return both[2].strip(), float(both[1]), float(both[3])
    if one := re.fullmatch(f"(.+)([<>])=?{_NUMBER}", text):
        name, value = one[1].strip(), float(one[3])
        return (name, None, value) if one[2] == "<" else (name, value, None)
    raise OffbeatError(
        f'{quoted(text)} is no limit. Say what is allowed, as in "celsius<=90", "flow>=2" or '
        '"2<=flow<=9". In Python, {"celsius": (None, 90)} says the same.'
    )


def _limit(name: Any, ends: Any) -> Limit:
    pair = list(ends) if isinstance(ends, Iterable) else [ends]
    given = [end for end in pair if end is not None]
    if (
        len(pair) != 2
        or not given
        or not all(isinstance(end, Real) and end == end for end in given)
    ):
        raise OffbeatError(
            f"The limits of {quoted(name)} must be its lowest and its highest value, such as "
            f"(0, 90) or (None, 90), not {quoted(ends)}."
        )
    low, high = (None if end is None or math.isinf(end) else float(end) for end in pair)
    if len(given) == 2 and pair[0] > pair[1]:
        raise OffbeatError(
            f"The lower limit of {quoted(name)}, {pair[0]:g}, is above its upper one, "
            f"{pair[1]:g}. Swap the two."
        )
    return low, high


def excess_over(limit: Limit, values: Floats) -> Floats:
    """How far each value lies outside. It is negative inside."""
    low, high = (
        way * np.inf if end is None else end for way, end in zip((-1, 1), limit, strict=True)
    )
    with np.errstate(over="ignore"):
        return np.maximum(low - values, values - high)


class Breach(NamedTuple):
    first: int
    last: int
    """The first and the last value outside."""
    closed: int | None
    """The value by which it is known to be over, if any."""


def breaches(excess: Floats) -> list[Breach]:
    """The events in what `excess_over` gives, which holds no NaN."""
    outside, found = np.flatnonzero(excess > 0), []
    stops, begun = np.append(outside[1:], len(excess)), 0
    for at in np.flatnonzero(stops - outside > CLEAR_ROWS).tolist() if len(outside) else ():
        inside = np.maximum(excess[outside[at] + 1 : stops[at]][:HOVERING_ROWS], -1e150)
        windows = sliding_window_view(inside, CLEAR_ROWS)
        clear = -windows.mean(axis=1) >= _CLEAR_SIGMAS * windows.std(axis=1)
        clear[-1] |= len(inside) == HOVERING_ROWS
        if clear.any():
            last = int(outside[at])
            found.append(
                Breach(int(outside[begun]), last, last + CLEAR_ROWS + int(np.argmax(clear)))
            )
            begun = at + 1
    if begun < len(outside):
        found.append(Breach(int(outside[begun]), int(outside[-1]), None))
    return found


def explain_breach(
    name: str, unit: str, limit: Limit, worst: float, expected: float
) -> Explanation:
    low, high = limit
    is_low = low is not None and worst < low
    edge = float(low or 0 if is_low else high or 0)
    seen = f"{number_pair(worst, edge)[0]} {unit}".strip()
    crossed = "fell below" if is_low else "rose above"
    summary = f"{name} {crossed} its limit of {f'{edge:,.12g} {unit}'.strip()}, to {seen}"
    return Explanation(0, 0, 0, "limit", (name,), (1.0,), worst, expected, summary, ("limit",))


def breach_score(threshold: float) -> float:
    """A limit is the user's own word, so it ranks with a clear fault."""
    return 2 * threshold


def describe_limits(limits: Mapping[str, Limit]) -> str:
    texts = (
        f"{name} at most {high:,.12g}"
        if low is None and high is not None
        else f"{name} at least {low:,.12g}"
        if high is None
        else f"{name} from {low:,.12g} to {high:,.12g}"
        for name, (low, high) in limits.items()
        if (low, high) != (None, None)
    )
    return f"Hard limits: {', '.join(texts)}."
