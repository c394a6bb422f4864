"""A stream's evidence, as its rows come."""

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.model import BaselineModel
from offbeat.detectors.contract import Recording
from offbeat.evidence.live.curves import observe
from offbeat.evidence.live.known import known_of
from offbeat.evidence.live.relations import relate
from offbeat.evidence.live.state import FEATURES, fresh_memory
from offbeat.periodicity.periods import Rhythm
from offbeat.series import Floats, Ints, Singles


class Follower:
    """It starts with no memory. Show it the rows that were `learned` from before any new ones."""

    def __init__(
        self, model: BaselineModel, rhythm: Rhythm, searches: bool, learned: Recording
    ) -> None:
        self.model = model
        self.known, self._regression = known_of(model, rhythm, searches, learned)
        self.memory = fresh_memory(model.channels)
        self.previous = np.full(len(model.series), np.nan)
        """Each series' last reading."""

    def arrays(self, rows: int) -> tuple[Floats, Floats, Singles]:
        """Room for `follow`: the baseline's inputs, the relations and the features."""
        channels = self.model.channels
        return (
            np.empty((7, len(self.model.series), rows)),
            np.zeros((2, rows, channels)),
            np.empty((channels, rows, FEATURES), np.float32),
        )

    def follow(
        self,
        readings: Floats,
        positions: Ints,
        calendar: Ints,
        arrays: tuple[Floats, Floats, Singles],
        only_learn: bool = False,
    ) -> None:
        inputs, related, features = arrays
        lookup.look_up(readings, positions, calendar, *self.model.packed, self.previous, inputs)
        if len(self.known) > 1:
            relate(inputs, self.known, self.memory, self._regression, related)
        observe(inputs, positions, related, self.known, self.memory, features, only_learn)
