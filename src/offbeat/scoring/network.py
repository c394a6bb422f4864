"""A small convolutional network from evidence to the log-odds that a row is in a fault.

Two layers read each row alone. Each of the others adds what it sees in the row and in two more,
ever further away.
"""

import zlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from offbeat.kernel import in_threads
from offbeat.series import Ints, Singles

_TILE, _PIECE = 512, 3840
"""Rows whose features, and whose states, are held at once. They stay in the processor's cache."""


class Network(NamedTuple):
    """Each matrix is inputs x outputs, with the bias as its last row."""

    first: Singles
    second: Singles
    layers: Singles
    """Their inputs are the earlier row, the row between and the later one."""
    last: Singles
    direct: Singles
    """Features x 1: what a few sizes add straight to the log-odds, which so grow with a fault."""
    dilations: Ints
    """For each of `layers`, the rows from one of its inputs to the next."""

    def log_odds(self, features: Callable[[int, int], Singles], count: int) -> Singles:
        """For `count` rows. `features` gives features x rows, from a first row to a stop."""
        reach = int(self.dilations.sum())

        def piece(first: int) -> Singles:
            low, high = max(first - reach, 0), min(first + _PIECE + reach, count)
            hidden = np.empty((self.second.shape[1], high - low), np.float32)
            direct = np.empty((1, high - low), np.float32)
            for start in range(low, high, _TILE):
                tile = features(start, min(start + _TILE, high))
                rows = slice(start - low, start - low + _TILE)
                hidden[:, rows], direct[:, rows] = self._read(tile), self.direct.T @ tile
            return (self._conclude(hidden) + direct)[0, first - low :][:_PIECE]

        return np.concatenate(in_threads(piece, range(0, count, _PIECE)))

    def log_odds_of(self, features: Singles) -> Singles:
        """The same for several short series at once, which are series x features x rows."""
        return (self._conclude(self._read(features)) + self.direct.T @ features)[:, 0]

    def _read(self, features: Singles) -> Singles:
        """The hidden state of each row by itself."""
        return _dense(self.second, np.maximum(_dense(self.first, features), 0))

    def _conclude(self, hidden: Singles) -> Singles:
        """From states x rows, which it overwrites, to 1 x rows of log-odds."""
        width = hidden.shape[-2]
        for layer, away in zip(self.layers, self.dilations.tolist(), strict=True):
            active = np.maximum(hidden, 0)
            hidden += _dense(layer[width : 2 * width], active, layer[-1])
            hidden[..., away:] += layer[:width].T @ active[..., :-away]
            hidden[..., :-away] += layer[2 * width : -1].T @ active[..., away:]
        return _dense(self.last, hidden)


def _dense(matrix: Singles, inputs: Singles, bias: Singles | None = None) -> Singles:
    outputs = (matrix[:-1] if bias is None else matrix).T @ inputs
    outputs += (matrix[-1] if bias is None else bias)[:, None]
    return outputs


@cache
def shipped(name: str) -> Network:
    """One of the networks that `training/` made."""
    with (files(__package__) / "weights" / f"{name}.npz").open("rb") as file, np.load(file) as own:
        return Network(*(np.ascontiguousarray(own[field]) for field in Network._fields))


@cache
def fingerprint(name: str) -> str:
    """It changes with the weights."""
    return f"{zlib.crc32(b''.join(part.tobytes() for part in shipped(name))):08x}"
