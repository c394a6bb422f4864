"""A term of the expected value: a table that is looked up by phase, by date or by a driver."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from offbeat.series import Floats, Singles
from offbeat.stored import Stored, require

PHASE, DATE, DRIVER = range(3)
CENTRE, BELOW, ABOVE, NOISE = range(4)
"""A table's columns. Up to BELOW under the centre and ABOVE over it is no departure at all, as
at an edge that comes a little early or late. NOISE multiplies the channel's noise."""

Table: TypeAlias = Singles


@dataclass(frozen=True, eq=False)
class Term(Stored, tag="baseline.term"):
    kind: int
    table: Table
    length: float
    """The period in rows, or the driver's range that the table covers."""
    origin: float = 0.0
    """The driver's value at the table's first row."""
    key: int = 0
    """The driver's channel, or the column of `calendar.date_keys`."""

    def check(self) -> None:
        require(self.kind in (PHASE, DATE, DRIVER) and 0 < self.length < np.inf, "term")
        require(self.table.ndim == 2 and self.table.shape[1] == 4 and len(self.table), "table")

    def at(self, keys: np.ndarray, column: int = CENTRE) -> Floats:
        """One column at positions, dates or a driver's readings, straight between the rows."""
        rows, values = len(self.table), self.table[:, column].astype(float)
        if self.kind == DRIVER:
            return np.interp(keys, self.origin + np.linspace(0, self.length, rows), values)
        if self.length == rows:
            return values[keys % rows]
        places = keys % self.length * (rows / self.length)
        return np.interp(places, np.arange(rows + 1), np.append(values, values[0]))


def table_of(
    centre: Floats | float = 0.0,
    below: Floats | float = 0.0,
    above: Floats | float = 0.0,
    noise: Floats | float = 1.0,
) -> Table:
    return np.stack(np.broadcast_arrays(centre, below, above, noise), axis=1).astype(np.float32)


def beyond(departures: Floats, below: Floats, above: Floats) -> Floats:
    """What is left of `departures` outside the allowed range."""
    return departures - np.clip(departures, -below, above)
