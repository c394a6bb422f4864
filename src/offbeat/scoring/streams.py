"""The causal network, row by row, and the pooling of a stream's channels."""

from typing import Any

import numpy as np

from offbeat.kernel import borrowing_kernel, inlined
from offbeat.scoring.dense import dense
from offbeat.scoring.network import Network
from offbeat.scoring.scale import score_of
from offbeat.series import Floats, Ints, Singles
from offbeat.vectors import on_stack

_ORDINARY_ROWS = 64
_WEIGHED_ROWS = 4
_TILE = 24
"""Rows that pass through each layer together, while its weights are in the nearest cache."""


def reach_of(network: Network) -> int:
    """How many earlier rows have a say in a row's output."""
    return 2 * int(network.dilations.sum())


def fresh_states(network: Network, channels: int) -> Singles:
    """For each channel, the inputs that its layers will need again."""
    return np.zeros((channels, reach_of(network), network.second.shape[1]), np.float32)


@borrowing_kernel
def conclude(
    weights: tuple[Any, ...], features: Singles, states: Singles, counts: Ints, odds: Floats
) -> None:
    """Fill `odds`, rows x channels, from `features`, channels x rows x features.

    `weights` is a Network as a plain tuple. `states` and each channel's count of rows move on in
    place. A row whose first feature is NaN is skipped, and its log-odds are NaN.
    """
    first, second, layers, last, direct, dilations = weights
    width, breadth = second.shape[1], first.shape[1]
    wide, taps = on_stack(_TILE, breadth), on_stack(_TILE, 3 * width)
    hidden, added = on_stack(_TILE, width), on_stack(_TILE, width)
    for channel in range(len(features)):
        for top in range(0, features.shape[1], _TILE):
            tile, start = features[channel, top : top + _TILE], 0
            rows = len(tile)
            dense(first, tile, wide)
            for row in range(rows):
                for k in range(breadth):
                    wide[row, k] = max(wide[row, k], np.float32(0))
            dense(second, wide[:rows], hidden)
            for layer in range(len(layers)):
                stop = start + 2 * dilations[layer]
                _tap(tile, hidden, states[channel, start:stop], counts[channel], taps)
                dense(layers[layer], taps[:rows], added)
                for row in range(rows):
                    for k in range(width):
                        hidden[row, k] += added[row, k]
                start = stop
            counts[channel] += _read_out(tile, hidden, last, direct, odds[top:, channel])


@inlined
def _tap(features: Singles, hidden: Singles, ring: Singles, count: int, taps: Singles) -> None:
    """A layer's inputs for each row: the oldest and the middle entry of its `ring`, and the new."""
    size, width = ring.shape
    oldest, between = count % size, (count + size // 2) % size
    for row in range(len(features)):
        if features[row, 0] == features[row, 0]:
            for k in range(width):
                taps[row, k] = ring[oldest, k]
            for k in range(width):
                taps[row, np.uint64(width + k)] = ring[between, k]
            for k in range(width):
                active = max(hidden[row, k], np.float32(0))
                taps[row, np.uint64(2 * width + k)] = ring[oldest, k] = active
            oldest = oldest + 1 if oldest + 1 < size else 0
            between = between + 1 if between + 1 < size else 0
        else:  # Whatever lay here before might be slow to multiply.
            for k in range(3 * width):
                taps[row, k] = 0


@inlined
def _read_out(
    features: Singles, hidden: Singles, last: Singles, direct: Singles, odds: Floats
) -> int:
    """Returns how many rows were not skipped."""
    width, taken = hidden.shape[1], 0
    for row in range(len(features)):
        seen = features[row, 0] == features[row, 0]
        total, taken = np.float64(last[width, 0]) if seen else np.nan, taken + seen
        for k in range(width):
            total += hidden[row, k] * last[k, 0]
        odds[row] = total
    for k in range(len(direct)):
        for row in range(len(features) if direct[k, 0] else 0):
            odds[row] += features[row, k] * direct[k, 0]
    return taken


@borrowing_kernel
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
