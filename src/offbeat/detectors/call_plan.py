"""Scoring as a fixed list of calls on fixed arrays.

For a single row, making arrays and going through Python costs far more than the arithmetic. So a
stream wires its detectors once, and then only fills in each row and runs the calls again.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from offbeat.detectors.contract import Evidence, Scorer, Segment, State
from offbeat.series import Floats, Ints


class CallPlan:
    """The arrays that its methods return are empty until it has run."""

    def __init__(self) -> None:
        self._calls: list[Callable[[], object]] = []

    def call(self, function: Callable[..., object], *arguments: Any) -> None:
        self._calls.append(partial(function, *arguments))

    def fill(self, function: Callable[..., object], first: Floats, *others: Any) -> Floats:
        """The output, shaped like `first`, of a function that takes it as its last argument."""
        out = np.empty(first.shape)
        self.call(function, first, *others, out)
        return out

    def by_channel(self, scores: Floats, expected: Floats | None = None) -> Evidence:
        """As `contract.by_channel`."""
        if scores.shape[1] == 1:
            return Evidence(scores[:, 0], scores, expected)
        strangest = np.empty(len(scores))
        self.call(np.fmax.reduce, scores, 1, None, strangest)
        return Evidence(strangest, scores, expected)

    def run(self) -> None:
        for call in self._calls:
            call()


class WiredScorer(Scorer):
    """A scorer that states its work as calls. They change the arrays of its state in place."""

    @abstractmethod
    def wire(self, calls: CallPlan, values: Floats, positions: Ints, state: State) -> Evidence:
        """Add the calls that score whatever `values` and `positions` hold when they run."""

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        calls = CallPlan()
        evidence = self.wire(calls, values, positions, state)
        calls.run()
        return evidence


def wire_any(
    scorer: Scorer, calls: CallPlan, values: Floats, positions: Ints, state: State
) -> Evidence:
    """Wire a scorer. A plain one is a single call, whose answer is copied."""
    if isinstance(scorer, WiredScorer):
        return scorer.wire(calls, values, positions, state)
    scores, shares, expected = np.empty(len(values)), *np.empty((2, *values.shape))
    segments: list[Segment] = []

    def score() -> None:
        # It may keep the rows in its state, and the circuit's are overwritten.
        said = scorer.score(values.copy(), positions.copy(), state)
        scores[:], shares[:], segments[:] = said.scores, said.shares, said.segments or ()
        expected[:] = np.nan if said.expected is None else said.expected

    calls.call(score)
    return Evidence(scores, shares, expected, segments)
