"""A trained generator, which turns any window into the normal window most like it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from offbeat.detectors.beats.scorer import BeatRebuilder
from offbeat.detectors.neural.beatgan.networks import Generator, Layout
from offbeat.detectors.neural.trainer import Weights, infer, restore
from offbeat.series import Bools, Floats, Singles
from offbeat.stored import require

BATCH = 64
"""Larger batches outgrow the processor's cache, and are slower."""
_LOUDEST = 15.0
_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Rebuilder(BeatRebuilder, tag="beatgan.rebuilder"):
    layout: Layout
    weights: Weights
    codes: Singles
    """The codes of normal windows: windows x latent."""
    neighbours: int = 0
    """A code is replaced by the mean of this many of the nearest `codes` before it is decoded.

    An autoencoder also rebuilds much that it never saw. This holds it to what was seen.
    """

    def check(self) -> None:
        require(self.codes.ndim == 2 and self.codes.shape[1] == self.layout.latent, "set of codes")
        require(0 <= self.neighbours <= len(self.codes), "number of neighbours")
        require(np.isfinite(self.codes).all() and self.generator is not None, "code")

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.rows, self.layout.channels

    @cached_property
    def generator(self) -> Generator:
        return restore(lambda: Generator(self.layout), self.weights)

    @cached_property
    def _memory(self) -> tuple[Tensor, Tensor]:
        """The codes in whole blocks, and their squared lengths, which are infinite for filler."""
        codes = torch.from_numpy(self.codes.astype(np.float64))
        filler = -len(codes) % _BLOCK
        lengths = torch.cat((codes.square().sum(dim=1), codes.new_full((filler,), torch.inf)))
        return torch.cat((codes, codes.new_zeros(filler, codes.shape[1]))), lengths

    def remembering(self, normal: NDArray[np.floating], neighbours: int) -> "Rebuilder":
        """The same network, held to the windows in `normal`."""
        kept = normal if neighbours else normal[:1]
        codes = infer(self._encode, kept, BATCH).astype(np.float32)
        return replace(self, codes=codes, neighbours=min(neighbours, len(codes)))

    def levelled(self, normal: Floats) -> "Rebuilder":
        """Without the bias that an unbounded network has at each row of the `normal` windows."""
        offset = self.weights["offset"] + np.median(normal - self.rebuild(normal), axis=0)
        return replace(self, weights=self.weights | {"offset": offset.astype(np.float32)})

    def rebuild(self, windows: NDArray[np.floating], barred: Bools | None = None) -> Floats:
        """Reconstruct windows x rows x channels. `barred`, windows x codes, hides some codes."""
        bars = iter(() if barred is None else torch.from_numpy(barred).split(BATCH))

        def through(batch: Tensor) -> Tensor:
            codes = self._encode(batch)
            if self.neighbours:
                codes = self._nearest(codes, next(bars, None))
            return self.generator.decode(codes).clamp(-_LOUDEST, _LOUDEST)

        return infer(through, windows, BATCH) if len(windows) else np.empty(windows.shape)

    def _encode(self, windows: Tensor) -> Tensor:
        return self.generator.encode(windows.clamp(-_LOUDEST, _LOUDEST))

    def _nearest(self, codes: Tensor, barred: Tensor | None) -> Tensor:
        known, lengths = self._memory
        distances = torch.addmm(lengths, codes, known.T, alpha=-2)
        if barred is not None:
            distances[:, : len(self.codes)].masked_fill_(barred, 1e300)
        # The k nearest lie in the k nearest blocks, and minima cost far less than a ranking.
        blocks = distances.unflatten(1, (-1, _BLOCK)).amin(dim=2)
        best = blocks.topk(min(self.neighbours, blocks.shape[1]), largest=False).indices
        among = (best[:, :, None] * _BLOCK + torch.arange(_BLOCK)).flatten(1)
        nearest = distances.gather(1, among).topk(self.neighbours, largest=False).indices
        return known[among.gather(1, nearest)].mean(dim=1)


Learner: TypeAlias = Callable[[Floats, Bools], tuple[Rebuilder, str]]
"""From normal windows, and which of them to hold out, to a trained network and a note on it."""
