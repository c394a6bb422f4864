"""Lasting changes of level and slope, found by a penalised search on block medians.

Each step or bend must pay for itself against a level that wanders. The cosine transform makes
the likelihood of white noise plus a wander diagonal, so every candidate is tried at once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from offbeat.baseline.robust import block_table, median, row_medians, running_median, spread
from offbeat.series import Floats

BLOCKS = 128
_SHORTEST_REGIME = 4
"""In blocks. Anything shorter is a passing fault."""
_MOST_CHANGES = 8
_FEWEST_BLOCKS = 32
_SLOPE_PENALTY, _WANDER_PENALTY = 10.0, 5.0
_SHORTEST_NORMAL = 0.15


class Change(NamedTuple):
    row: int
    step: float
    bend: float
    """The change of slope, for each unit of time."""


class Regimes(NamedTuple):
    """A straight line, and the changes to it."""

    level: float
    """At time 0."""
    slope: float
    changes: list[Change]
    wanders: bool

    def line(self, regime: int, time: Floats) -> tuple[float, float]:
        """The level at time 0 and the slope, after the first `regime` changes."""
        past = self.changes[:regime]
        level = self.level + sum(change.step - change.bend * time[change.row] for change in past)
        return level, self.slope + sum(change.bend for change in past)

    def edges(self, rows: int) -> list[int]:
        return [0, *(change.row for change in self.changes), rows]

    def at(self, time: Floats) -> Floats:
        lines = np.array([self.line(regime, time) for regime in range(len(self.changes) + 1)])
        lengths = np.diff(self.edges(len(time)))
        return np.repeat(lines[:, 0], lengths) + np.repeat(lines[:, 1], lengths) * time

    def normal(self, rows: int) -> int:
        """Of the regimes in the first `rows`: the earliest, or the longest if that one is brief."""
        lengths = np.diff(np.minimum(self.edges(rows), rows))
        return 0 if lengths[0] >= _SHORTEST_NORMAL * rows else int(np.argmax(lengths))


@lru_cache(maxsize=16)
def _cosines(blocks: int) -> tuple[Floats, Floats, Floats]:
    """The transform without its constant, and each noise model's weights and fixed cost."""
    angles = np.pi * np.arange(1, blocks) / blocks
    transform = np.sqrt(2 / blocks) * np.cos(np.outer(angles, np.arange(blocks) + 0.5))
    roughness = 4 * np.sin(angles / 2) ** 2
    variances = np.array(
        [np.ones(blocks - 1)]
        + [1 + size / roughness for size in (0.003, 0.02, 0.1, 0.5, 3, 100)]
        + [1 + size / (roughness + pull) for size in (0.5, 3, 100) for pull in (0.1, 0.7)]
        + [1 + size / roughness**2 for size in (1e-4, 3e-3, 0.1, 3, 100)]
    )
    costs = np.log(variances).sum(axis=1) + _WANDER_PENALTY * (np.arange(len(variances)) > 0)
    return transform, variances**-0.5, costs


