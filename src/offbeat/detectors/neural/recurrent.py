"""Stacked recurrent forecasters, and their training by truncated back-propagation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from offbeat.detectors.contract import whole_setting
from offbeat.detectors.neural.trainer import (
    Training,
    Weights,
    as_tensor,
    descend,
    seeded,
    weights_of,
)
from offbeat.detectors.setting_checks import bounded_setting, rate_setting
from offbeat.errors import UnsuitableError
from offbeat.series import Bools, Floats, Ints

_LARGEST_INPUT = 20.0
"""In spreads. Larger values are cut off, or one wild reading would swamp a gradient."""
_HELD_OUT_EVERY = 5
_MOST_HIDDEN, _MOST_LAYERS = 2048, 16


class Recurrent(nn.Module):
    """GRU or LSTM layers, and a linear layer that reads the forecast off the top one."""

    def __init__(
        self,
        kind: type[nn.GRU] | type[nn.LSTM],
        inputs: int,
        hidden: int,
        layers: int,
        outputs: int,
    ) -> None:
        super().__init__()
        hidden = bounded_setting("hidden", hidden, _MOST_HIDDEN)
        layers = bounded_setting("layers", layers, _MOST_LAYERS)
        self.core = kind(inputs, hidden, layers, batch_first=True)
        self.head = nn.Linear(hidden, outputs)

    def memory_shape(self, sequences: int) -> tuple[int, int, int, int]:
        """A GRU remembers one array, an LSTM two."""
        parts = 2 if isinstance(self.core, nn.LSTM) else 1
        return parts, self.core.num_layers, sequences, self.core.hidden_size

    def forward(self, inputs: Tensor, memory: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Outputs (sequences x steps x outputs), and the memory after the last step."""
        if isinstance(self.core, nn.LSTM):
            hidden, pair = self.core(inputs, None if memory is None else tuple(memory))
            return self.head(hidden), torch.stack(pair)
        hidden, last = self.core(inputs, None if memory is None else memory[0])
        return self.head(hidden), last[None]


class Stretches(NamedTuple):
    """Training data, cut where the gradient stops."""

    inputs: Floats
    """Stretches x steps x features."""
    targets: Floats
    """Stretches x the last steps x outputs. NaN where there is nothing to learn."""
    held_out: Bools
    """The stretches that judge the training and take no part in it."""
    before: Ints
    """The stretch whose last memory each one starts from, or -1 for none."""


class Schedule(NamedTuple):
    epochs: int
    patience: int
    learning_rate: float
    weight_decay: float
    batch: int
    device: str


def held_out_rows(lengths: Sequence[int], block: int) -> list[Bools]:
    """Every fifth block of rows, counted back from the end and through all recordings."""
    masks, later = [], 0
    for rows in reversed(lengths):
        blocks = -(-rows // block)
        masks.append((later + blocks - 1 - np.arange(rows) // block) % _HELD_OUT_EVERY == 1)
        later += blocks
    return masks[::-1]


def cut(runs: Sequence[tuple[Floats, Floats]], steps: int) -> tuple[Stretches, list[Bools]]:
    """Cut runs of inputs and targets into linked stretches. Also says which rows are held out."""
    steps = min(steps, max(1, sum(len(run[0]) for run in runs) // 10))
    masks = held_out_rows([len(run[0]) for run in runs], steps)
    parts, count = [], 0
    for (inputs, targets), mask in zip(runs, masks, strict=True):
        padding = ((0, -len(inputs) % steps), (0, 0))
        inputs = np.pad(inputs, padding).reshape(-1, steps, inputs.shape[1])
        targets = np.pad(targets, padding, constant_values=np.nan).reshape(len(inputs), steps, -1)
        parts.append(
            (inputs, targets, mask[::steps], np.r_[-1, count + np.arange(len(inputs) - 1)])
        )
        count += len(inputs)
    return Stretches(*map(np.concatenate, zip(*parts, strict=True))), masks


def train(
    build: Callable[[], Recurrent], stretches: Stretches, schedule: Schedule, seed: int, task: str
) -> Weights:
    """Train with Adam until the held-out loss stops falling.

    A stretch starts from the memory with which the one before it last ended. So the network sees
    unbroken runs, though the stretches are shuffled and trained side by side.
    """
    epochs = whole_setting("epochs", schedule.epochs)
    rate = rate_setting(schedule.learning_rate)
    useful = np.isfinite(stretches.targets).any(axis=(1, 2))
    taught, judged = (np.flatnonzero(useful & (stretches.held_out == s)) for s in (False, True))
    if not len(taught) or not len(judged):
        raise UnsuitableError(
            "Too few rows have values to train on. Give more data, or use 'auto'."
        )
    with seeded(seed, schedule.device) as device:
        network = build().to(device)
        inputs, targets = as_tensor(stretches.inputs, device), as_tensor(stretches.targets, device)
        known, targets = targets.isfinite(), targets.nan_to_num()
        # Squared error, but linear beyond three usual sizes, so that faults teach little.
        cutoff = 3 * float(targets[known][:1_000_000].abs().quantile(0.9)) + 1e-3
        before = torch.from_numpy(stretches.before).to(device)
        # The extra entry stays zero, for the stretches that start afresh.
        memories = torch.zeros(network.memory_shape(len(inputs) + 1), device=device)

        def loss(rows: Tensor) -> Tensor:
            outputs, memory = network(inputs[rows], memories[:, :, before[rows]])
            memories[:, :, rows] = memory.detach()
            outputs, mask = outputs[:, -targets.shape[1] :], known[rows]
            return 2 * nn.functional.huber_loss(outputs[mask], targets[rows][mask], delta=cutoff)

        optimiser = torch.optim.Adam(network.parameters(), rate, weight_decay=schedule.weight_decay)
        training = Training(
            network, task, epochs, schedule.patience, schedule.batch, least_gain=0.002
        )
        for _ in training:
            for rows in training.batches(len(taught)):
                descend(optimiser, loss(torch.from_numpy(taught)[rows]), clip=1.0)
            training.validate(lambda: loss(torch.from_numpy(judged)))
    return weights_of(network)


def bounded(values: Floats) -> Floats:
    """`values` within the range that a network is given. NaN stays."""
    return np.clip(values, -_LARGEST_INPUT, _LARGEST_INPUT)
