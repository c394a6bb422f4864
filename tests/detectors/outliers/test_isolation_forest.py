from dataclasses import replace

import numpy as np
import pytest
from sklearn import ensemble

from offbeat.detectors.outliers.isolation_forest import copy_forest
from offbeat.errors import OffbeatError

POINTS = np.random.default_rng(0).normal(size=(300, 6)).astype(np.float32).astype(float)
GROWN = ensemble.IsolationForest(n_estimators=30, random_state=0).fit(POINTS)
FOREST = copy_forest(GROWN, span=2, learned=np.ones(3, bool), windows=POINTS)


def test_the_copied_trees_score_as_scikit_learn_does():
    np.testing.assert_allclose(FOREST.judge(2 * POINTS)[0], -GROWN.score_samples(2 * POINTS))


@pytest.mark.parametrize("channel", range(3))
def test_the_extreme_channel_gets_the_largest_share(channel):
    values = np.zeros((2, 3))
    values[:, channel] = 8
    assert FOREST.score(values, np.arange(2), FOREST.start()).shares[1].argmax() == channel


@pytest.mark.parametrize(
    ("field", "value"), [("children", 0), ("children", 10**6), ("features", 6), ("roots", -1)]
)
def test_trees_that_loop_or_point_outside_are_refused(field, value):
    FOREST.check()
    damaged = getattr(FOREST, field).copy()
    damaged[0] = value
    with pytest.raises(OffbeatError, match="impossible tree"):
        replace(FOREST, **{field: damaged}).check()
