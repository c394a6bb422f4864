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

from offbeat.scoring.convolution import BLOCK, convolve, packed
from offbeat.series import Ints, Singles
from offbeat.threads import in_threads
from offbeat.vectors import aligned

_TILE, _PIECE = 9 * BLOCK, 3600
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
        reach, weights = int(self.dilations.sum()), self._packed()

        def piece(first: int) -> Singles:
            rows = range(max(first - reach, 0), min(first + _PIECE + reach, count))
            return self._piece(weights, features, rows)[first - rows.start :][:_PIECE]

        return np.concatenate(in_threads(piece, range(0, count, _PIECE)))

    def log_odds_of(self, features: Singles) -> Singles:
        """The same for several short series at once, which are series x features x rows."""
        series, _, rows = features.shape
        # With their rows in turns, they are one series whose layers reach so much further.
        woven = features.transpose(1, 2, 0).reshape(-1, rows * series)
        wider = self._replace(dilations=self.dilations * series)
        odds = wider.log_odds(lambda first, stop: woven[:, first:stop], rows * series)
        return odds.reshape(rows, series).T

    def _packed(self) -> list[Singles]:
        return [packed(matrix) for matrix in (self.first, self.second, *self.layers)]

    def _piece(
        self, weights: list[Singles], features: Callable[[int, int], Singles], rows: range
    ) -> Singles:
        """The log-odds of `rows`, as if there were no others."""
        first, second, *layers = weights
        margin, count = int(self.dilations.max()), len(rows)
        hidden, active, spare = np.zeros(
            (3, self.second.shape[1], _in_blocks(count) + 2 * margin), np.float32
        )
        odds, sizes = np.empty(count, np.float32), np.flatnonzero(self.direct)
        for start in range(0, count, _TILE):
            tile = features(rows.start + start, min(rows.start + start + _TILE, rows.stop))
            odds[start : start + _TILE] = np.einsum("k,kr->r", self.direct[sizes, 0], tile[sizes])
            tile = _padded(tile, len(self.first) - 1)
            wide = np.zeros((self.first.shape[1], tile.shape[1]), np.float32)
            convolve(first, tile, wide, wide, 0, 0, 0, tile.shape[1])
            convolve(second, wide, hidden, active, 0, 0, margin + start, tile.shape[1])
        for layer, away in zip(layers, self.dilations.tolist(), strict=True):
            active[:, margin + count :] = 0
            convolve(layer, active, hidden, spare, away, margin - away, margin, _in_blocks(count))
            active, spare = spare, active
        own = hidden[:, margin : margin + count]
        return odds + np.einsum("k,kr->r", self.last[:-1, 0], own) + self.last[-1, 0]


def _in_blocks(rows: int) -> int:
    return -(-rows // BLOCK) * BLOCK


def _padded(tile: Singles, features: int) -> Singles:
    """As `convolve` needs it, which would read past the end of any other."""
    shape = features, _in_blocks(tile.shape[1])
    if tile.shape == shape:
        return np.ascontiguousarray(tile, np.float32)
    padded = np.zeros(shape, np.float32)
    padded[:, : tile.shape[1]] = tile
    return padded


@cache
def shipped(name: str) -> Network:
    """One of the networks that `training/` made."""
    with (files(__package__) / "weights" / f"{name}.npz").open("rb") as file, np.load(file) as own:
        return Network(*(aligned(own[field]) for field in Network._fields))


@cache
def fingerprint(name: str) -> str:
    """It changes with the weights."""
    return f"{zlib.crc32(b''.join(part.tobytes() for part in shipped(name))):08x}"
