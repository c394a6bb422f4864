"""The last rows of a stream."""

from dataclasses import dataclass

import numpy as np

from offbeat.series import Floats
from offbeat.stored import Stored, require


@dataclass(eq=False)
class RowBuffer(Stored, tag="row-buffer"):
    """Keeps the last `keep` rows of a table. Adding a row seldom moves the others."""

    keep: int
    buffer: Floats
    filled: int = 0

    def check(self) -> None:
        require(self.buffer.ndim == 2 and 0 <= self.filled <= len(self.buffer), "history")
        require(0 < self.keep <= 1 << 26, "history")

    @property
    def rows(self) -> Floats:
        return self.buffer[max(self.filled - self.keep, 0) : self.filled]

    def extend(self, count: int) -> Floats:
        """Add `count` rows, and return them to be filled in."""
        if self.filled + count > len(self.buffer):
            kept = self.rows
            self.buffer = np.zeros((len(kept) + count + 32 + len(kept) // 32, kept.shape[1]))
            self.buffer[: len(kept)], self.filled = kept, len(kept)
        self.filled += count
        return self.buffer[self.filled - count : self.filled]

    def keep_last(self, count: int) -> None:
        self.buffer = self.rows[max(len(self.rows) - count, 0) :].copy()
        self.filled = len(self.buffer)
