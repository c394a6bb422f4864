import math

import numpy as np
import pytest
import torch

from offbeat.detectors.neural.beatgan import training
from offbeat.detectors.neural.beatgan.networks import Generator, Layout, encoder
from offbeat.detectors.neural.beatgan.training import (
    Recipe,
    discriminator_loss,
    generator_loss,
    train,
)
from offbeat.detectors.neural.trainer import infer, restore

LAYOUT = Layout(16, 1, 4, 4)
RECIPE = Recipe(steps=60, learning_rate=1e-2, adversarial=0.1)


def waves(count, seed=0):
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (count, 1, 1))
    return (0.8 * np.sin(np.arange(16)[:, None] * 0.4 + phases)).astype(np.float32)


class Tripling(torch.nn.Module):
    def forward(self, windows):
        return None, 3 * windows


def test_equation_9_by_hand():
    real, rebuilt = torch.zeros(2, 4, 1), torch.full((2, 4, 1), 0.5)
    assert generator_loss(real, rebuilt, Tripling(), RECIPE) == pytest.approx(0.25 + 0.1 * 2.25)
    assert generator_loss(real, rebuilt, None, RECIPE._replace(adversarial=0)) == 0.25


@pytest.mark.parametrize("recurrent", [False, True])
def test_the_feature_loss_fixes_the_normalisation_and_nothing_else(recurrent):
    # cuDNN refuses a gradient through a GRU that is in evaluation mode.
    discriminator, modes = encoder(Layout(32, 1, 4, 4, recurrent), 1), set()
    for layer in discriminator.modules():
        if isinstance(layer, torch.nn.GRU | torch.nn.BatchNorm1d):
            layer.register_forward_pre_hook(lambda own, _: modes.add(own.training))
    generator_loss(torch.zeros(2, 32, 1), torch.ones(2, 32, 1), discriminator, RECIPE)
    assert modes == {recurrent}
    assert all(layer.training for layer in discriminator.modules())


def test_the_rate_falls_to_nothing_before_an_early_stop(monkeypatch):
    rates = []
    monkeypatch.setattr(
        training, "descend", lambda by, *_, **__: rates.append(by.param_groups[0]["lr"])
    )
    monkeypatch.setattr(training, "_held_out_error", lambda *_: 1.0)
    recipe = RECIPE._replace(steps=100, adversarial=0)
    assert train(waves(64), waves(32, 1), LAYOUT, recipe, seed=0)[1] == 50
    assert rates == pytest.approx([0.01] * 35 + [0.01 * left / 15 for left in range(15, 0, -1)])


def test_equation_10_by_hand():
    real, rebuilt = torch.tensor([0.9]).logit(), torch.tensor([0.2]).logit()
    assert discriminator_loss(real, rebuilt) == pytest.approx(-math.log(0.9) - math.log(0.8))


def test_every_variant_learns_and_none_is_ignored():
    variants = [{}, {"adversarial": 0}, {"warp": 1}, {"loss": "soft-dtw"}]
    errors = set()
    for changes in [*variants, {"feature_loss": "soft-dtw"}]:
        weights, _ = train(waves(128), waves(32, 1), LAYOUT, RECIPE._replace(**changes), seed=0)
        rebuilt = infer(restore(lambda: Generator(LAYOUT), weights), waves(50, 2))
        errors.add(np.abs(rebuilt - waves(50, 2)).mean())
    assert len(errors) == 5
    assert max(errors) < 0.4 * np.abs(waves(50, 2)).mean()


def test_stops_early_when_the_held_out_windows_gain_nothing():
    recipe = RECIPE._replace(steps=100, adversarial=0)
    zigzags = np.resize(np.float32([0.8, -0.8]), (64, 16, 1))
    assert train(zigzags, -zigzags, LAYOUT, recipe, seed=0)[1] < 60
    assert train(waves(128), waves(32, 1), LAYOUT, recipe, seed=0)[1] == 100
