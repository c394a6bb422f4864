from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

import offbeat
from benchmarks.detectors.lti.calit2 import TRAIN, calit2
from offbeat.detectors.contract import Recording, Reference
from offbeat.detectors.neural.lti import Lti, _inputs, build_network
from offbeat.detectors.neural.trainer import restore
from offbeat.metrics import auc_roc
from offbeat.periodicity.periods import Rhythm

ROWS = np.arange(700)


def forecaster(values, **settings):
    rhythm = Rhythm((24.0, 168.0), (0.9, 0.9), 24)
    reference = Reference([Recording(values, ROWS)], rhythm, rate=1 / 3600)
    return Lti(**settings).fit(reference).scorer.forecaster


def noise(channels):
    return np.random.default_rng(0).normal(size=(700, channels))


@pytest.mark.parametrize(("channels", "sizes"), [(2, (6, 20, 2, 10)), (5, (15, 20, 3, 25))])
def test_the_sizes_of_table_2(channels, sizes):
    fitted = forecaster(noise(channels), epochs=1)
    network = build_network(fitted.baseline, fitted.hidden, fitted.layers)
    core = network.core
    assert (core.input_size, core.hidden_size, core.num_layers, network.head.out_features) == sizes


def test_the_kernel_equals_pytorch():
    values = noise(2)
    fitted = forecaster(values, epochs=1)
    random = np.random.default_rng(0)
    weights = {name: random.normal(0, 0.5, w.shape) for name, w in fitted.weights.items()}
    fitted = replace(fitted, weights=weights)
    guide = fitted.baseline.follow(values, ROWS, fitted.baseline.start())
    network = restore(partial(build_network, fitted.baseline, 20, 2), fitted.weights)
    slow = network(torch.tensor(_inputs(values, guide))[None])[0].numpy().reshape(700, 5, 2)
    fast = fitted.forecast(values, ROWS, fitted.start())
    np.testing.assert_allclose(fast, guide.ahead + slow, atol=1e-12)


def test_the_network_learns_what_the_seasons_cannot():
    values = noise(2)
    values[:, 1] = np.roll(values[:, 0], 2)
    fitted = forecaster(values, periods=(), unroll=10, epochs=25)
    forecasts = fitted.forecast(values, ROWS, fitted.start())
    assert np.mean((forecasts[:-2, 1, 1] - values[2:, 1]) ** 2) < 0.2


def test_calit2_reaches_the_papers_auc(public_data):
    frame, labels = calit2()
    assert (labels.sum(), labels[TRAIN:].sum()) == (115, 19)
    scores = offbeat.detect(frame, train=TRAIN, method="lti").scores
    assert auc_roc(labels[TRAIN:], scores[TRAIN:]) >= 0.915
