"""TimeSeries, the one data type."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Measurements as the user gave them, in the input's own row order.

    `offbeat.read` makes one from a file or a frame, and `offbeat.detect` takes it.

    Args:
        values: The readings, as rows x channels.
        times: The time of each row, or None.
        channels: The name of each channel.
        notes, name, rate, units, labels: What else the source tells. All are optional.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=(1000, 2))
        >>> values[700, 1] = 15
        >>> series = offbeat.TimeSeries(values, channels=("flow", "heat"), units={"heat": "K"})
        >>> offbeat.detect(series).events[0].channels[0]
        'heat'
    """

    values: Floats
    """Rows x channels. NaN stands for a missing or infinite value."""
    times: pd.DatetimeIndex | None = None
    channels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed, repaired or left out, one short sentence each."""
    name: str = ""
    rate: float | None = None
    """Samples a second, where the source states it and has no timestamps."""
    units: dict[str, str] = field(default_factory=dict)
    """Units by channel name, where the source states them."""
    labels: dict[str, Floats] = field(default_factory=dict)
    """Label columns by name. No detector sees them."""

    def __len__(self) -> int:
        return len(self.values)
