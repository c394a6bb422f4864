"""The scores of an excerpt of a file, and what they rest on."""

from functools import lru_cache

import numpy as np

from offbeat.evidence.curves import TOGETHER, features_by_name
from offbeat.evidence.excerpt import Excerpt
from offbeat.scoring import pooling
from offbeat.scoring.network import shipped
from offbeat.scoring.scale import scores_of
from offbeat.series import Floats, Singles
from offbeat.threads import in_threads

_KEPT_ROWS = 1 << 18
"""The evidence on so many rows, over all channels, is kept to explain events with."""
_REACH = 16
"""Rows on either side of a peak, by which the evidence for it is weighed."""


class ExcerptScores:
    """`scores` has an entry for each row, which is NaN where no channel has a reading."""

    def __init__(self, excerpt: Excerpt) -> None:
        self._excerpt, self._network = excerpt, shipped("files")
        self.channels, count = list(excerpt.views), len(excerpt.rows.values)
        self._evidence = lru_cache(max(_KEPT_ROWS // count, 1))(excerpt.evidence)
        self.summaries = np.empty((len(pooling.UNSEEN), len(self.channels), count), np.float32)
        self.summaries[:] = pooling.UNSEEN[:, None, None]
        seen = np.zeros(count, bool)
        for views in excerpt.views.values():
            seen[views.parts.rows] = True
        self.rows = np.flatnonzero(seen)
        """Those in which some channel has a reading."""
        in_threads(self._score_channel, range(len(self.channels)))

    def _score_channel(self, index: int) -> None:
        channel = self.channels[index]
        evidence, views = self._evidence(channel), self._excerpt.views[channel]
        odds = self._network.log_odds(evidence.features, len(evidence))
        left = self._excerpt.residuals.get(channel)
        self.summaries[:, index, views.parts.rows] = pooling.summary(odds, evidence, views, left)

    @property
    def log_odds(self) -> Singles:
        """Of each of `channels` by itself: channels x rows."""
        return self.summaries[pooling.ODDS]

    def scores(self) -> Floats:
        scores, rows = np.full(self.summaries.shape[2], np.nan), self.rows
        if not self.channels:
            return scores
        summaries = self.summaries[:, :, rows]
        odds = summaries[pooling.ODDS, 0]
        if len(self.channels) > 1:
            trained = max(int(np.searchsorted(rows, self._excerpt.trained)), 1)
            evidence = pooling.pooled_evidence(summaries, trained)
            odds = shipped("pooling").log_odds(evidence.features, len(rows))
        scores[rows] = scores_of(odds, pooling.unusual(summaries))
        return scores

    def weighed(self, channel: int, row: int) -> dict[str, float]:
        """By name, what each kind of evidence adds to the log-odds at `row`, were it the only one.

        The others are set to what they usually are.
        """
        evidence, rows = self._evidence(channel), self._excerpt.views[channel].parts.rows
        at = min(int(np.searchsorted(rows, row)), len(rows) - 1)
        first = max(at - _REACH, 0)
        features = evidence.features(first, min(at + _REACH + 1, len(rows)))
        names, kept = features_by_name(evidence.names)
        alone = np.where(kept[:, :, None], features, evidence.ordinary[:, None])
        none, *each = self._network.log_odds_of(alone)[:, at - first].tolist()
        gains = {name: own - none for name, own in zip(names, each, strict=True)}
        if len(self.channels) > 1 and self.log_odds[:, row].max() < 0:
            gains[TOGETHER] = max(gains.values()) + 1
        return gains
