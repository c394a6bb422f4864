"""Say what kind of event a stretch of rows is, in the data's own units."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from offbeat.events.event import Event
from offbeat.phrases import counted
from offbeat.quantiles import column_quantile
from offbeat.series import Bools, Floats
from offbeat.timegrid.clock import Clock

CONTEXT_ROWS = 128
_MOST_CHANNELS = 5
_LEAST_SHARE = 0.05
_NOTABLE = 3.0
"""A detector with this score is named."""
_SHORTEST_FLATLINE = 8
_LONGEST_SPIKE = _SHORTEST_TREND = 24


class EventContext(NamedTuple):
    """An event's rows, with some before them for comparison. Arrays are rows x channels."""

    observed: Floats
    expected: Floats
    lead: int
    """How many of the rows come before the event."""
    attribution: Floats
    """One for each channel."""
    detectors: dict[str, float]
    """Each detector's highest score."""
    remark: str = ""
    within: Bools | None = None
    """Which values lie in the normal range, if that is known."""
    since: str = ""
    """When it began, in words, if it has not ended."""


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


def named_evidence(weights: Mapping[str, float]) -> dict[str, float]:
    """The kinds of evidence that weighed at least half as much as any, as an event's detectors."""
    most = max(weights.values())
    least = min(most / 2, most)
    return {name: _NOTABLE + own - least for name, own in weights.items() if own >= least}


@np.errstate(over="ignore", invalid="ignore")  # A sensor may send the largest float.
def explain(
    context: EventContext, names: Sequence[str], units: Mapping[str, str]
) -> Explanation | None:
    """Describe the event, or return None if nothing was observed in it."""
    seen = np.isfinite(context.observed[context.lead :]).any(axis=0)
    if not seen.any():
        return None
    attribution = (np.nan_to_num(context.attribution) + 1e-12) * seen
    shares = attribution / attribution.sum()
    ranked = np.argsort(-shares.round(4), kind="stable")[:_MOST_CHANNELS]
    involved = [int(c) for c in ranked if c == ranked[0] or shares[c] >= _LEAST_SHARE]
    loudest = sorted(context.detectors, key=lambda name: -round(context.detectors[name], 3))
    detected_by = [
        name
        for name in loudest
        if context.detectors[name] >= min(context.detectors[loudest[0]], _NOTABLE)
    ]

    observed, expected = context.observed[:, involved[0]], context.expected[:, involved[0]]
    before = observed[: context.lead] if np.isfinite(observed[: context.lead]).any() else observed
    expected = np.where(np.isnan(expected), column_quantile(before[:, None], 0.5), expected)
    kind, first, last, peak = _classify(
        observed, expected, context.lead, detected_by, len(names) > 1
    )
    if (
        kind in ("spike", "dip")
        and context.within is not None
        and context.within[peak, involved[0]]
    ):
        kind = "changed shape"
    name, since = names[involved[0]], context.since if last - first >= _SHORTEST_FLATLINE else ""
    summary = _summary(kind, name, units.get(name, ""), observed[peak], expected[peak], since)
    if others := [names[channel] for channel in involved[1:]]:
        summary += f"; also {', '.join(others)}"
    if context.remark:
        summary += f"; {context.remark}"
    return Explanation(
        first - context.lead,
        last - context.lead,
        peak - context.lead,
        kind,
        tuple(names[channel] for channel in involved),
        tuple(float(shares[channel]) for channel in involved),
        float(observed[peak]),
        float(expected[peak]),
        summary,
        tuple(detected_by),
    )


