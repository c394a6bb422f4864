"""What both cycle detectors share: a causal interface with an explicit state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from offbeat.kernel import kernel
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

SHORTEST_PERIOD = 4
FEWEST_CYCLES = 6
WANDER = 1.5
"""The local period is followed to this factor beyond the periods seen in the reference."""


@dataclass(frozen=True)
class Cycles(Stored, ABC):
    """Marks the same point of each cycle. Any chunking of the rows gives the same marks.

    Where a cycle is missing, a mark still falls where one was due, so that a method can judge it.
    """

    period: float
    """The typical length of a cycle, in rows."""
    shortest: float
    longest: float
    """Bounds on the local period. Single cycles may fall outside them."""
    weights: Floats
    """Each channel's say."""

    @property
    def delay(self) -> int:
        """A mark is reported at most this many rows after its own row."""
        return int(2.25 * self.longest) + 4

    def start(self) -> dict[str, Any]:
        """The state before any row."""
        return {"rows": np.empty((0, len(self.weights))), "memory": self._first_memory()}

    def settle(self, values: Floats, state: dict[str, Any]) -> tuple[Ints, Ints]:
        """The marks that this chunk settles, and the row that settles each.

        Both count from the chunk's first row, so marks in earlier chunks are negative.
        """
        return self._advance(values, state, final=False)

    def finish(self, state: dict[str, Any]) -> Ints:
        """The marks still pending at the end, counted from the row after the last."""
        return self._advance(state["rows"][:0], dict(state), final=True)[0]

    def marks(self, values: Floats) -> Ints:
        """All marks of one recording."""
        state = self.start()
        return np.concatenate((self.settle(values, state)[0], self.finish(state) + len(values)))

    def check(self) -> None:
        require(2 <= self.shortest <= self.period <= self.longest < 1e9, "period")
        require(self.weights.ndim == 1 and np.isfinite(self.weights).all(), "channel weight")

    def _advance(self, values: Floats, state: dict[str, Any], final: bool) -> tuple[Ints, Ints]:
        kept = len(state["rows"])
        rows = np.concatenate((state["rows"], np.reshape(values, (-1, len(self.weights)))))
        memory = np.array(state["memory"], np.float64)
        require(memory.shape == self._first_memory().shape, "cycle state")
        found = np.array(self._follow(rows, memory, final), np.int64).reshape(-1, 2) - kept
        spent = max(0, int(memory[0] - self.longest) - 4)
        memory[0] -= spent
        state["rows"], state["memory"] = rows[spent:].copy(), memory
        return found[:, 0], found[:, 1]

    @abstractmethod
    def _first_memory(self) -> Floats:
        """What the search carries from cycle to cycle. Item 0 is the row of the latest mark."""

    @abstractmethod
    def _follow(self, rows: Floats, memory: Floats, final: bool) -> list[int]:
        """Each new mark, then the row that settles it. Updates `memory` in place.

        A step reads a stretch of rows that the previous mark alone decides. That is why even the
        rounding errors are the same for any chunking.
        """


@kernel
def rolling_mean(rows: Floats, first: int, stop: int, half: int) -> Floats:
    """Channels x (stop - first) centred means of the values present, or NaN where there is none."""
    length, width = stop - first, 2 * half + 1
    means = np.empty((rows.shape[1], length))
    sums, counts = np.zeros(length + width), np.zeros(length + width)
    for channel in range(rows.shape[1]):
        for step in range(length + width - 1):
            row = first - half + step
            present = 0 <= row < len(rows) and np.isfinite(rows[row, channel])
            sums[step + 1] = sums[step] + (rows[row, channel] if present else 0.0)
            counts[step + 1] = counts[step] + present
        for step in range(length):
            total = sums[step + width] - sums[step]
            means[channel, step] = total / (counts[step + width] - counts[step])
    return means


def smoothed(values: Floats, half: int) -> Floats:
    """The rolling mean of a whole recording, as rows x channels."""
    return rolling_mean(np.ascontiguousarray(values), 0, len(values), half).T


def excerpts(recordings: Sequence[Floats], rows: float) -> list[Floats]:
    """About `rows` rows in a few pieces from all over `recordings`, which bounds priming's cost."""
    size = int(rows) // 4
    if sum(map(len, recordings)) <= rows:
        return list(recordings)
    pieces = [
        piece for whole in recordings for piece in np.array_split(whole, max(1, len(whole) // size))
    ]
    count = int(np.ceil(rows / np.mean([len(piece) for piece in pieces])))
    return [pieces[at] for at in np.unique(np.linspace(0, len(pieces) - 1, count).astype(int))]
