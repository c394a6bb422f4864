"""The trained scorer at work on a stream: baseline, evidence, network and expected values."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from offbeat.baseline.forecast import HORIZON
from offbeat.baseline.live_band import fresh_levels, live_band, noises_of
from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import FittedModel, last_learned
from offbeat.evidence.curves import features_by_name
from offbeat.evidence.live.curves import NAMES
from offbeat.evidence.live.follower import Follower
from offbeat.evidence.live.state import FEATURES, MEMORY, fresh_memory
from offbeat.scoring import streams
from offbeat.scoring.network import fingerprint, shipped
from offbeat.series import Floats, Ints, Singles
from offbeat.stored import Stored, require

_CALENDAR_ROWS = 512
_REPLAYED_VALUES = 2048
_FOLLOWED_ROWS = 512
"""The latest rows from which the expected value takes its level."""


class LiveScores(NamedTuple):
    """What is said of consecutive rows. The arrays hold until the next are scored."""

    scores: Floats
    band: Floats
    odds: Floats
    """The log-odds of a fault, rows x channels."""
    features: Singles


@dataclass(eq=False)
class LiveScorer(Stored, tag="live-scorer"):
    """Its owner lends it the model, so that a file holds that once."""

    weights: str
    """The fingerprint of the network that made the state. Under another, it is made again."""
    memory: np.ndarray
    """The evidence's, as bytes."""
    previous: Floats
    states: Singles
    counts: Ints
    ordinary: Singles
    levels: Floats

    @classmethod
    def after(cls, model: FittedModel, past: Recording) -> "LiveScorer":
        """Having just seen the readings `past`."""
        scorer = cls._fresh(model)
        size = max(_REPLAYED_VALUES // len(model.channels), 16)
        wired, count = scorer.wired(model), len(past.values)
        assert model.ensemble.baseline
        fresh, all_series = scorer.levels.copy(), model.ensemble.baseline.series
        settled = np.searchsorted(past.positions, [series.settled for series in all_series])
        followed = max(count - _FOLLOWED_ROWS, 0)
        cuts = {*range(0, count, size), *settled.tolist(), followed, count}
        for first, stop in pairwise(sorted(cuts)):
            # The expected value keeps nothing of the level before a lasting change.
            scorer.levels[settled == first] = fresh[settled == first]
            rows = past.part(slice(first, stop))
            wired.score(np.ascontiguousarray(rows.values), rows.positions, first < followed)
        return scorer

    @classmethod
    def _fresh(cls, model: FittedModel) -> "LiveScorer":
        baseline, channels = model.ensemble.baseline, len(model.channels)
        assert baseline
        return cls(
            fingerprint("streams"),
            fresh_memory(channels).view(np.uint8),
            np.full(len(baseline.series), np.nan),
            streams.fresh_states(shipped("streams"), channels),
            np.zeros(channels, np.int64),
            np.zeros((channels, FEATURES), np.float32),
            fresh_levels(baseline),
        )

    @property
    def is_current(self) -> bool:
        return self.weights == fingerprint("streams")

    def check_against(self, model: FittedModel) -> None:
        for name, fresh in vars(self._fresh(model)).items() if self.is_current else ():
            if isinstance(fresh, np.ndarray):
                kept = getattr(self, name)
                require((kept.shape, kept.dtype) == (fresh.shape, fresh.dtype), "state")
        if self.is_current:
            counts = self.memory.view(MEMORY)["age"], self.counts
            require(all(((own >= 0) & (own < 1 << 60)).all() for own in counts), "state")
            require((self.levels[:, HORIZON] >= 1).all(), "state")

    def __getstate__(self) -> dict[str, Any]:
        """A copy must be wired to its own arrays."""
        return {name: value for name, value in vars(self).items() if name != "_wired"}

    def wired(self, model: FittedModel) -> "WiredLiveScorer":
        if "_wired" not in vars(self):
            self._wired = WiredLiveScorer(self, model)
        return self._wired

    def interrupt(self, rows: int) -> None:
        """`rows` rows never came."""
        self.memory.view(MEMORY)["waited"] += rows
        self.levels[:, HORIZON] += rows
        self.previous[:] = np.nan


class WiredLiveScorer:
    """A state together with all that follows from the model."""

    def __init__(self, state: LiveScorer, model: FittedModel) -> None:
        ensemble, learned = model.ensemble, last_learned(model)
        assert ensemble.baseline
        self._state, self._baseline, self._names = state, ensemble.baseline, ensemble.detectors
        self._follower = Follower(ensemble.baseline, ensemble.rhythm, ensemble.searches, learned)
        self._follower.memory, self._follower.previous = state.memory.view(MEMORY), state.previous
        self._noises, self._weights = noises_of(ensemble.baseline), tuple(shipped("streams"))
        lowest, highest = np.fmin.reduce(learned.values), np.fmax.reduce(learned.values)
        self._lively = max(int(np.count_nonzero(lowest < highest)), 1)
        self._calendar = 0, ensemble.baseline.calendar(np.arange(1), in_doubt=True)[:0]

    @cached_property
    def _for_one_row(self) -> tuple[Any, LiveScores]:
        return self._arrays(1)

    def _arrays(self, rows: int) -> tuple[Any, LiveScores]:
        arrays, shape = self._follower.arrays(rows), (rows, self._baseline.channels)
        return arrays, LiveScores(np.empty(rows), np.empty((3, *shape)), np.empty(shape), arrays[2])

    def _days(self, positions: Ints) -> Ints:
        """The calendar of these rows. That of single ones is worked out in advance."""
        if len(positions) > 1:
            return self._baseline.calendar(positions, in_doubt=True)
        first, table = self._calendar
        if len(table) != 1 and not 0 <= positions[0] - first < len(table):
            first = int(positions[0])
            table = self._baseline.calendar(first + np.arange(_CALENDAR_ROWS), in_doubt=True)
            self._calendar = first, table
        return table if len(table) == 1 else table[positions[0] - first :][:1]

    def score(self, readings: Floats, positions: Ints, only_learn: bool = False) -> LiveScores:
        """With `only_learn`, the rows show the usual levels, and get no scores."""
        arrays, out = self._for_one_row if len(readings) == 1 else self._arrays(len(readings))
        state = self._state
        self._follower.follow(readings, positions, self._days(positions), arrays, only_learn)
        if only_learn:
            out.odds[:] = -1
        else:
            streams.conclude(self._weights, out.features, state.states, state.counts, out.odds)
            streams.pool(out.odds, self._lively, out.features, state.ordinary, out.scores)
        series = self._baseline.packed[0]
        live_band(readings, series, self._noises, arrays[0], out.odds, state.levels, out.band)
        return out

    def weighed(self, scored: LiveScores, row: int, channel: int) -> Floats:
        """For each of the ensemble's detectors, what it adds to the log-odds of one row."""
        names, kept = features_by_name(NAMES)
        features, ordinary = scored.features[channel, row], self._state.ordinary[channel]
        gains = dict(
            zip(names, streams.weighed(shipped("streams"), features, ordinary, kept), strict=True)
        )
        return np.array([gains.get(name, min(gains.values()) - 1) for name in self._names])
