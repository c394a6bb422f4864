from dataclasses import dataclass

import numpy as np
import pytest

from benchmarks.detectors.lti.naive import naive_lti
from offbeat.detectors.contract import Recording
from offbeat.detectors.lti.inconsistency import STEEPNESS, Forecaster, LtiScorer, fit_scorer


@dataclass(frozen=True)
class Persistence(Forecaster):
    """Says that nothing will change."""

    horizon: int = 2
    channels: int = 1

    def start(self):
        return {}

    def forecast(self, values, positions, state):
        return np.repeat(values[:, None], self.horizon, axis=1)


def compare(values, forecasts, **logistic):
    scorer = LtiScorer(Persistence(*forecasts.shape[1:]), np.ones(values.shape[1]), **logistic)
    return scorer.compare(values, forecasts, scorer.start())


def test_a_case_worked_by_hand():
    values = np.array([[0.0, 0], [1, 1], [2, 4]])
    forecasts = np.array([[[1.0, 3], [2, 0]], [[4, 4], [9, 9]], [[9, 9], [9, 9]]])
    evidence = compare(values, forecasts, growth=np.log(3), midpoint=1.0)
    # Frame 1: DFDist = (0 + 4) / 2 = 2, so AS = 1 / (1 + 1/3) and its weight is 1/4.
    # Frame 2: frame 0 missed by 2 and then 8, frame 1 by 2.
    from_first = (2 / np.e + 8) / (1 / np.e + 1)
    np.testing.assert_allclose(evidence.scores**2, [np.nan, 2, (from_first + 2 / 4) / 1.25])
    np.testing.assert_allclose(evidence.shares[2], [2 / 4 / 1.25, from_first / 1.25])
    np.testing.assert_allclose(evidence.expected, [[np.nan, np.nan], [1, 3], [2.4, 0.8]])


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(("horizon", "channels"), [(1, 1), (3, 2), (5, 1), (20, 3)])
def test_the_kernel_equals_its_naive_twin(horizon, channels, missing):
    random = np.random.default_rng(horizon)
    values, forecasts = (
        random.normal(size=(60, channels)),
        random.normal(size=(60, horizon, channels)),
    )
    values[30:36] += 9
    values[random.random(values.shape) < missing] = np.nan
    forecasts[:4] = np.nan
    fast = compare(values, forecasts, growth=2.0, midpoint=1.5).scores ** 2
    np.testing.assert_allclose(fast, naive_lti(values, forecasts, 2.0, 1.5), rtol=1e-10)


def test_forecasts_made_by_a_fault_are_hardly_believed():
    values = np.zeros((30, 1))
    values[20] = 10
    evidence = LtiScorer(Persistence(5), np.ones(1)).review(Recording(values, np.arange(30)))
    assert np.nanargmax(evidence.scores) == 20
    assert evidence.expected[21, 0] < 0.1  # An even vote would say 2.


def test_a_long_anomaly_keeps_finite_scores():
    scores = compare(np.full((50, 1), 1e6), np.zeros((50, 5, 1))).scores
    np.testing.assert_allclose(scores[1:], 1e6)


def fitted(values):
    forecasts = Persistence(5).forecast(values, None, {})
    scorer = fit_scorer(Persistence(5), [(values, forecasts)])
    return scorer, scorer.compare(values, forecasts, scorer.start()).scores[1:]


def test_the_logistic_settles_on_the_mean_and_spread_of_its_own_scores():
    scorer, scores = fitted(np.random.default_rng(0).normal(size=(2000, 1)))
    capped = np.minimum(scores**2, np.quantile(scores**2, 0.98))
    assert scorer.midpoint == pytest.approx(capped.mean(), rel=2e-3)
    assert scorer.growth == pytest.approx(STEEPNESS / capped.std(), rel=2e-3)
    above = scorer.midpoint + np.log(3) / scorer.growth
    np.testing.assert_allclose(scorer.probability(np.sqrt([scorer.midpoint, above])), [0.5, 0.75])


def test_a_wild_value_in_the_reference_does_not_flatten_the_logistic():
    values = np.random.default_rng(0).normal(size=(2000, 1))
    clean, _ = fitted(values)
    values[700] = 1e4
    assert fitted(values)[0].growth == pytest.approx(clean.growth, rel=0.3)


def test_a_perfect_forecast_is_not_probably_anomalous():
    scorer, scores = fitted(np.zeros((100, 1)))
    assert scorer.probability(scores).max() < 0.01
