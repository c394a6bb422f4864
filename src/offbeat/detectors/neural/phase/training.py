"""Training one phase classifier."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from offbeat.detectors.neural.phase.network import build_network
from offbeat.detectors.neural.phase.search import Trained, class_weights, overall_confusion
from offbeat.detectors.neural.trainer import Training, Weights, as_tensor, descend, weights_of
from offbeat.series import Bools, Floats, Ints

_PATIENCE = 4
_MOST_EXAMPLES = 4000
_FIRST_STEPS = 32
"""Batches in the first epoch. They then grow to nine times the size, as in the paper."""
_WORST_LOSS, _PERFECT_LOSS = 3.0, 2e-3


def train_classifier(
    shapes: Floats,
    classes: Ints,
    held_out: Bools,
    device: torch.device,
    task: str,
    epochs: int,
    learning_rate: float,
) -> Trained[Weights]:
    """Learn the `classes` of normalised segments, until the `held_out` ones stop gaining."""
    count = int(classes.max()) + 1
    inputs, targets = _examples(shapes, classes, ~held_out, _MOST_EXAMPLES, device)
    tests, answers = _examples(shapes, classes, held_out, _MOST_EXAMPLES // 4, device)
    balance = as_tensor(class_weights(targets.bincount(minlength=count).cpu().numpy()), device)
    network = build_network(shapes.shape[1], shapes.shape[2], count).to(device)
    # Adam moves every weight alike, so a wide layer would saturate tanh at a narrow one's rate.
    groups = [
        {
            "params": list(layer.parameters()),
            "lr": learning_rate * min(1, 8 / math.sqrt(layer.weight[0].numel())),
        }
        for layer in network
        if isinstance(layer, torch.nn.Conv1d | torch.nn.Linear)
    ]
    optimiser = torch.optim.Adam(groups, fused=device.type in ("cpu", "cuda"))
    batch = max(16, len(inputs) // _FIRST_STEPS)
    training = Training(network, task, epochs, _PATIENCE, batch, batch // 3, 9 * batch, 0.02)

    def held_out_loss() -> float:
        # Capped, or a few faults among the held-out segments would end the training at once.
        losses = cross_entropy(network(tests), answers, reduction="none").clamp(max=_WORST_LOSS)
        return max(float((losses * balance[answers]).mean()), _PERFECT_LOSS)

    confusions, losses = [], []
    for _ in training:
        total, guesses = 0.0, torch.empty_like(targets)
        for rows in training.batches(len(inputs)):
            logits = network(inputs[rows])
            loss = cross_entropy(logits, targets[rows], balance, reduction="sum") / len(rows)
            total += descend(optimiser, loss) * len(rows)
            guesses[rows] = logits.argmax(dim=1)
        confusions.append(_confusion(targets, guesses, count))
        losses.append(total / len(inputs))
        training.validate(held_out_loss)
    with torch.no_grad():
        guesses = torch.cat([network(part).argmax(dim=1) for part in inputs.split(512)])
    final = _confusion(targets, guesses, count)
    return Trained(weights_of(network), final, overall_confusion(confusions, losses))


def _examples(
    shapes: Floats, classes: Ints, chosen: Bools, most: int, device: torch.device
) -> tuple[Tensor, Tensor]:
    rows = np.flatnonzero(chosen)
    rows = rows[torch.randperm(len(rows))[:most].numpy()]
    return as_tensor(shapes[rows], device), torch.from_numpy(classes[rows]).to(device)


def _confusion(targets: Tensor, guesses: Tensor, count: int) -> Floats:
    pairs = (targets * count + guesses).bincount(minlength=count**2)
    return pairs.reshape(count, count).cpu().numpy().astype(np.float64)
