"""Adversarial training with pairwise feature matching (Algorithm 1)."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss, softplus

from offbeat.detectors.neural.beatgan.networks import Generator, Layout, encoder
from offbeat.detectors.neural.beatgan.soft_dtw import soft_dtw_divergence
from offbeat.detectors.neural.beatgan.time_warp import time_warp
from offbeat.detectors.neural.trainer import (
    Training,
    Weights,
    as_tensor,
    descend,
    seeded,
    weights_of,
)
from offbeat.series import Singles

BATCH = 64
_ROUNDS, _PATIENCE, _COOLING_ROUNDS = 20, 6, 3
_MOST_HELD_OUT = 1024
_MOMENTUMS = (0.5, 0.999)
_DISCRIMINATOR_RATE = 1e-4
_SOFTNESS, _BAND = 0.1, 1 / 40


def _warped_loss(rebuilt: Tensor, real: Tensor) -> Tensor:
    """Equation 12's Soft-DTW, for each value, so that it is on the scale of a mean square."""
    rows, channels = real.shape[1:]
    band = max(2, round(_BAND * rows))
    return soft_dtw_divergence(rebuilt, real, _SOFTNESS * channels, band).sum() / real.numel()


LOSSES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {"mse": mse_loss, "soft-dtw": _warped_loss}


class Recipe(NamedTuple):
    """How to train."""

    steps: int
    learning_rate: float
    adversarial: float
    """The paper's lambda. At 0 there is no discriminator."""
    loss: str = "mse"
    feature_loss: str = "mse"
    warp: int = 0
    device: str = "auto"


def discriminator_loss(real: Tensor, rebuilt: Tensor) -> Tensor:
    """Equation 10, negated, from the logits of real and of rebuilt windows."""
    return softplus(-real).mean() + softplus(rebuilt).mean()


def generator_loss(
    real: Tensor, rebuilt: Tensor, discriminator: nn.Module, recipe: Recipe
) -> Tensor:
    """Equation 9, or 12."""
    loss = LOSSES[recipe.loss](rebuilt, real)
    if not recipe.adversarial:
        return loss
    # With fixed statistics, a pair's features depend on that pair alone, and not on its batch.
    # Only the normalisation is fixed: cuDNN takes no gradient through a GRU in evaluation mode.
    for layer in discriminator.modules():
        layer.train(not isinstance(layer, nn.BatchNorm1d))
    with torch.no_grad():
        wanted = discriminator(real)[1]
    mismatch = LOSSES[recipe.feature_loss](discriminator(rebuilt)[1], wanted)
    discriminator.train()
    return loss + recipe.adversarial * mismatch


def train(
    examples: Singles, held_out: Singles, layout: Layout, recipe: Recipe, seed: int
) -> tuple[Weights, int]:
    """The generator that best rebuilds `held_out`, and the number of steps taken."""
    with seeded(seed, recipe.device) as device:
        windows = as_tensor(examples, device)
        unseen = as_tensor(held_out[:: 1 + len(held_out) // _MOST_HELD_OUT], device)
        generator, discriminator = Generator(layout).to(device), encoder(layout, 1).to(device)
        generator.start_from(windows)
        improve = _adam(generator, recipe.learning_rate)
        sharpen = _adam(discriminator, min(recipe.learning_rate, _DISCRIMINATOR_RATE))
        rounds = min(_ROUNDS, recipe.steps)
        training = Training(generator, "Training BeatGAN", rounds, rounds, BATCH)
        batches, taken = _endless(training, windows, recipe.warp), 0
        stop, slope, hurried = recipe.steps, recipe.steps / 2, False
        for done in training:
            for real in islice(batches, recipe.steps * (done + 1) // rounds - taken):
                cooling = min(1.0, 2 * (1 - taken / recipe.steps), (stop - taken) / slope)
                improve.param_groups[0]["lr"] = cooling * recipe.learning_rate
                rebuilt = generator(real)
                if recipe.adversarial:
                    logits = discriminator(torch.cat((real, rebuilt.detach())))[0]
                    descend(sharpen, discriminator_loss(*logits.chunk(2)))
                loss = generator_loss(real, rebuilt, discriminator, recipe)
                descend(improve, loss, clip=1.0 if layout.recurrent else None)
                taken += 1
            training.validate(lambda: _held_out_error(generator, unseen))
            # With no more gain at this rate, it cools quickly: a falling rate often brings some.
            if training.stale >= _PATIENCE and done + _COOLING_ROUNDS < rounds and not hurried:
                stop = recipe.steps * (done + 1 + _COOLING_ROUNDS) // rounds
                slope, hurried = stop - taken, True
            if taken >= stop:
                training.patience = 0
    return weights_of(generator), taken


def _adam(network: nn.Module, rate: float) -> torch.optim.Adam:
    return torch.optim.Adam(network.parameters(), rate, _MOMENTUMS, fused=True)


def _endless(training: Training, windows: Tensor, warp: int) -> Iterator[Tensor]:
    """Shuffled batches. Warping two thirds of each is the paper's threefold training set."""
    while True:
        for chosen in training.batches(len(windows)):
            batch, plain = windows[chosen], len(chosen) // 3
            yield torch.cat((batch[:plain], time_warp(batch[plain:], warp))) if warp else batch


def _held_out_error(generator: Generator, windows: Tensor) -> Tensor:
    """A median, because the held-out windows may hold anomalies, which must not be rebuilt well."""
    errors = [(generator(part) - part).abs().mean(dim=(1, 2)) for part in windows.split(128)]
    return torch.cat(errors).median()
