import numpy as np
import pytest

import offbeat
from offbeat.detectors.phase.distance import PhaseDistance
from tests.cycling import wandering


@pytest.fixture(scope="module")
def model():
    return offbeat.fit(wandering(60, 80)[0], "phase-distance")


def test_a_flipped_stretch_is_found_and_its_phase_named(model):
    values = wandering(60, seed=1)[0]
    values[1215:1240] *= -1
    (event,) = model.detect(values).events
    assert 1150 < event.first < 1240 and 1215 < event.last < 1300
    assert "of 6 was expected, but it looked like phase" in event.summary


def test_missing_values_raise_no_event(model):
    values = wandering(60, seed=1)[0]
    values[::17] = values[800:812] = np.nan
    assert model.detect(values).events == []


def test_a_signal_with_no_period_gets_a_clear_error():
    with pytest.raises(offbeat.OffbeatError, match=r"No period.*auto"):
        offbeat.detect(np.random.default_rng(0).normal(size=2000), method="phase-distance")


def test_too_few_cycles_get_a_clear_error():
    with pytest.raises(offbeat.OffbeatError, match="5 whole cycles"):
        offbeat.fit(wandering(60, 4)[0], PhaseDistance(period=60))
