"""Readings without what the user's knowledge explains, and the way back to the data's units."""

from dataclasses import dataclass

import numpy as np

from offbeat.series import Bools, Floats


@dataclass(eq=False)
class Adjusted:
    """reading = centre + scale x value. The arrays are rows x channels."""

    values: Floats
    """What the method judges. NaN where it is not to judge."""
    centre: Floats
    scale: Floats
    band: Floats
    """The expected, lower and upper values where knowledge sets them, and else NaN."""
    unsure: Bools
    """The rows in which an input is missing, or far outside what was learned."""
    floors: Floats
    """For each channel, the least that its range may reach."""

    @classmethod
    def of(cls, readings: Floats) -> "Adjusted":
        """With nothing explained yet."""
        shape = rows, channels = readings.shape
        arrays = np.array(readings), np.zeros(shape), np.ones(shape), np.full((3, *shape), np.nan)
        return cls(*arrays, np.zeros(rows, bool), np.full(channels, -np.inf))

    def allow(self, cells: tuple[np.ndarray, int], usual: Floats, band: Floats) -> None:
        """Take the values in `band`, 3 x cells, as normal. Others count from its nearer edge.

        Both it and the `usual` values, which the method expects, are on the values' scale.
        """
        values = self.values[cells]
        beyond = values - np.clip(values, band[1], band[2])
        self.values[cells] = np.where(beyond != 0, usual + beyond, np.nan)
        edges = np.where(np.isinf(band), [band[0], *(f(values, band[0]) for f in _EDGES)], band)
        self.band[(slice(None), *cells)] = self.centre[cells] + self.scale[cells] * edges

    def restore(self, band: Floats, readings: Floats) -> Floats:
        """From what the method expects of `values`, 3 x rows x channels, to the data's units."""
        band = np.where(np.isnan(self.band), self.centre + self.scale * band, self.band)
        return np.where(readings < self.floors, band, np.maximum(band, self.floors))


_EDGES = np.fmin, np.fmax
