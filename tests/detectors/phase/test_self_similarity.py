import numpy as np
import pytest

import offbeat
from offbeat.detectors.phase.self_similarity import RecentMatch, SelfSimilarity
from tests.cycling import wandering


def slow_score(values, row, scorer):
    def window(end):
        rows = values[end - scorer.span + 1 : end + 1].reshape(-1, scorer.stride, values.shape[1])
        return np.ma.masked_invalid(rows).mean(axis=1)

    def distance(one, other):
        absent = np.ma.getmaskarray(one + other)
        one, other = (np.ma.array(part, mask=absent) for part in (one, other))
        one, other = (
            (part - part.mean(axis=0)) / np.sqrt(part.var(axis=0) + scorer.floor**2)
            for part in (one, other)
        )
        return np.square(one - other).mean(axis=0).mean()

    shifts = scorer.stride * np.arange(scorer.nearest, scorer.farthest + 1)
    return np.sqrt(min(distance(window(row), window(row - shift)) for shift in shifts) + 1e-4)


@pytest.mark.parametrize("stride", [1, 3])
def test_against_the_slow_twin(stride):
    values = np.random.default_rng(0).normal(size=(150, 2))
    values[100, 0], values[110:140, 1] = np.nan, 4.0
    scorer = RecentMatch(8 * stride, 0.0, stride, 5, 18, np.array([0.02, 0.1]))
    scores = scorer.score(values, np.arange(150), scorer.start()).scores
    rows = range(90, 150, 4)
    np.testing.assert_allclose(scores[rows], [slow_score(values, row, scorer) for row in rows])
    assert np.isnan(scores[: 16 * stride]).all()


def test_an_odd_cycle_is_reported_once_and_the_next_is_not_blamed():
    values = wandering(60, 60)[0]
    values[2000:2025] *= -1
    (event,) = offbeat.detect(values, method="self-similarity").events
    assert 1930 < event.first <= 2000 and 2020 <= event.last < 2130


def test_too_short_a_series_gets_a_clear_error():
    with pytest.raises(offbeat.OffbeatError, match="needs at least"):
        offbeat.detect(wandering(60, 3)[0], method=SelfSimilarity(period=60))
