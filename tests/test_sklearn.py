import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import offbeat
from offbeat.detectors import NearestWindow
from offbeat.sklearn import OffbeatDetector

# docs/scikit-learn.md names these too.
NOT_FOR_TIME_SERIES = {
    "check_outliers_fit_predict": "It wants outliers in shuffled rows that hold no fault.",
    "check_outliers_train": "It wants outliers in shuffled rows that hold no fault.",
    "check_methods_sample_order_invariance": "A row is judged by its neighbours.",
    "check_methods_subset_invariance": "A row is judged by its neighbours.",
}


@parametrize_with_checks(
    [OffbeatDetector()], expected_failed_checks=lambda estimator: NOT_FOR_TIME_SERIES
)
def test_the_estimator_checks(estimator, check):
    check(estimator)


def spiky(rows=1600):
    values = np.random.default_rng(0).normal(size=(rows, 2))
    labels = np.ones(rows, int)
    labels[[950, 1400]] = -1
    values[labels < 0, 0] += 25
    return values, labels


def test_predict_marks_the_events_of_the_model():
    values, labels = spiky()
    frame = pd.DataFrame(values, columns=["flow", "heat"])
    frame["time"] = pd.date_range("2024-03-01", periods=len(frame), freq="h")
    detector = OffbeatDetector().fit(frame[:800])
    result = offbeat.fit(frame[:800]).detect(frame[800:])
    assert np.array_equal(detector.predict(frame[800:]), np.where(result.flags, -1, 1))
    assert result.flags[labels[800:] < 0].all()
    assert detector.detect(frame[800:]).events[0].start == frame.time[950]
    scores, decisions = detector.score_samples(frame[800:]), detector.decision_function(frame[800:])
    assert scores.min() == -result.scores.max()
    assert np.array_equal(decisions, scores - detector.offset_)
    assert np.array_equal(decisions < 0, result.flags)


def test_training_rows_are_not_judged_by_themselves():
    wave = np.sin(np.arange(2000) * 2 * np.pi / 50) + np.random.default_rng(0).normal(0, 0.02, 2000)
    wave[1000:1050] = np.sin(np.arange(50) * 2 * np.pi / 10)
    detector = clone(OffbeatDetector(NearestWindow(window=50)))
    marks = detector.fit_predict(wave[:, None])
    assert (marks[1010:1040] == -1).all() and (marks[:900] == 1).all()


def test_a_grid_search_over_a_pipeline_finds_the_right_direction():
    values, labels = spiky()
    search = GridSearchCV(
        make_pipeline(StandardScaler(), OffbeatDetector()),
        {"offbeatdetector__direction": ["down", "up"]},
        scoring="balanced_accuracy",
        cv=TimeSeriesSplit(2, test_size=400),
        error_score="raise",
    ).fit(values, labels)
    assert search.best_params_ == {"offbeatdetector__direction": "up"}
    assert search.best_score_ > 0.95


def test_a_wrong_parameter_is_a_value_error_at_fit():
    detector = OffbeatDetector(direction="upp")
    with pytest.raises(ValueError, match="direction"):
        detector.fit(spiky()[0])
