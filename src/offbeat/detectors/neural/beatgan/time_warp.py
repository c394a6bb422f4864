"""More training beats, made by slowing some rows down and speeding others up (BeatGAN, 3.4)."""

import torch
from torch import Tensor


def time_warp(beats: Tensor, ticks: int) -> Tensor:
    """Warp each of `beats` (beats x rows x channels) at random, and keep its length.

    `ticks` rows are deleted. Before `ticks` other rows goes the mean of that row and the last.
    """
    count, rows, channels = beats.shape
    ticks = min(ticks, (rows - 1) // 2)
    # The first row has no row before it, and is never chosen.
    chosen = 1 + torch.rand(count, rows - 1).topk(2 * ticks).indices
    # Slot 2t + 1 stands for row t, and slot 2t for a row inserted before it.
    kept = (torch.arange(2 * rows) % 2 == 1).repeat(count, 1)
    kept.scatter_(1, 2 * chosen[:, :ticks] + 1, False)
    kept.scatter_(1, 2 * chosen[:, ticks:], True)
    slots = kept.nonzero()[:, 1].view(count, rows, 1).expand(-1, -1, channels).to(beats.device)
    return (beats.gather(1, slots // 2) + beats.gather(1, (slots - 1) // 2)) / 2
