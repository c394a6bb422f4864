import numpy as np
import pytest

import offbeat
from offbeat.detectors.registry import method_class
from tests.cycling import lopsided, wandering

NORMAL = [wandering(period, 20, seed=period)[0] for period in (40, 44, 48, 53, 58, 64)]


@pytest.fixture(scope="module")
def model():
    return offbeat.fit(NORMAL, "phase-distance")


@pytest.mark.parametrize("name", ["phase", "phase-distance"])
def test_a_new_period_is_normal_and_a_new_shape_is_not(name):
    if name == "phase":
        pytest.importorskip("torch")
    new = [wandering(period, 20, seed=1)[0] for period in (42, 61)]
    odd = [wandering(50, 20, shape=lopsided)[0], np.zeros(1000)]
    ratings = offbeat.rate(new + odd, NORMAL, method_class(name)(phases=6))
    assert [rating.abnormal for rating in ratings] == [False, False, True, True]
    assert min(rating.rating for rating in ratings[:2]) > 0.8
    assert ratings[0].segments == pytest.approx(120, abs=4)


def test_self_similarity_rates_an_unsteady_recording_low():
    new = [wandering(50, seed=1)[0], wandering(50, wander=0.5)[0]]
    assert [r.abnormal for r in offbeat.rate(new, NORMAL, "self-similarity")] == [False, True]


def test_a_threshold_can_be_given(model):
    (rating,) = offbeat.rate(np.zeros(1000), model, threshold=0.0)
    assert (rating.threshold, rating.abnormal) == (0.0, False)
    with pytest.raises(offbeat.OffbeatError, match="from 0 to 1"):
        offbeat.rate(NORMAL[0], model, threshold=96)


@pytest.mark.parametrize("rows", [1, 30])
def test_too_short_a_recording_is_named(model, rows):
    with pytest.raises(offbeat.OffbeatError, match="recording 2 is too short"):
        offbeat.rate([NORMAL[0], NORMAL[0][:rows]], model)


def test_a_method_that_cannot_rate_is_refused():
    with pytest.raises(offbeat.OffbeatError, match=r"'auto' cannot rate.*phase-distance"):
        offbeat.rate(NORMAL[0], NORMAL, "auto")
