import numpy as np
import pytest

from offbeat.detectors.contract import Recording, Reference
from offbeat.detectors.outliers.isolation_forest import IsolationForest
from offbeat.detectors.outliers.lof import Lof
from offbeat.detectors.outliers.window_vectors import sample_windows, window_vectors
from offbeat.detectors.registry import resolve
from offbeat.errors import UnsuitableError
from offbeat.periodicity.periods import Rhythm


def reference(*columns):
    recordings = [Recording(column[:, None], np.arange(len(column))) for column in columns]
    return Reference(recordings, Rhythm((), (), 8))


def test_a_long_window_is_averaged_down():
    vectors = window_vectors(np.arange(48.0)[:, None], np.array([47]), 48)
    np.testing.assert_array_equal(vectors[0, 0], np.arange(0.5, 48, 2))


@pytest.mark.parametrize("method", [Lof(), IsolationForest(trees=20)])
def test_holes_and_a_lost_channel_do_not_look_like_faults(method):
    rows = np.arange(1200)
    values = np.sin(rows[:, None] / 4 + [0, 1]) + np.random.default_rng(0).normal(
        0, 0.05, (1200, 2)
    )
    scorer = method.fit(Reference([Recording(values[:600], rows[:600])], Rhythm((), (), 25))).scorer
    whole = scorer.review(Recording(values, rows)).scores
    values[700:800, 0] = values[900:950] = values[1000::9] = np.nan
    scores = scorer.review(Recording(values, rows)).scores
    assert np.isfinite(scores[700:900]).all()
    assert np.nanmax(scores) < 1.02 * np.nanmax(whole)


@pytest.mark.parametrize("method", ["lti-linear", Lof(), IsolationForest(trees=20)])
def test_a_channel_that_was_empty_in_training_has_no_say(method):
    rows = np.arange(900)
    values = np.random.default_rng(0).normal(size=(900, 2))
    training = Recording(values[:600] + np.array([0, np.nan]), rows[:600])
    scorer = resolve(method).fit(Reference([training], Rhythm((), (), 8))).scorer
    calm, wild = (scorer.review(Recording(values * [1, size], rows)).scores for size in (1, 50))
    np.testing.assert_allclose(calm, wild)


def test_no_window_spans_two_recordings():
    windows = sample_windows(reference(np.ones(40), np.full(40, 2.0)), 8, 1000)
    assert set(map(tuple, windows)) == {(1,) * 8, (2,) * 8}


def test_too_few_windows_are_refused():
    with pytest.raises(UnsuitableError, match="at least 56 rows"):
        sample_windows(reference(np.ones(12)), 8, 1000)
