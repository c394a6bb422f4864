"""Detections against known faults, by the thesis's windowed index intersection (4.2.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.series import Bools, Ints


class Tally(NamedTuple):
    """Faults caught and missed, detections that match none, and the rows judged."""

    caught: float = 0
    missed: float = 0
    false: float = 0
    rows: float = 0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    @property
    def precision(self) -> float:
        return self.caught / (self.caught + self.false) if self.caught else 0.0

    @property
    def recall(self) -> float:
        return self.caught / (self.caught + self.missed) if self.caught else 0.0

    @property
    def f1(self) -> float:
        return (
            2 * self.caught / (2 * self.caught + self.missed + self.false) if self.caught else 0.0
        )

    @property
    def accuracy(self) -> float:
        return 1 - (self.missed + self.false) / self.rows if self.rows else 0.0


def windowed_intersection(
    found: Sequence[int] | Ints,
    windows: Sequence[int] | Ints | int,
    firsts: Sequence[int] | Ints,
    lasts: Sequence[int] | Ints | None = None,
) -> tuple[Bools, Bools]:
    """Which found indices are true, and which faults were caught.

    A found index matches a fault that lies within its window. A fault is the index in `firsts`, or
    runs from there to the one in `lasts`.
    """
    indices, reach = np.asarray(found)[:, None], np.asarray(windows).reshape(-1, 1)
    ends = firsts if lasts is None else lasts
    matches = (indices + reach >= np.asarray(firsts)) & (indices - reach <= np.asarray(ends))
    return matches.any(axis=1), matches.any(axis=0)


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """The first and last row of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - 1