def _typical(observed: Floats, expected: Floats, lead: int, kind: str) -> tuple[int, int, int]:
    """The first and last row of an event of a known kind, and the row that stands for it."""
    rows = lead + np.flatnonzero(np.isfinite(observed[lead:]))
    residual = (observed - expected)[rows]
    # A trend is told by where it has got to, noise by its reach, and a shift by a typical row.
    among = np.arange(len(rows))[-max(len(rows) // 20, 1) if kind == "trend" else 0 :]
    one_sided = (
        kind != "noise" and abs(residual[among].mean()) > 0.5 * np.abs(residual[among]).mean()
    )
    sizes = (residual if one_sided else np.abs(residual))[among]
    # In single precision, rounding errors do not decide between equal rows.
    order = np.argsort((sizes / (np.abs(sizes).max() or 1)).astype(np.float32), kind="stable")
    peak = among[order[len(order) // 2 if one_sided else -1]]
    return int(rows[0]), int(rows[-1]), int(rows[peak])


def _roughness(values: Floats) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) >= 4 else math.nan


def _keeps_growing(residual: Floats) -> bool:
    """Whether the departure grows from each quarter to the next, and by much in all."""
    if len(residual) < _SHORTEST_TREND:
        return False
    levels = np.array([np.median(part) for part in np.array_split(residual / residual.mean(), 4)])
    return bool((np.diff(levels) > 0).all() and levels[3] > 2 * levels[0])


def _classify(
    observed: Floats, expected: Floats, lead: int, detected_by: list[str], related: bool
) -> tuple[str, int, int, int]:
    """The kind, and the first, last and most telling row."""
    rows = lead + np.flatnonzero(np.isfinite(observed[lead:]))
    first, last = int(rows[0]), int(rows[-1])
    residual = (observed - expected)[rows]
    size = np.abs(residual)
    top = int(np.argmax(size >= (1 - 1e-5) * size.max()))
    peak = int(rows[top])

    changes = np.flatnonzero(np.diff(observed[: last + 1], prepend=np.nan, append=np.nan) != 0)
    lengths = np.where(changes[1:] > first, np.diff(changes), 0)
    long = np.flatnonzero(lengths >= min(_SHORTEST_FLATLINE, lengths.max()))
    held, freed = int(changes[long[0]]), int(changes[long[-1] + 1]) - 1
    stuck = lengths.max() >= _SHORTEST_FLATLINE and lengths[long].sum() >= len(rows) / 3
    stuck = stuck and ("flatline" in detected_by or _roughness(observed[:held]) > 0)
    # A stream may be sure of a stuck sensor after a few rows.
    if stuck or (detected_by == ["flatline"] and lengths[-1] > max(last - first, 1)):
        inside = (rows >= held) & (rows <= freed)
        return "flatline", held, freed, int(rows[inside][np.argmax(size[inside])])

    if detected_by[0] == "long stay":
        return "level shift", first, last, last
    calm = np.abs(observed - expected)[:lead]
    noise = float(column_quantile(calm[:, None], 0.5, empty=0.0)[0])
    large = rows[size >= 0.5 * size[top]]
    if large[-1] - large[0] < 4 and (len(rows) < 12 or np.median(size) < 0.3 * size[top]):
        notable = rows[size > max(0.25 * size[top], 6 * noise)]
        edges = [large[0], large[-1], *notable] if len(notable) <= 5 else [first, last]
        if max(edges) - min(edges) < _LONGEST_SPIKE:
            return ("spike" if residual[top] > 0 else "dip"), int(min(edges)), int(max(edges)), peak
    if related and detected_by == ["relation"]:
        return "broken relation", *_typical(observed, expected, lead, "broken relation")
    if related and detected_by[0] == "pca":
        return "broken relation", first, last, peak
    if abs(residual.mean()) > 0.75 * size.mean():
        if len(rows) < _SHORTEST_FLATLINE:
            return ("spike" if residual[top] > 0 else "dip"), first, last, peak
        if _keeps_growing(residual):
            return "trend", *_typical(observed, expected, lead, "trend")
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


def _change(observed: float, expected: float) -> str:
    """ "high" or "low", with the share where that says more than the two numbers do."""
    way = "high" if observed > expected else "low"
    share = abs(observed / expected - 1) if observed > 0 and expected > 0 else 0.0
    return f"{share:.0%} {way}" if 0.05 <= share < 0.995 else way


def _summary(kind: str, name: str, unit: str, observed: float, expected: float, since: str) -> str:
    seen, wanted = (f"{number} {unit}".strip() for number in number_pair(observed, expected))
    change, way = _change(observed, expected), "up" if observed > expected else "down"
    ended, lasting = {
        "spike": (f"spiked to {seen}", ""),
        "dip": (f"dipped to {seen}", ""),
        "level shift": (f"ran {change}, at {seen}", f"has run {change} since {since}, at {seen}"),
        "trend": (f"drifted {way} to {seen}", f"has drifted {way} since {since}, to {seen}"),
        "flatline": (f"stuck at {seen}", f"has been stuck at {seen} since {since}"),
        "noise": (
            f"turned noisy, reaching {seen}",
            f"has been noisy since {since}, reaching {seen}",
        ),
        "broken relation": (
            f"left the other channels, at {seen}",
            f"has not followed the other channels since {since}, at {seen}",
        ),
        "changed shape": (
            f"changed shape, reaching {seen}",
            f"has had another shape since {since}, reaching {seen}",
        ),
    }[kind]
    what = lasting if since and lasting else ended
    return f"{name} {what}" + (f" (expected {wanted})" if seen != wanted else "")


def explain_gap(
    channels: Sequence[str], all_channels: int, lasted: str, since: str, expected: float
) -> Explanation:
    """Missing data in `channels`, for as long as `lasted` says, or `since` a time if it goes on."""
    shown = tuple(channels[:_MOST_CHANNELS])
    more = f" and {len(channels) - len(shown):,} more" if len(channels) > len(shown) else ""
    subject = (
        "No data" if len(channels) == all_channels > 1 else f"No data from {', '.join(shown)}{more}"
    )
    summary = f"{subject} since {since}" if since else f"{subject} for {lasted}"
    shares = (1 / len(channels),) * len(shown)
    return Explanation(
        0, 0, 0, "missing data", shown, shares, math.nan, expected, summary, ("missing data",)
    )


def describe_rows(rows: int, clock: Clock | None) -> str:
    return clock.describe(rows) if clock else counted(rows, "row")


def describe_moment(time: Any, row: int) -> str:
    if time is None:
        return f"row {row:,}"
    pattern = " %H:%M:%S" if time.second else " %H:%M" if time.hour or time.minute else ""
    return str(time.strftime(f"%Y-%m-%d{pattern}"))
