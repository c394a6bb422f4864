"""The networks without PyTorch, against their twins in it."""

from importlib.resources import files

import numba
import numpy as np
import pytest
import torch

from offbeat.scoring import streams
from offbeat.scoring.network import Network
from offbeat.scoring.scale import EDGE, THRESHOLD, score_of, scores_of
from training.network import TrainedNetwork

FEATURES = 20


def twins(rows, causal):
    """Features, what PyTorch makes of them, and the same weights as a Network."""
    torch.manual_seed(0)
    direct = np.zeros((FEATURES, 1))
    direct[3] = 7
    slow = TrainedNetwork(direct, 64, 32, (1, 3, 9), causal)
    features = np.random.default_rng(0).uniform(-1, 1, (rows, FEATURES)).astype(np.float32)
    wanted = slow(torch.from_numpy(features)[None], torch.ones(1, rows))[0, :, 0].detach().numpy()
    arrays = slow.arrays()
    return features, wanted, Network(*(np.ascontiguousarray(arrays[k]) for k in Network._fields))


@pytest.mark.parametrize("rows", [1, 8, 432, 2500, 3601, 9000])
def test_the_network_for_files(rows):
    features, wanted, network = twins(rows, causal=False)
    found = network.log_odds(lambda first, stop: features[first:stop].T, rows)
    np.testing.assert_allclose(found, wanted, atol=1e-4)
    among_others = np.array([-features.T, features.T, features.T[:, ::-1]])
    np.testing.assert_allclose(network.log_odds_of(among_others)[1], wanted, atol=1e-4)


def test_the_causal_network_in_any_chunks_and_with_blank_rows():
    features, wanted, network = twins(200, causal=True)
    features = np.insert(features, 50, np.nan, axis=0)

    def in_chunks(cuts):
        states, counts, parts = streams.fresh_states(network, 1), np.zeros(1, np.int64), []
        for chunk in np.split(features, cuts):
            parts.append(np.empty((len(chunk), 1)))
            streams.conclude(tuple(network), chunk[None], states, counts, parts[-1])
        return np.concatenate(parts)[:, 0]

    np.testing.assert_allclose(in_chunks([]), np.insert(wanted, 50, np.nan), atol=1e-4)
    np.testing.assert_array_equal(in_chunks([1, 2, 51, 120]), in_chunks([]))


def test_a_streams_channels_are_pooled_by_their_mean_odds():
    odds = np.array([[-3.0, 4.0, np.nan], [-8.0, -9.0, -7.0], [np.nan] * 3])
    features, ordinary = np.ones((3, 3, 2), np.float32), np.zeros((3, 2), np.float32)
    streams.pool(odds, 3, features, ordinary, scores := np.empty(3))
    slow = [score_of(np.log(np.nansum(np.exp(row)) / 3), 0.0) for row in odds[:2]]
    np.testing.assert_allclose(scores, [*slow, np.nan])
    np.testing.assert_allclose(ordinary[:, 0], 1 - (63 / 64) ** np.array([2, 1, 1]))


def test_even_odds_are_the_threshold_and_no_shape_alone_reaches_an_event():
    assert score_of(0.0, 0.0) == pytest.approx(THRESHOLD) == score_of(0.0, 50.0)
    assert score_of(-20.0, 1e9) < EDGE * THRESHOLD
    scores = [score_of(odds, 1.0) for odds in np.linspace(-30, 30, 200)]
    assert scores[0] > 0 and (np.diff(scores) > 0).all()


def test_a_files_scores_are_those_of_the_compiled_scale():
    odds, compiled = np.linspace(-30, 30, 61, dtype=np.float32), numba.njit(score_of)
    slow = [compiled(float(own), 2.0) for own in odds]
    np.testing.assert_allclose(scores_of(odds, np.full(61, 2, np.float32)), slow)


def test_the_weights_are_small():
    sizes = [len(file.read_bytes()) for file in (files("offbeat.scoring") / "weights").iterdir()]
    assert len(sizes) == 3 and sum(sizes) < 1_000_000
