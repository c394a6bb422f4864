import numpy as np
import pytest

from offbeat.detectors.contract import Recording, Reference
from offbeat.detectors.neural.lstm import Lstm
from offbeat.errors import UnsuitableError
from offbeat.periodicity.periods import Rhythm


def waves(rows=600, channels=2):
    angles = np.arange(rows)[:, None] / 3 + np.arange(channels)
    noise = np.random.default_rng(0).normal(0, 0.03, angles.shape)
    return Recording(np.sin(angles) + noise, np.arange(rows))


def fit(recording, **settings):
    return Lstm(**settings).fit(Reference([recording], Rhythm((), (), 16)))


@pytest.fixture(scope="module", params=[5, 0])
def scorer(request):
    return fit(waves(), window=request.param, hidden=12, epochs=60, learning_rate=0.03).scorer


def test_it_forecasts_the_next_row_and_names_the_channel_that_fails(scorer):
    recording = waves()
    recording.values[500, 1] += 1
    evidence = scorer.review(recording)
    assert np.abs(evidence.expected - recording.values)[20:500].mean() < 0.08
    assert evidence.scores[20:].argmax() == 480
    assert evidence.shares[500].argmax() == 1


def test_chunks_and_gaps_do_not_change_the_scores(scorer):
    values, positions = waves(100)
    values[20:28] = values[50, 0] = np.nan
    state = scorer.start()
    parts = [scorer.score(values[i : i + 7], positions[i : i + 7], state) for i in range(0, 100, 7)]
    whole = scorer.review(Recording(values, positions)).scores
    np.testing.assert_allclose(np.concatenate([part.scores for part in parts]), whole, atol=1e-12)
    recovered = 28 + (scorer.window or 8)
    assert (5 + np.flatnonzero(np.isnan(whole[5:]))).tolist() == list(range(20, recovered))


def test_the_phase_papers_baseline():
    fitted = fit(waves(900, 15), window=0, hidden=60, layers=1, warm_up=200, epochs=1)
    shapes = {name: value.shape for name, value in fitted.scorer.weights.items() if value.ndim == 2}
    assert list(shapes.values()) == [(4 * 60, 15), (4 * 60, 60), (15, 60)]
    assert np.isnan(fitted.reviews[0].scores).tolist() == [True] * 200 + [False] * 700


def test_short_data_is_told_how_many_rows_it_needs():
    with pytest.raises(UnsuitableError, match="at least 50 rows"):
        fit(waves(49))
    assert fit(waves(50), epochs=1).trusted[0].sum() == 10