class _ChangeSearch:
    """Candidate 0 is a slope from the start, then come a bend and then a step at each block."""

    def __init__(self, levels: Floats, time: Floats, least: float, penalty: float, bends: bool):
        blocks = len(levels)
        transform, self._weights, self._costs = _cosines(blocks)
        since = (time[:, None] - time) / max(np.ptp(time), 1)
        self.shapes = np.hstack((np.maximum(since, 0), np.tri(blocks)))
        self._shapes, self._levels = transform @ self.shapes, self._weights * (transform @ levels)
        self._sizes = self._weights**2 @ self._shapes**2
        self._least = blocks * least**2 * (self._weights**2).mean(axis=1)
        inside = np.abs(np.arange(blocks) - blocks / 2) <= blocks / 2 - _SHORTEST_REGIME
        inside &= blocks >= _FEWEST_BLOCKS
        self._penalties = np.where(np.concatenate((inside & bends, inside)), penalty, np.inf)
        self._penalties[0] = _SLOPE_PENALTY if bends else np.inf

    def costs(self, chosen: list[int]) -> tuple[Floats, Floats]:
        """The cost of `chosen` under each noise model, and the least with each candidate added."""
        left, sizes = self._levels, self._sizes
        if chosen:
            bases = np.linalg.qr(self._weights[:, :, None] * self._shapes[:, chosen])[0]
            left = left - (bases @ (left[:, None] @ bases).transpose(0, 2, 1))[:, :, 0]
            known = (bases.transpose(0, 2, 1) * self._weights[:, None]) @ self._shapes
            sizes = sizes - (known**2).sum(axis=1)
        squares = (left**2).sum(axis=1) + self._least
        gains = ((left * self._weights) @ self._shapes) ** 2 / (sizes + 1e-9 * self._sizes + 1e-300)
        fixed, count = self._costs + self._penalties[chosen].sum(), left.shape[1]
        rest = np.maximum(squares[:, None] - gains, self._least[:, None])
        added = (count * np.log(rest) + fixed[:, None]).min(axis=0) + self._penalties
        return count * np.log(squares) + fixed, added

    def best(self) -> list[int]:
        """Add greedily, past the best so far since a plateau takes two steps. Then move or drop."""
        chosen: list[int] = []
        costs, added = self.costs(chosen)
        best, least, current = chosen, costs.min(), costs.min()
        while len(chosen) < min(_MOST_CHANGES, len(best) + 2) and added.min() < current + 14:
            chosen, current = [*chosen, int(added.argmin())], added.min()
            best, least = (chosen, current) if current < least else (best, least)
            added = self.costs(chosen)[1]
        for _ in range(2 if len(best) > 1 else 0):
            before = best
            for candidate in before:
                others = [other for other in best if other != candidate]
                costs, added = self.costs(others)
                best = others if costs.min() <= added.min() else [*others, int(added.argmin())]
            if set(best) == set(before):
                break
        return best

    def sizes(self, chosen: list[int]) -> tuple[Floats, bool]:
        """The size of each candidate, and whether the level wanders besides."""
        model = int(self.costs(chosen)[0].argmin())
        if not chosen:
            return np.empty(0), model > 0
        shapes = self._weights[model][:, None] * self._shapes[:, chosen]
        return np.linalg.lstsq(shapes, self._levels[model], rcond=None)[0], model > 0


def find_regimes(
    values: Floats,
    time: Floats,
    least: float,
    penalty: float,
    least_shift: float,
    bends: bool = True,
) -> Regimes:
    """Split `values`, which have no NaN, where they change by `least_shift` spreads or more."""
    blocks = min(len(values), BLOCKS)
    table, middles = block_table(values, blocks)
    levels, when = (table.mean(axis=1) if table.shape[1] < 4 else row_medians(table)), time[middles]
    line = when * median(np.diff(levels) / np.maximum(np.diff(when), 1))
    smooth = line + running_median(levels - line, _SHORTEST_REGIME)
    passing = np.abs(levels - smooth) > 3.5 * spread(np.diff(levels - line), least)
    levels = np.where(passing, smooth, levels)
    search = _ChangeSearch(levels, when, max(least / 4, 1e-6 * np.ptp(levels)), penalty, bends)
    chosen = search.best()
    while True:
        sizes, wanders = search.sizes(chosen)
        parts = search.shapes[:, chosen] * sizes
        level = median(levels - parts.sum(axis=1))
        reach = [abs(parts[-1, k]) if pick else np.inf for k, pick in enumerate(chosen)]
        usual = spread((table - (level + parts.sum(axis=1))[:, None]).ravel(), least)
        if min(reach, default=np.inf) >= least_shift * usual:
            break
        chosen.pop(int(np.argmin(reach)))
    slope, changes, span = 0.0, [], max(np.ptp(when), 1)
    for pick, size in zip(chosen, sizes.tolist(), strict=True):
        if pick == 0:
            slope = size / span
        elif pick < blocks:
            changes.append(Change(int(middles[pick]), 0.0, size / span))
        else:
            near = slice(middles[pick - blocks - 2], middles[pick - blocks + 1] + 1)
            before = level + parts[pick - blocks - 1].sum()
            changes.append(Change(near.start + _split(values[near] - before, size), size, 0.0))
    return Regimes(level - slope * when[0], slope, sorted(changes), wanders)


def _split(departures: Floats, step: float) -> int:
    """The row at which `departures` most likely go from 0 to `step`."""
    evidence = np.clip(departures / step - 0.5, -1, 1)
    return int(np.argmin(np.concatenate(([0.0], np.cumsum(evidence[:-1])))))
