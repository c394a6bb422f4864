"""What was found in a whole series, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from offbeat.events.event import Event
from offbeat.series import Floats, TimeSeries


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    series: TimeSeries
    scores: Floats
    """Finite, one for each input row, in the input's order. Higher is stranger."""
    threshold: float
    events: list[Event]
    """In time order."""
    expected: Floats
    """Rows x channels, in the data's own units."""
    method: str
    detectors: tuple[str, ...]
    periods: tuple[str, ...]
    """In words, such as "1 day (48 rows)". The main one comes first."""
    notes: tuple[str, ...]
    """What was assumed in reading, and what the method chose."""
    flags: np.ndarray
    """True for each input row that lies in an event."""
    probability: Floats | None = None
    """The method's own anomaly probability for each row, if it has one."""
    lower: Floats | None = None
    upper: Floats | None = None
    """The normal range, shaped like `expected`. 99% of normal rows lie in it."""
    closest: Event | None = None
    """If there is no event: what came closest to being one."""
    shaded: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Under "excluded" and "holiday", True for each such input row."""
