"""One finding."""

from __future__ import annotations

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
)


@dataclass(frozen=True)
class Event:
    """When something was wrong, where, and how."""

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
    """Both for the first channel at row `peak`, in the data's own units."""
    summary: str
    peak: int
    """The row that departs most from what was expected. In a level shift, a typical row."""
    shares: tuple[float, ...]
    """Each of `channels`' part in the event, from 0 to 1."""
    detectors: tuple[str, ...]
    """The detectors that spoke, the loudest first."""
    probability: float | None = None
    """The method's own anomaly probability, if it has one."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with times in ISO 8601."""
        fields = asdict(self)
        for name in ("start", "end"):
            fields[name] = None if fields[name] is None else fields[name].isoformat()
        for name in ("channels", "shares", "detectors"):
            fields[name] = list(fields[name])
        return fields
