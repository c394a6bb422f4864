from dataclasses import replace

import numpy as np
import pytest
import torch

from offbeat.detectors.neural.beatgan.networks import Generator, Layout
from offbeat.detectors.neural.beatgan.reconstruction import Rebuilder
from offbeat.detectors.neural.trainer import seeded, weights_of
from offbeat.errors import OffbeatError

LAYOUT = Layout(16, 2, 4, 5)


def windows(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 16, 2))


@pytest.fixture(scope="module")
def network():
    with seeded(0, "cpu"):
        return Rebuilder(LAYOUT, weights_of(Generator(LAYOUT)), np.empty((0, 5), np.float32))


@pytest.mark.parametrize("known", [5, 64, 700])
def test_decodes_the_mean_of_the_nearest_codes_that_are_not_barred(network, known):
    rebuilder, new = network.remembering(windows(known), 4), windows(150, 1)
    barred = np.arange(150)[:, None] % known == np.arange(known)
    codes = network.generator.encode(torch.from_numpy(new)).numpy()
    distances = np.linalg.norm(codes[:, None] - rebuilder.codes, axis=2)
    nearest = np.where(barred, np.inf, distances).argsort(axis=1)[:, :4]
    means = rebuilder.codes.astype(float)[nearest].mean(axis=1)
    wanted = network.generator.decode(torch.from_numpy(means))
    np.testing.assert_allclose(rebuilder.rebuild(new, barred), wanted, atol=1e-12)


def test_without_neighbours_it_is_the_plain_generator(network):
    wanted = network.generator(torch.from_numpy(windows(3)))
    np.testing.assert_allclose(network.remembering(windows(9), 0).rebuild(windows(3)), wanted)


@pytest.mark.parametrize(
    "damage",
    [
        {"neighbours": 1},
        {"codes": np.zeros((3, 4), np.float32)},
        {"codes": np.full((3, 5), np.nan, np.float32)},
        {"layout": replace(LAYOUT, width=5)},
    ],
)
def test_refuses_parts_that_do_not_fit(network, damage):
    with pytest.raises(OffbeatError, match="impossible"):
        replace(network, **damage).check()
