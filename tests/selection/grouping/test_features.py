import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.selection.grouping.features import WEIGHTS, describe, shape_features, thesis_features
from tests.selection.plant import hiss, switch, wave

COLUMNS = {
    "wave": wave(),
    "large": 300 * switch(rows=999) + 20,
    "counts": np.random.default_rng(0).poisson(0.05, 500).astype(float),
    "flat": np.full(100, -2.0),
    "outlier": np.append(hiss(), 80.0),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_listing_1_equals_tsfresh(name):
    from tsfresh.feature_extraction import feature_calculators

    settings = {"ratio_beyond_r_sigma": {"r": 2.5}, "large_standard_deviation": {"r": 0.1}}
    found = thesis_features(COLUMNS[name])
    assert list(found) == list(WEIGHTS)[:8]
    for feature, value in found.items():
        calculate = getattr(feature_calculators, feature)
        assert value == pytest.approx(float(calculate(COLUMNS[name], **settings.get(feature, {}))))


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 1e12)])
def test_shape_has_no_units(name, scale, shift):
    moved = shape_features(scale * COLUMNS[name] + shift)
    assert moved == pytest.approx(shape_features(COLUMNS[name]), abs=1e-6)


def test_rhythm_and_roughness():
    smooth, rough = shape_features(wave()), shape_features(hiss())
    assert smooth["rhythm"] > 0.9 > 0.2 > rough["rhythm"]
    assert rough["roughness"] > 0.9 > 0.4 > smooth["roughness"]


def test_faults_gaps_and_idle_channels_hardly_move_a_source():
    marred = wave()
    marred[[100, 500]], marred[240:288], marred[7] = 1e6, np.nan, np.inf
    idle = np.column_stack((marred, np.ones(1000), np.full(1000, np.nan)))
    assert np.linalg.norm(describe(idle) - describe(wave())) < 0.1


def test_huge_values_give_finite_features():
    assert np.isfinite(describe(1e300 * wave())).all()


@pytest.mark.parametrize("values", [np.arange(10.0), np.full((100, 2), np.nan), np.empty((0, 1))])
def test_too_few_values(values):
    with pytest.raises(OffbeatError, match="at least 32"):
        describe(values)
