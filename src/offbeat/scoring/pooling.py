"""From what is said of each channel to the evidence on all of them together."""

import numpy as np

from offbeat.evidence.curves import TOGETHER, Family, Views, named, squashed
from offbeat.evidence.relations import Residual
from offbeat.evidence.sliding import sliding_mean
from offbeat.evidence.usual import FileEvidence
from offbeat.scoring.scale import DOUBT_UNIT
from offbeat.series import Singles

ODDS, SHAPE, SIZE, LEVEL, RELATED = range(5)
"""A channel's summary: its log-odds, how unusual its windows are, the size of its departure and
of its recent mean departure, and that of what the other channels leave of it."""
UNSEEN = np.array([-12, 0, 0, 0, 0], np.float32)
"""The summary of a row without a reading."""
_LOUDEST = 4
_DOUBT_FROM, _DOUBT_WEIGHT = -4, 8
"""Log-odds from which a channel adds to the order of the rows, and how much."""
_NEAR_ROWS, _NEAR_WEIGHT, _SURE = 32, 6, 6
"""The rows on each side that add; for a lone channel, how much, and up to what log-odds."""


def summary(
    log_odds: Singles, evidence: FileEvidence, views: Views, left: Residual | None
) -> Singles:
    """Fields x the channel's rows."""
    level = sliding_mean(np.clip(views.sigmas, -50, 50), 8)
    related = np.abs(sliding_mean(left.sigmas, 4)) if left else 0 * level
    sizes = np.abs(views.sigmas), np.abs(level), related
    return np.array((log_odds, evidence.curves[0], *np.log1p(sizes)), np.float32)


def unusual(summaries: Singles) -> Singles:
    """What orders the rows that are in no event: their windows, and the doubts about them.

    The near rows have a say too, and so has each channel.
    """
    if summaries.shape[1] == 1:
        doubts = np.log1p(np.exp(np.minimum(summaries[ODDS, 0], _SURE) / DOUBT_UNIT))
        near = _NEAR_WEIGHT * sliding_mean(doubts, _NEAR_ROWS)
        return summaries[SHAPE, 0] + near.astype(np.float32)
    doubts = _DOUBT_WEIGHT * np.logaddexp(0, (summaries[ODDS] - _DOUBT_FROM) / DOUBT_UNIT)
    means = (summaries[SHAPE] + doubts).mean(axis=0)
    return (means + sliding_mean(means, _NEAR_ROWS).astype(np.float32)) / 2


def pooled_evidence(summaries: Singles, trained: int) -> FileEvidence:
    """From fields x channels x rows, of which the first `trained` rows were learned from."""
    channels, count = summaries.shape[1:]
    ordered = np.sort(summaries[ODDS], axis=0)[::-1]
    loudest = ordered[np.minimum(np.arange(_LOUDEST), channels - 1)]
    chances = 1 / (1 + np.exp(-np.clip(summaries[ODDS], -30, 30)))
    # A channel that is at fault half the time says little by being so now.
    news = chances / (1 + 20 * chances.mean(axis=1, keepdims=True))
    means = summaries[SHAPE:].mean(axis=1)
    curves = [
        *means,
        *summaries[SHAPE:].max(axis=1),
        *np.logaddexp(0, loudest[:2] + 2),
        np.logaddexp(0, summaries[ODDS] + 2).mean(axis=0),
        news.sum(axis=0),
        sliding_mean(means[SIZE - SHAPE], 32),
    ]
    usual = np.median(means[:, :trained], axis=1, keepdims=True)
    facts = [
        *(loudest / 24),
        squashed(4 * means[0]),
        *squashed(4 * np.sqrt(channels) * (means[1:] - usual[1:])),
        ordered[channels // 4] / 24,
        ordered.mean(axis=0) / 24,
        chances.mean(axis=0),
        squashed(4 * chances.sum(axis=0)),
        squashed(4 * news.sum(axis=0)),
        float(np.mean(ordered[0] > 0)),
        float(np.mean(ordered[0] > -3)),
        np.where(np.arange(count) < trained, 1.0, -1.0) * (trained < count),
        np.log(channels) / 5,
        np.log(count) / 6 - 1,
    ]
    return FileEvidence.of([Family(named(TOGETHER, *curves), named("", *facts))], trained)
