"""The causal network, row by row, and the pooling of a stream's channels."""

from typing import Any

import numpy as np

from offbeat.kernel import kernel
from offbeat.scoring.dense import dense
from offbeat.scoring.network import Network
from offbeat.scoring.scale import score_of
from offbeat.series import Floats, Ints, Singles

_ORDINARY_ROWS = 64
_WEIGHED_ROWS = 4


def reach_of(network: Network) -> int:
    """How many earlier rows have a say in a row's output."""
    return 2 * int(network.dilations.sum())


def fresh_states(network: Network, channels: int) -> Singles:
    """For each channel, the inputs that its layers will need again."""
    return np.zeros((channels, reach_of(network), network.second.shape[1]), np.float32)


@kernel
def conclude(
    weights: tuple[Any, ...], features: Singles, states: Singles, counts: Ints, odds: Floats
) -> None:
    """Fill `odds`, rows x channels, from `features`, channels x rows x features.

    `weights` is a Network as a plain tuple. `states` and each channel's count of rows move on in
    place. A row whose first feature is NaN is skipped, and its log-odds are NaN.
    """
    first, second, layers, last, direct, dilations = weights
    width = second.shape[1]
    wide, taps = np.empty(first.shape[1], np.float32), np.empty(3 * width, np.float32)
    hidden, added = np.empty(width, np.float32), np.empty(width, np.float32)
    for channel in range(len(features)):
        for row in range(features.shape[1]):
            own = features[channel, row]
            if own[0] != own[0]:
                odds[row, channel] = np.nan
                continue
            dense(first, own, wide)
            for k in range(len(wide)):
                wide[k] = max(wide[k], np.float32(0))
            dense(second, wide, hidden)
            start, count = 0, counts[channel]
            for layer in range(len(layers)):
                away = dilations[layer]
                oldest, between = start + count % (2 * away), start + (count + away) % (2 * away)
                for k in range(width):
                    taps[k], taps[width + k] = (
                        states[channel, oldest, k],
                        states[channel, between, k],
                    )
                    taps[2 * width + k] = states[channel, oldest, k] = max(hidden[k], np.float32(0))
                dense(layers[layer], taps, added)
                for k in range(width):
                    hidden[k] += added[k]
                start += 2 * away
            total = np.float64(last[width, 0])
            for k in range(width):
                total += hidden[k] * last[k, 0]
            for k in range(len(direct)):
                if direct[k, 0]:
                    total += own[k] * direct[k, 0]
            odds[row, channel], counts[channel] = total, count + 1


@kernel
def pool(odds: Floats, lively: int, features: Singles, ordinary: Singles, scores: Floats) -> None:
    """Fill `scores`. A fault is as likely in any of the `lively` channels, so their odds average.

    `ordinary`, channels x features, follows the features of the rows that are in no fault.
    """
    for row in range(len(odds)):
        highest, total = -np.inf, 0.0
        for channel in range(odds.shape[1]):
            highest = odds[row, channel] if odds[row, channel] > highest else highest
        for channel in range(odds.shape[1]):
            own = odds[row, channel]
            total += np.exp(own - highest) if own == own else 0.0
            for k in range(features.shape[2] if own < 0 else 0):
                ordinary[channel, k] += (
                    features[channel, row, k] - ordinary[channel, k]
                ) * np.float32(1 / _ORDINARY_ROWS)
        joint = highest + np.log(total / lively)
        scores[row] = score_of(joint, 0.0) if total else np.nan


def weighed(network: Network, features: Singles, ordinary: Singles, kept: np.ndarray) -> Floats:
    """What each set of `kept` features adds to the log-odds of one row, beyond the first set."""
    alone = np.where(kept, features, ordinary)[:, None].repeat(_WEIGHED_ROWS, axis=1)
    odds, counts = np.empty((_WEIGHED_ROWS, len(kept))), np.zeros(len(kept), np.int64)
    conclude(tuple(network), alone, fresh_states(network, len(kept)), counts, odds)
    return odds[-1, 1:] - odds[-1, 0]
