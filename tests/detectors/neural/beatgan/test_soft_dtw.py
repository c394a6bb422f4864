import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from offbeat.detectors.neural.beatgan.soft_dtw import soft_dtw, soft_dtw_divergence


def pairs(rows=7, channels=2):
    return torch.from_numpy(np.random.default_rng(rows).normal(size=(2, 3, rows, channels)))


def path_costs(x, y, band):
    """The cost of every alignment, one by one."""
    i, j = len(x) - 1, len(y) - 1
    if min(i, j) < 0 or abs(i - j) > band:
        return []
    cost = float(((x[i] - y[j]) ** 2).sum())
    if i == j == 0:
        return [cost]
    before = ((x[:-1], y), (x, y[:-1]), (x[:-1], y[:-1]))
    return [cost + rest for start in before for rest in path_costs(*start, band)]


@pytest.mark.parametrize("band", [0, 1, 9])
@pytest.mark.parametrize(("rows", "gamma"), [(1, 1.0), (5, 1.0), (5, 1e-3)])
def test_equals_the_soft_minimum_over_all_alignments(rows, gamma, band):
    x, y = pairs(rows)
    costs = np.array([path_costs(a, b, band) for a, b in zip(x.numpy(), y.numpy(), strict=True)])
    wanted = -gamma * logsumexp(-costs / gamma, axis=1)
    np.testing.assert_allclose(soft_dtw(x, y, gamma, band), wanted, rtol=1e-10)


@pytest.mark.parametrize("loss", [soft_dtw, soft_dtw_divergence])
@pytest.mark.parametrize("band", [7, 2])
def test_the_gradient_matches_finite_differences(loss, band):
    x, y = (part.clone().requires_grad_() for part in pairs())
    assert torch.autograd.gradcheck(lambda a, b: loss(a, b, 0.5, band), (x, y))


def test_the_divergence_is_zero_for_equal_series_where_soft_dtw_is_negative():
    x, y = pairs()
    assert (soft_dtw(x, x, 1.0, 7) < 0).all()
    assert (soft_dtw_divergence(x, x, 1.0, 7) == 0).all()
    assert (soft_dtw_divergence(x, y, 1.0, 7) > 0).all()


def test_a_small_shift_costs_next_to_nothing():
    pulse = torch.exp(-(((torch.arange(40.0) - 20) / 2) ** 2))[None, :, None]
    late = pulse.roll(3, dims=1)
    assert soft_dtw_divergence(pulse, late, 0.01, 40) < 0.02 * (pulse - late).square().sum()


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    alone = soft_dtw(*pairs(), 0.3, 7)
    monkeypatch.setenv("OFFBEAT_THREADS", "2")
    assert torch.equal(soft_dtw(*pairs(), 0.3, 7), alone)


def test_refuses_series_of_different_shapes():
    with pytest.raises(ValueError, match="one shape"):
        soft_dtw(pairs(5)[0], pairs(6)[0], 1.0, 5)
