"""A simulated channel, and the labels that a person would give its rows."""

from dataclasses import dataclass, field

import numpy as np

from offbeat.series import Floats

HEALTHY, FAULTY, FAINT, EITHER = 0, 1, 2, -1
"""The labels. A FAINT fault need not be an event, but should score above the healthy rows. For
EITHER, any answer will do."""
DAY = 86_400
MONTH = -1
"""In place of the seconds of a step."""


@dataclass
class SimulatedChannel:
    values: Floats
    usual: Floats
    """What anyone who knew the source could have foreseen of each row."""
    scatter: Floats | float = 1.0
    """The relative size of the noise at each row."""
    period: float = 0.0
    seconds: int = 0
    """From one row to the next, or 0 if any step will do."""
    start: str = "2024-01-01"
    zone: str | None = None
    shaped: bool = False
    """True if it is told by its shapes, since its cycles keep no steady time."""
    resolution: float = 0.0
    takes_faults: bool = True
    """False where only its family knows what a fault looks like."""
    settles: bool = False
    """True if it ends in a fault that is a steady new level."""
    labels: np.ndarray = field(default_factory=lambda: np.empty(0, np.int8))

    def __post_init__(self) -> None:
        if not len(self.labels):
            self.labels = np.zeros(len(self.values), np.int8)

    def __len__(self) -> int:
        return len(self.values)

    def mark(self, first: int, stop: int, margin: int = 2, label: int = FAULTY) -> None:
        around = self.labels[max(first - margin, 0) : stop + margin]
        around[around == HEALTHY] = EITHER
        self.labels[max(first, 0) : stop] = label
