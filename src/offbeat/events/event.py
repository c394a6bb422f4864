"""One finding."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

KINDS = (
    "spike",
    "dip",
    "level shift",
    "trend",
    "flatline",
    "noise",
    "changed shape",
    "broken relation",
    "missing data",
    "limit",
)


@dataclass(frozen=True)
class Event:
    """When something was wrong, where, and how.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700] = 12
        >>> (event,) = offbeat.detect(values).events
        >>> event.first, event.last, event.kind, event.observed
        (700, 700, 'spike', 12.0)
    """

    first: int
    last: int
    """Input rows, counted from 0, both included. In a stream: samples since it began."""
    start: pd.Timestamp | None
    end: pd.Timestamp | None
    score: float
    """The highest score in the event."""
    kind: str
    channels: tuple[str, ...]
    """Up to five, the most involved first."""
    observed: float
    expected: float
    """Both for the first channel at row `peak`, in the data's own units. For missing data,
    `observed` is NaN."""
    summary: str
    peak: int
    """The row that departs most from what was expected. In a level shift, a typical row."""
    shares: tuple[float, ...]
    """Each of `channels`' part in the event, from 0 to 1."""
    detectors: tuple[str, ...]
    """What it was detected by, the highest score first."""
    probability: float | None = None
    """The method's own anomaly probability, if it has one."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with times in ISO 8601."""
        fields = asdict(self)
        for name in ("start", "end"):
            fields[name] = None if fields[name] is None else fields[name].isoformat()
        for name in ("channels", "shares", "detectors"):
            fields[name] = list(fields[name])
        for name in ("observed", "expected"):
            fields[name] = fields[name] if math.isfinite(fields[name]) else None
        return fields


def identity_of(first: int, kind: str, channel: str) -> tuple[int, str]:
    """What stays the same while a stream's event is open. A fault's kind and channel may not."""
    return first, {"missing data": kind, "limit": f"limit of {channel}"}.get(kind, "fault")
