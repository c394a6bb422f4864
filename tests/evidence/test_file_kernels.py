"""The kernels behind a file's evidence, each against a slow, obvious twin."""

import numpy as np
import pandas as pd
import pytest

from offbeat.evidence import usual
from offbeat.evidence.curves import Family, squashed
from offbeat.evidence.relations import regress
from offbeat.evidence.seasons import elsewhen
from offbeat.evidence.sliding import sliding_mean, sliding_median, sliding_quantile
from offbeat.evidence.windows import filled


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("rows", [1, 5, 200])
@pytest.mark.parametrize("reach", [1, 3, 8])
def test_sliding_statistics(random, rows, reach):
    values = random.normal(size=rows).round(1)
    window = pd.Series(values).rolling(2 * reach + 1, center=True, min_periods=1)
    np.testing.assert_allclose(sliding_mean(values, reach), window.mean(), atol=1e-12)
    np.testing.assert_allclose(sliding_median(values, reach), window.median())
    np.testing.assert_allclose(sliding_quantile(values, reach, 1.0), window.max())
    np.testing.assert_allclose(sliding_quantile(values, reach, 0.0), window.min())


def test_a_squashed_size_is_its_arcsinh():
    sizes = np.array([0, 1e-4, -0.3, 2, -500, 1e5])
    np.testing.assert_allclose(squashed(sizes), np.arcsinh(sizes) / 7, atol=1e-6)
    assert squashed(-1e30) < -1


def test_a_wide_median_is_close_to_the_exact_one_and_ignores_outliers(random):
    values = np.sin(np.arange(3000) / 300) + random.normal(0, 0.1, 3000)
    values[::50] = 1000
    exact = pd.Series(values).rolling(201, center=True).median()
    assert np.abs(sliding_median(values, 100) - exact).max() < 0.06


def test_the_same_phase_of_the_nearest_cycles(random):
    values, phases = random.normal(size=95), np.arange(95) % 10
    phases[0] = 10
    order, slow = np.argsort(phases, kind="stable"), []
    for row, phase in enumerate(phases):
        others = [other for other in np.flatnonzero(phases == phase) if other != row]
        nearest = sorted(others, key=lambda other: abs(other - row))[:6]
        slow.append(np.median(values[nearest or [row]]))
    np.testing.assert_allclose(elsewhen(values, order, phases[order]), slow)


def test_each_curve_is_set_against_its_levels(random):
    curve = random.gamma(2, size=960)
    evidence = usual.FileEvidence.of([Family([("size", curve)], [("", 3.0)])], 300)
    tops, ordered = curve.reshape(96, 10).max(axis=1), np.sort(curve.reshape(96, 10).max(axis=1))
    features = np.hstack([evidence.features(0, 333), evidence.features(333, 960)])
    for row in (0, 332, 333, 959):
        apart = np.abs(np.arange(96) - row // 10)
        levels = {
            usual.ELSEWHERE: tops[apart >= 4].max(),
            usual.AT_FIRST: curve[:300].max(),
            usual.HIGH: ordered[87],
            usual.TYPICAL: ordered[48],
            usual.AROUND: tops[(apart >= 2) & (apart < 10)].max(),
        }
        for kind, level in levels.items():
            ratio = (curve[row] + evidence.floors[0]) / (level + evidence.floors[0])
            assert features[kind, row] == pytest.approx(np.tanh(np.log(ratio) / 2), abs=1e-5)
    assert (features[-1] == 1).all()
    assert evidence.names == ("size",) * 5 + ("",)


def test_the_regression_against_least_squares_without_the_faults(random):
    table = 0.2 * random.normal(size=(2000, 1)) + 0.04 * random.normal(size=(2000, 4))
    others = np.column_stack((table[:, 1:], np.ones(2000)))
    slow = table[:, 0] - others @ np.linalg.lstsq(others, table[:, 0])[0]
    table[:60, 0] += 1
    found = regress(table)
    sigmas = ((table - found.centre) @ found.weights)[:, 0]
    np.testing.assert_allclose(sigmas[60:], slow[60:] / slow.std(), atol=0.35)
    assert sigmas[:60].min() > 15


def test_a_wide_hole_is_filled_from_its_phase_and_a_narrow_one_by_a_line():
    whole = np.tile(np.arange(16.0) ** 2, 10)
    rows = np.delete(np.arange(160), [*range(3), 40, *range(70, 110)])
    found = filled(whole[rows], rows, 160, 16)
    assert found[40] == (whole[39] + whole[41]) / 2
    np.testing.assert_allclose(np.delete(found, 40), np.delete(whole, 40), atol=0.5)
    straight = np.interp(np.arange(160), rows, whole[rows])
    np.testing.assert_array_equal(filled(whole[rows], rows, 160, None), straight)
