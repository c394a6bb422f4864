"""Say what kind of event a stretch of rows is, in the data's own units."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from offbeat.events.event import Event
from offbeat.quantiles import column_quantile
from offbeat.series import Floats

CONTEXT_ROWS = 128
_MOST_CHANNELS = 5
_LEAST_SHARE = 0.05
_SHORTEST_FLATLINE = 8
_LONGEST_SPIKE = 24


class EventContext(NamedTuple):
    """An event's rows, with some before them for comparison. Arrays are rows x channels."""

    observed: Floats
    expected: Floats
    lead: int
    """How many of the rows come before the event."""
    attribution: Floats
    """One for each channel."""
    votes: dict[str, float]
    """Each detector's highest score."""
    remark: str = ""


class Explanation(NamedTuple):
    """Rows are counted from the event's first row."""

    first: int
    last: int
    peak: int
    kind: str
    channels: tuple[str, ...]
    shares: tuple[float, ...]
    observed: float
    expected: float
    summary: str
    detectors: tuple[str, ...]

    def event(
        self,
        first: int,
        last: int,
        peak: int,
        times: tuple[Any, Any],
        score: float,
        probability: float | None,
    ) -> Event:
        """The event, at the rows and times that the user knows."""
        return Event(
            first,
            last,
            *times,
            score,
            self.kind,
            self.channels,
            self.observed,
            self.expected,
            self.summary,
            peak,
            self.shares,
            self.detectors,
            probability,
        )


def explain(
    scene: EventContext, names: Sequence[str], units: Mapping[str, str]
) -> Explanation | None:
    """Describe the event, or return None if nothing was observed in it."""
    seen = np.isfinite(scene.observed[scene.lead :]).any(axis=0)
    if not seen.any():
        return None
    attribution = (np.nan_to_num(scene.attribution) + 1e-12) * seen
    shares = attribution / attribution.sum()
    ranked = np.argsort(-shares.round(4), kind="stable")[:_MOST_CHANNELS]
    involved = [int(c) for c in ranked if c == ranked[0] or shares[c] >= _LEAST_SHARE]
    loudest = sorted(scene.votes, key=lambda name: -round(scene.votes[name], 3))
    spoke = [name for name in loudest if scene.votes[name] >= min(scene.votes[loudest[0]], 3.0)]

    observed, expected = scene.observed[:, involved[0]], scene.expected[:, involved[0]]
    before = observed[: scene.lead] if np.isfinite(observed[: scene.lead]).any() else observed
    expected = np.where(np.isnan(expected), column_quantile(before[:, None], 0.5), expected)
    kind, first, last, peak = _classify(observed, expected, scene.lead, spoke[0], len(names) > 1)
    name = names[involved[0]]
    summary = _summary(kind, name, units.get(name, ""), observed[peak], expected[peak])
    if others := [names[channel] for channel in involved[1:]]:
        summary += f"; also {', '.join(others)}"
    if scene.remark:
        summary += f"; {scene.remark}"
    return Explanation(
        first - scene.lead,
        last - scene.lead,
        peak - scene.lead,
        kind,
        tuple(names[channel] for channel in involved),
        tuple(float(shares[channel]) for channel in involved),
        float(observed[peak]),
        float(expected[peak]),
        summary,
        tuple(spoke),
    )


def _roughness(values: Floats) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) >= 4 else math.nan


def _classify(
    observed: Floats, expected: Floats, lead: int, loudest: str, related: bool
) -> tuple[str, int, int, int]:
    """The kind, and the first, last and most telling row."""
    rows = lead + np.flatnonzero(np.isfinite(observed[lead:]))
    first, last = int(rows[0]), int(rows[-1])
    residual = (observed - expected)[rows]
    size = np.abs(residual)
    top = int(np.argmax(size >= (1 - 1e-5) * size.max()))
    peak = int(rows[top])

    changes = np.flatnonzero(np.diff(observed[: last + 1], prepend=np.nan, append=np.nan) != 0)
    longest = int(np.argmax(np.where(changes[1:] > first, np.diff(changes), 0)))
    held, freed = int(changes[longest]), int(changes[longest + 1]) - 1
    stuck = freed - held + 1 >= max(_SHORTEST_FLATLINE, len(rows) / 3)
    if stuck and (loudest == "flatline" or _roughness(observed[:held]) > 0):
        inside = (rows >= held) & (rows <= freed)
        return "flatline", held, freed, int(rows[inside][np.argmax(size[inside])])

    calm = np.abs(observed - expected)[:lead]
    noise = float(column_quantile(calm[:, None], 0.5, empty=0.0)[0])
    large = rows[size >= 0.5 * size[top]]
    if large[-1] - large[0] < 4 and (len(rows) < 12 or np.median(size) < 0.3 * size[top]):
        notable = rows[size > max(0.25 * size[top], 6 * noise)]
        edges = [large[0], large[-1], *notable] if len(notable) <= 5 else [first, last]
        if max(edges) - min(edges) < _LONGEST_SPIKE:
            return ("spike" if residual[top] > 0 else "dip"), int(min(edges)), int(max(edges)), peak
    if related and loudest == "pca":
        return "broken relation", first, last, peak
    if abs(residual.mean()) > 0.75 * size.mean():
        if len(rows) < _SHORTEST_FLATLINE:
            return ("spike" if residual[top] > 0 else "dip"), first, last, peak
        # The largest departure is partly noise, so a typical one stands for the shift.
        shares = (residual / residual.mean()).round(5)
        typical = np.argsort(shares, kind="stable")[len(rows) // 2]
        if shares[typical] > 0.5:
            return "level shift", first, last, int(rows[typical])
    rough = _roughness(residual)
    if rough > 0.7 * np.median(size) and not rough < 1.8 * _roughness((observed - expected)[:lead]):
        return "noise", first, last, peak
    return "changed shape", first, last, peak


def number_pair(observed: float, expected: float) -> tuple[str, str]:
    """Both numbers, with just enough digits to show how they differ."""
    gap = abs(observed - expected) or abs(observed) or 1.0
    decimals = 1 - math.floor(math.log10(gap))
    largest = max(abs(observed), abs(expected))
    if decimals > 9 or largest >= 1e15:
        digits = min(15, 3 + max(0, round(math.log10(largest / gap))))
        return f"{observed:.{digits}g}", f"{expected:.{digits}g}"
    return f"{observed:z,.{max(decimals, 0)}f}", f"{expected:z,.{max(decimals, 0)}f}"


def _summary(kind: str, name: str, unit: str, observed: float, expected: float) -> str:
    seen, wanted = (f"{number} {unit}".strip() for number in number_pair(observed, expected))
    what = {
        "spike": f"spiked to {seen}",
        "dip": f"dipped to {seen}",
        "level shift": f"ran {'high' if observed > expected else 'low'}, at {seen}",
        "flatline": f"stuck at {seen}",
        "noise": f"turned noisy, reaching {seen}",
        "broken relation": f"left the other channels, at {seen}",
        "changed shape": f"changed shape, reaching {seen}",
    }[kind]
    return f"{name} {what}" + (f" (expected {wanted})" if seen != wanted else "")
