"""Kernel density estimation (Welberg, 3.4.1 and 4.3)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    Scorer,
    State,
    by_channel,
)
from offbeat.detectors.folds import cross_fit
from offbeat.detectors.setting_checks import number_setting
from offbeat.series import Floats, Ints
from offbeat.stored import require

_CELLS_IN_BANDWIDTH = 16
_REACH = 6
_MOST_KNOTS = 4096


@dataclass(frozen=True)
class Kde(Detector, tag="kde"):
    """Scores a value by how rare it is under a Gaussian kernel density of its channel.

    The density is kept as a table, so scoring costs the same after any amount of training.

    Args:
        bandwidth: In units of the channel's spread. By default it follows Silverman's rule.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Kde
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700] = 12
        >>> result = offbeat.detect(values, method=Kde(bandwidth=0.3))
        >>> bool(result.flags[700])
        True
    """

    name = "kde"
    bandwidth: float | None = None

    def fit(self, reference: Reference) -> Fit:
        bandwidth = 0.9 * reference.rows**-0.2 if self.bandwidth is None else self.bandwidth
        bandwidth = number_setting("bandwidth", bandwidth, 1e-6, 1e6)
        return cross_fit(partial(_learn, bandwidth), reference)


def _learn(bandwidth: float, reference: Reference) -> "_KdeScorer":
    tables = [_table(column[np.isfinite(column)], bandwidth) for column in reference.values.T]
    return _KdeScorer(bandwidth, tuple(tables))


def _table(values: Floats, bandwidth: float) -> Floats:
    """Knots near the data, and the density at each in units of one kernel's peak."""
    cell = bandwidth / _CELLS_IN_BANDWIDTH
    places = (values if len(values) else np.zeros(1)) / cell
    below = np.floor(places)
    cells, owner = np.unique(np.concatenate((below, below + 1)), return_inverse=True)
    mass = np.bincount(owner, np.concatenate((below + 1 - places, places - below))) / len(places)
    reach = _REACH * _CELLS_IN_BANDWIDTH
    offsets = np.arange(-reach, reach + 1)
    # Empty stretches are squeezed, so that one far outlier does not make a huge grid.
    packed = np.concatenate(([0], np.cumsum(np.minimum(np.diff(cells), 2 * reach + 1)))).astype(int)
    density = np.convolve(
        np.bincount(packed, mass), np.exp(-0.5 * (offsets / _CELLS_IN_BANDWIDTH) ** 2)
    )
    slots = np.arange(len(density)) - reach
    nearest = np.searchsorted((packed[1:] + packed[:-1]) / 2, slots)
    knots = (cells[nearest] + slots - packed[nearest]) * cell
    table = np.array([knots, np.sqrt(-2 * np.log(np.clip(density, 1e-300, 1)))])
    return np.ascontiguousarray(table[:, :: 1 + len(knots) // _MOST_KNOTS])


@dataclass(frozen=True, eq=False)
class _KdeScorer(Scorer, tag="kde.scorer"):
    """The score is sqrt(-2 log density): far from the data, it is a distance in bandwidths."""

    channelwise = True
    span = 1
    bandwidth: float
    tables: tuple[Floats, ...]

    def check(self) -> None:
        require(self.bandwidth > 0, "bandwidth")
        require(all(t.ndim == 2 and len(t) == 2 and t.size > 2 for t in self.tables), "density")

    def start(self) -> State:
        return {}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        scores = np.empty(values.shape)
        for channel, (knots, rarity) in enumerate(self.tables):
            column = values[:, channel]
            after = np.clip(np.searchsorted(knots, column), 1, len(knots) - 1)
            sides = [
                rarity[knot] + np.abs(column - knots[knot]) / self.bandwidth
                for knot in (after - 1, after)
            ]
            near = np.abs(knots[after] - knots[after - 1]) < self.bandwidth
            inside = near & (knots[0] <= column) & (column <= knots[-1])
            scores[:, channel] = np.where(
                inside, np.interp(column, knots, rarity), np.minimum(*sides)
            )
        return by_channel(scores)
