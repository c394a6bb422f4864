"""Set each curve of a file beside the levels that it reaches elsewhere, which frees it of units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offbeat.evidence.curves import Family
from offbeat.kernel import borrowing_kernel
from offbeat.series import Singles

LEVELS = 5
ELSEWHERE, AT_FIRST, HIGH, TYPICAL, AROUND = range(LEVELS)
"""The highest value far from a block, and in the training rows or the first quarter; a high and a
typical one of the blocks' highest values; and the highest in the blocks on either side."""
_BLOCKS = 96
_HIGH_SHARE = 0.92
_SAMPLED_ROWS = 31


@dataclass(frozen=True, eq=False)
class FileEvidence:
    """All the curves and facts of one series of a file."""

    names: tuple[str, ...]
    """For each feature, the evidence that it belongs to."""
    curves: Singles
    """Curves x rows."""
    levels: Singles
    """Blocks x curves x LEVELS."""
    floors: Singles
    """Added to a curve and its levels, so that next to nothing is no multiple of nothing."""
    block: int
    facts: Singles
    """Facts x rows."""

    @classmethod
    def of(cls, families: Sequence[Family], known: int) -> "FileEvidence":
        """The first `known` rows were learned from. If that is all, a quarter stands in."""
        names, columns = zip(*(curve for own in families for curve in own.curves), strict=True)
        curves = np.array(columns, np.float32)
        count = curves.shape[1]
        block = -(-count // _BLOCKS)
        edges = np.arange(0, count, block)
        tops = np.maximum.reduceat(curves, edges, axis=1).T
        means = np.sort(np.add.reduceat(curves, edges, axis=1), axis=1)[:, len(edges) // 2] / block
        levels = _levels(tops, max((known if known < count else count // 4) // block, 1))
        floors = 0.2 * means + 0.02 * levels[0, :, HIGH] + np.float32(1e-4)
        listed = [fact for own in families for fact in own.facts]
        facts = np.empty((len(listed), count), np.float32)
        for row, (_, fact) in zip(facts, listed, strict=True):
            row[:] = fact
        names = (*(name for name in names for _ in range(LEVELS)), *(name for name, _ in listed))
        return cls(names, curves, levels, floors, block, np.clip(facts, -1, 1, out=facts))

    def __len__(self) -> int:
        return self.curves.shape[1]

    @cached_property
    def ordinary(self) -> Singles:
        """The median of each feature, over a sample of the rows."""
        rows = np.linspace(0, len(self) - 1, min(len(self), _SAMPLED_ROWS)).astype(np.int64)
        values, levels = self.curves[:, rows].T[:, :, None], self.levels[rows // self.block]
        ratios = (values - levels) / (values + levels + 2 * self.floors[:, None])
        table = np.hstack((ratios.reshape(len(rows), -1), self.facts[:, rows].T))
        return np.sort(table, axis=0)[len(rows) // 2]

    def features(self, first: int, stop: int) -> Singles:
        """Features x rows, each from -1 to 1: every curve against its levels, and the facts."""
        ratios = LEVELS * len(self.curves)
        out = np.empty((ratios + len(self.facts), stop - first), np.float32)
        _contrasts(self.curves, self.levels, self.floors, self.block, first, out)
        out[ratios:] = self.facts[:, first:stop]
        return out


def _levels(tops: Singles, early: int) -> Singles:
    """From each block's highest values, blocks x curves. The first `early` blocks are trusted."""
    blocks = len(tops)
    near, ordered = max(blocks // 24, 1), np.sort(tops, axis=0)
    levels = np.zeros((*tops.shape, LEVELS), np.float32)
    levels[near:, :, ELSEWHERE] = np.maximum.accumulate(tops)[:-near]
    later = np.maximum.accumulate(tops[::-1])[::-1][near:]
    levels[:-near, :, ELSEWHERE] = np.maximum(levels[:-near, :, ELSEWHERE], later)
    levels[:, :, AT_FIRST] = tops[:early].max(axis=0)
    levels[:, :, HIGH] = ordered[int(_HIGH_SHARE * (blocks - 1))]
    levels[:, :, TYPICAL] = ordered[blocks // 2]
    around = np.zeros_like(tops)
    for away in range(2, min(10, blocks)):
        np.maximum(around[away:], tops[:-away], out=around[away:])
        np.maximum(around[:-away], tops[away:], out=around[:-away])
    levels[:, :, AROUND] = around
    return levels


@borrowing_kernel
def _contrasts(
    curves: Singles, levels: Singles, floors: Singles, block: int, first: int, out: Singles
) -> None:
    """(value - level) / (value + level), which is the tanh of half the logarithm of their ratio."""
    stop = first + out.shape[1]
    for curve in range(len(curves)):
        for number in range(first // block, (stop - 1) // block + 1):
            low, high = max(number * block, first), min(number * block + block, stop)
            values = curves[curve, low:high]
            for kind in range(LEVELS):
                level = levels[number, curve, kind]
                total = level + floors[curve] + floors[curve]
                own = out[curve * LEVELS + kind, low - first : high - first]
                for row in range(high - low):
                    own[row] = (values[row] - level) / (values[row] + total)
