"""Soft dynamic time warping (Cuturi and Blondel, 2017), as a loss for PyTorch."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from offbeat.kernel import kernel
from offbeat.series import Floats
from offbeat.threads import in_threads, thread_count


@kernel
def _align(
    x: Floats, y: Floats, gamma: float, band: int, values: Floats, by_x: Floats, by_y: Floats
) -> None:
    """Fill `values` with each pair's Soft-DTW, and add its gradients to `by_x` and `by_y`."""
    rows, channels = x.shape[1:]
    # Cell (i, j) is kept at [i, j - i + band + 1], with an unreachable border around the band.
    total = np.full((rows + 1, 2 * band + 3), np.inf)
    total[0, band + 1] = 0.0
    # The chance that a path came to a cell from above, from the left or along the diagonal.
    came = np.zeros((rows + 1, 2 * band + 3, 3))
    visits = np.empty((rows + 1, 2 * band + 3))
    for pair in range(len(x)):
        for i in range(1, rows + 1):
            for j in range(max(1, i - band), min(rows, i + band) + 1):
                k = j - i + band + 1
                cost = 0.0
                for channel in range(channels):
                    cost += (x[pair, i - 1, channel] - y[pair, j - 1, channel]) ** 2
                least = min(total[i - 1, k + 1], total[i, k - 1], total[i - 1, k])
                above = math.exp((least - total[i - 1, k + 1]) / gamma)
                left = math.exp((least - total[i, k - 1]) / gamma)
                diagonal = math.exp((least - total[i - 1, k]) / gamma)
                weight = above + left + diagonal
                total[i, k] = cost + least - gamma * math.log(weight)
                came[i, k, 0] = above / weight
                came[i, k, 1] = left / weight
                came[i, k, 2] = diagonal / weight
        values[pair] = total[rows, band + 1]

        visits[:] = 0.0
        visits[rows, band + 1] = 1.0
        for i in range(rows, 0, -1):
            for j in range(min(rows, i + band), max(1, i - band) - 1, -1):
                k = j - i + band + 1
                chance = visits[i, k]
                visits[i - 1, k + 1] += chance * came[i, k, 0]
                visits[i, k - 1] += chance * came[i, k, 1]
                visits[i - 1, k] += chance * came[i, k, 2]
                for channel in range(channels):
                    pull = 2.0 * chance * (x[pair, i - 1, channel] - y[pair, j - 1, channel])
                    by_x[pair, i - 1, channel] += pull
                    by_y[pair, j - 1, channel] -= pull


class _SoftDtw(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, y: Tensor, gamma: float, band: int) -> Tensor:
        first, second = (np.ascontiguousarray(t.detach().cpu().numpy(), float) for t in (x, y))
        values, by_x, by_y = np.empty(len(first)), np.zeros_like(first), np.zeros_like(second)
        size = max(1, math.ceil(len(first) / thread_count()))
        in_threads(
            lambda s: _align(first[s], second[s], gamma, band, values[s], by_x[s], by_y[s]),
            [slice(at, at + size) for at in range(0, len(first), size)],
        )
        context.save_for_backward(torch.from_numpy(by_x).to(x), torch.from_numpy(by_y).to(y))
        return torch.from_numpy(values).to(x)

    @staticmethod
    def backward(context: Any, *outputs: Tensor) -> tuple[Tensor, Tensor, None, None]:
        by_x, by_y = context.saved_tensors
        weight = outputs[0][:, None, None]
        return weight * by_x, weight * by_y, None, None


def soft_dtw(x: Tensor, y: Tensor, gamma: float, band: int) -> Tensor:
    """The soft minimum, over alignments, of the summed squared distance: one for each pair.

    `x` and `y` are both pairs x rows x channels. As `gamma` falls to 0 this becomes plain DTW.
    An alignment strays at most `band` rows from the diagonal.
    """
    if x.shape != y.shape or x.ndim != 3 or not gamma > 0 or band < 0:
        raise ValueError("Soft-DTW takes two batches of one shape, gamma > 0 and band >= 0.")
    return _SoftDtw.apply(x, y, float(gamma), min(band, x.shape[1]))


def soft_dtw_divergence(x: Tensor, y: Tensor, gamma: float, band: int) -> Tensor:
    """Soft-DTW without its bias. Soft-DTW itself can be negative, and is not least at y = x."""
    own = soft_dtw(x, x, gamma, band) + soft_dtw(y, y, gamma, band)
    return soft_dtw(x, y, gamma, band) - own / 2
