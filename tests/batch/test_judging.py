import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.detectors.contract import Recording, Reference
from offbeat.ensemble.fitted_model import in_phase
from offbeat.ensemble.recording_scores import recording_scores
from offbeat.sklearn import OffbeatDetector
from offbeat.synthetic import signals


@pytest.mark.parametrize("seed", range(5))
def test_a_saved_model_judges_a_long_input_by_what_it_learned(seed):
    random = np.random.default_rng(seed)
    model = offbeat.fit(random.normal(size=1000))
    swinging = 10 * np.sin(np.arange(1000) / 40) + random.normal(size=1000)
    assert model.detect(swinging).flags.mean() > 0.8
    assert model.detect(10 * random.normal(size=1000)).flags.mean() > 0.8
    assert model.detect(random.normal(size=1000)).events == []


def test_selection_and_scikit_learn_see_the_scores_of_detect():
    values = signals.seasonal(1500, np.random.default_rng(0))[:, None]
    values[1200:1220] += 2
    model = offbeat.fit(values[:960])
    scores = model.detect(values[960:]).scores
    learned = Reference([Recording(values[:960], np.arange(960))], model.ensemble.rhythm)
    later = in_phase(values[960:], model)
    np.testing.assert_allclose(recording_scores(model.ensemble, later, learned), scores)
    detector = OffbeatDetector().fit(values[:960])
    np.testing.assert_array_equal(-detector.score_samples(values[960:]), scores)


def test_only_the_channel_that_leaves_the_others_is_named():
    random = np.random.default_rng(0)
    causes = np.column_stack(
        (signals.autoregressive(3000, random, 0.98) / 5, np.sin(np.arange(3000) / 30))
    )
    values = causes @ random.normal(size=(2, 16)) + random.normal(0, 0.1, (3000, 16))
    values[2200:2250, 4] += 1.5
    (event,) = offbeat.detect(pd.DataFrame(values).add_prefix("tag "), train=1500).events
    assert (event.first, event.last) == pytest.approx((2200, 2249), abs=2)
    assert event.channels == ("tag 4",)


def test_the_range_in_a_long_fault_stays_near_the_values_that_the_channel_takes():
    values = 50 + np.random.default_rng(0).normal(size=3000).cumsum()
    values[1500:2400] = values[1500]
    result = offbeat.detect(values)
    assert result.flags[1500:2400].all()
    assert values.min() - 4 < result.lower.min() and result.upper.max() < values.max() + 4
