"""The phase classifier's network (Table 1 of the paper)."""

import math
from typing import NamedTuple

from torch import nn

_POOL = 3


class _Layout(NamedTuple):
    channels: tuple[int, int, int]
    """Of the input, and after each convolution."""
    kernels: tuple[int, int]
    pool: int
    pooled: int
    """Points left after pooling."""
    dense: tuple[int, int, int]
    """The sizes of the fully connected layers and of the output."""


def layout(channels: int, points: int, classes: int) -> _Layout:
    """The layer sizes. Pooling applies where it leaves the second kernel at least three points."""
    pool = _POOL if points > 2 * _POOL else 1
    pooled = math.ceil(points / pool)
    flat = 18 * channels * pooled
    return _Layout(
        (channels, 6 * channels, 18 * channels),
        ((points // 6 + 1) * 2 + 1, (points // 12 + 1) * 2 + 1),
        pool,
        pooled,
        (flat, math.isqrt(flat * classes), classes),
    )


def build_network(channels: int, points: int, classes: int) -> nn.Sequential:
    """From segments x channels x points to one logit for each class."""
    sizes = layout(channels, points, classes)
    return nn.Sequential(
        nn.Conv1d(sizes.channels[0], sizes.channels[1], sizes.kernels[0], padding="same"),
        # Pooling before tanh gives the same result as after it, for a third of the work.
        nn.MaxPool1d(sizes.pool, ceil_mode=True),
        nn.Tanh(),
        nn.Conv1d(sizes.channels[1], sizes.channels[2], sizes.kernels[1], padding="same"),
        nn.Tanh(),
        nn.Flatten(),
        nn.Linear(sizes.dense[0], sizes.dense[1]),
        nn.Tanh(),
        nn.Linear(sizes.dense[1], sizes.dense[2]),
    )
