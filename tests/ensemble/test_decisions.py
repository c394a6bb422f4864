import numpy as np
import pytest
from scipy.stats import genpareto

from offbeat.ensemble.calibration import calibrate
from offbeat.ensemble.combine import spread_back
from offbeat.ensemble.pareto import fit_pareto, pareto_excess
from offbeat.ensemble.scaling import Scaling
from offbeat.ensemble.threshold import MOST_PEAKS, Tail, choose_threshold, learn_tail
from offbeat.events.bounds import calm_edges
from offbeat.events.explain import EventContext, explain, number_pair
from offbeat.events.stretches import event_rows, find_stretches
from offbeat.streaming.adaptive_threshold import AdaptiveThreshold


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_pareto_fit_against_scipy(random):
    excesses = genpareto.rvs(0.15, scale=2, size=5000, random_state=random)
    shape, _, scale = genpareto.fit(excesses, floc=0)
    assert fit_pareto(excesses) == pytest.approx((shape, scale), abs=0.04)
    assert pareto_excess(shape, scale, 1000) == pytest.approx(genpareto.isf(1e-3, shape, 0, scale))
    assert pareto_excess(0, 2, 1000) == pytest.approx(pareto_excess(1e-9, 2, 1000))


def test_doubtful_peaks_do_not_move_the_fit(random):
    excesses = np.sort(random.exponential(size=100))
    spoiled = np.concatenate((excesses[:-5], np.full(5, 1e6)))
    assert fit_pareto(spoiled, doubtful=5) == fit_pareto(excesses, doubtful=5)


@pytest.mark.parametrize("risk", [1e-4, 0.04, 0.1])
def test_the_threshold_has_the_risk_asked_for(random, risk):
    level = choose_threshold(random.exponential(size=100_000), risk=risk)
    assert np.exp(-level) == pytest.approx(risk, rel=0.5)


def test_a_heavier_tail_raises_the_level_and_a_few_faults_do_not(random):
    scores = random.normal(size=50_000)
    level = learn_tail(scores).level(1e-5)
    assert learn_tail(random.standard_t(3, 50_000)).level(1e-5) > 3 * level
    scores[::5000] = 50
    assert learn_tail(scores).level(1e-5) == pytest.approx(level, rel=0.05)


def test_the_store_of_peaks_is_bounded():
    tail = Tail(2.5, np.empty(0), 1000.0)
    for peak in range(1000):
        tail.add(3.5 + peak)
    np.testing.assert_array_equal(tail.excesses, np.arange(1001 - MOST_PEAKS, 1001))


def test_a_peak_in_most_blocks_is_ordinary(random):
    scores = random.normal(size=(2000, 1))
    assert calibrate(scores, 100, 1e-4).unit == pytest.approx(1, abs=0.1)
    scores[::100] = 50
    assert calibrate(scores, 100, 1e-4).apply(scores).max() == pytest.approx(2.5)


def test_spread_back_against_its_definition(random):
    scores = random.normal(size=40)
    scores[[0, 1, 7]] = np.nan
    slow = [np.nanmean(scores[row : row + 5]) for row in range(40)]
    np.testing.assert_allclose(spread_back(scores, 5), slow)


def test_stretches_merge_within_the_gap_but_not_across_a_break():
    scores = np.array([0, 9, 0, 0, 9, 0, 0, 0, 4.5, 0, 0, 0, 9, 9, 9])
    assert find_stretches(scores, 5, 2, np.array([14])) == [
        slice(1, 5),
        slice(12, 14),
        slice(14, 15),
    ]


def test_an_event_goes_on_over_blank_rows_and_over_a_break_within_it():
    scores = np.r_[1, 4.2, 9, np.full(30, np.nan), 4.5, 9, 1, 9, np.ones(11), 4.5]
    assert event_rows(scores, 5, np.array([34, 36])) == [slice(1, 35), slice(36, 37)]


def test_under_a_low_threshold_the_rows_about_a_clear_fault_stay_out_of_it():
    scores = np.r_[2.2, 2.4, 12, 2.4, np.zeros(20), 1.9, 2.2, 1]
    assert event_rows(scores, 2, np.empty(0, int)) == [slice(2, 3), slice(24, 26)]


def test_only_a_clear_fault_loses_the_calm_rows_at_its_edges(random):
    errors = random.uniform(-1, 1, 130)
    errors[102:127] += 1
    assert calm_edges(errors, 100) == (0, 0)
    errors[102:127] += 9
    assert calm_edges(errors, 100) == (2, 3)


def test_the_adaptive_threshold_against_its_definition(random):
    scores, thresholds = np.minimum(random.gamma(2, 0.6, 3000), 4.9), np.empty(3000)
    scores[::97] = np.nan
    threshold = AdaptiveThreshold.above(Tail(2.5, np.empty(0), 100.0), 8)
    assert threshold.scan_until_alarm(scores, 0, 1.0, True, thresholds) == 3000
    peaks, peak, age = [], 0.0, 0
    for excess in scores[np.isfinite(scores)] - 2.5:
        peak, age = (excess, 0) if excess > peak else (peak, age + 1)
        if peak and age >= 8:
            peaks, peak = [*peaks, peak], 0.0
    np.testing.assert_allclose(threshold.tail.excesses, peaks)
    assert thresholds[-1] > thresholds[0] >= 5
    assert threshold.scan_until_alarm(np.array([1.0, 99.0, 1.0]), 0, 1.0, True, thresholds) == 1


def test_a_following_baseline_against_its_definition(random):
    readings, level, slow = random.normal(size=(50, 1)).cumsum(axis=0) * 5, 0.0, []
    for (reading,) in readings:
        slow.append(level)
        level += 0.25 * np.clip(reading - level, -8, 8) + 0.1
    scaling = Scaling(*np.array([[0], [2], [0.1], [0.25]]), np.array([False]))
    values, baselines = scaling.apply(readings, np.array([[-0.1], [np.nan]]))
    np.testing.assert_allclose(baselines[:, 0], slow, atol=1e-12)
    np.testing.assert_allclose(scaling.restore(values, baselines), readings)


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((39197.2, 22720.4), ("39,197", "22,720")),
        ((1000.0123, 1000.0001), ("1,000.012", "1,000.000")),
        ((3.2e-12, 1e-12), ("3.2e-12", "1e-12")),
    ],
)
def test_numbers_show_how_they_differ(numbers, shown):
    assert number_pair(*numbers) == shown


def test_an_events_peak_lies_within_it(random):
    for _ in range(500):
        rows = random.integers(1, 120)
        observed = random.normal(size=(64 + rows, 1))
        observed[64:] += random.choice([0, 1, 3, -3])
        spikes = 64 + random.integers(rows, size=random.integers(4))
        observed[spikes, 0] += random.choice([12, 20, 40, -40], len(spikes))
        scene = EventContext(observed, np.zeros(observed.shape), 64, np.ones(1), {"level": 9.0})
        said = explain(scene, ["value"], {})
        assert 0 <= said.first <= said.peak <= said.last < rows


@pytest.mark.parametrize(
    ("event", "flat"), [([5, 5, 5, 5], True), ([5, 5, 6, 5, 6, 6, 5, 6, 5, 5], False), ([5], False)]
)
def test_a_brief_flatline_is_one_only_if_every_row_of_the_event_is_held(event, flat):
    observed = np.array([0, 1, 0, 1, *event], float)[:, None]
    context = EventContext(observed, 0 * observed, 4, np.ones(1), {"flatline": 9.0})
    said = explain(context, ["level"], {})
    assert (said.kind == "flatline", said.first, said.last) == (flat, 0, len(event) - 1)
