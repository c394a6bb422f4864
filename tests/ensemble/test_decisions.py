import numpy as np
import pytest
from offbeat.streaming.novelty import DISTANCE_ROWS, NEAREST_LAG, NoveltyDetector
from scipy.stats import genpareto

from offbeat.ensemble.calibration import calibrate
from offbeat.ensemble.combine import combine, spread_back
from offbeat.ensemble.pareto import fit_pareto, pareto_excess
from offbeat.ensemble.scaling import Scaling
from offbeat.ensemble.threshold import MOST_PEAKS, Tail, choose_threshold, learn_tail
from offbeat.events.explain import EventContext, explain, number_pair
from offbeat.events.stretches import find_stretches, long_runs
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


def test_combine_against_its_definition(random):
    votes, is_pointwise = random.normal(2, 4, (6, 200)), np.arange(6) < 2
    votes[random.random(votes.shape) < 0.2] = np.nan
    damped = np.where(is_pointwise[:, None] | (votes < 5), votes, np.sqrt(5 * np.abs(votes)))
    loudest = np.sort(np.fmax(damped, -1), axis=0)[-3:].mean(axis=0)
    boost = 0.5 * np.fmax(votes[is_pointwise] - 4, 0).max(axis=0)
    np.testing.assert_allclose(combine(votes, is_pointwise), loudest + boost, atol=1e-12)
    assert np.isnan(combine(np.full((6, 1), np.nan), is_pointwise)).all()


def test_stretches_merge_within_the_gap_but_not_across_a_break():
    scores = np.array([0, 9, 0, 0, 9, 0, 0, 0, 4.5, 0, 0, 0, 9, 9, 9])
    assert find_stretches(scores, 5, 2, np.array([14])) == [
        slice(1, 5),
        slice(12, 14),
        slice(14, 15),
    ]
    assert np.flatnonzero(long_runs(scores > 5, 2)).tolist() == [12, 13, 14]


def test_faded_distances_against_their_definition(random):
    values = random.normal(size=(700, 40))
    records = NoveltyDetector.start(np.zeros(40), np.ones(40))
    records.broken(values)
    lags = np.arange(NEAREST_LAG, records.past.shape[1])
    squares = np.array(
        [(values[row, 0] - values[row - lags, 0]) ** 2 for row in range(699, 300, -1)]
    )
    slow = (1 - 1 / DISTANCE_ROWS) ** np.arange(len(squares)) / DISTANCE_ROWS @ squares
    np.testing.assert_allclose(records.distances[0, lags], slow, rtol=1e-4)


def test_a_lesser_spike_breaks_no_record(random):
    values = random.normal(size=3000)
    values[[1000, 1100]] = 12, 5
    broken = records_broken(values)
    assert broken[0] == 1000
    assert 1100 not in broken


def records_broken(values):
    """Those after the first 500 rows, in which records are easy to break."""
    broken = NoveltyDetector.start(np.zeros(1), np.ones(1)).broken(values[:, None])
    return (np.flatnonzero(broken[500:]) + 500).tolist()


def test_one_more_of_a_count_breaks_no_record(random):
    values = (random.random(2000) < 0.2).astype(float)
    values[[1012, 1518]] = 2, 6
    assert {1012, 1518} & set(records_broken(values)) == {1518}


def test_the_jump_across_a_hole_breaks_no_record(random):
    values = np.sin(np.arange(2000) / 8) + random.normal(0, 0.05, 2000)
    cut = np.delete(values, slice(1500, 1525))
    values[1500:1525] = np.nan
    assert 1500 <= records_broken(cut)[0] < 1530
    assert records_broken(values) == []


def test_the_gate_against_its_definition(random):
    scores, broken = random.gamma(2, 0.6, 3000), np.arange(3000) == 2000
    scores[::97], scores[2000] = np.nan, 2.0
    gate = AdaptiveThreshold.start(Tail(2.5, np.empty(0), 100.0), None, 8, alone=False)
    for score in (30.0, 40.0, 20.0):
        gate.remember(score)
    thresholds = np.empty(3000)
    assert gate.scan_until_alarm(scores, broken, 0, 1.0, thresholds) == 3000
    known = scores[np.isfinite(scores)]
    peaks, peak, age = [], 0.0, 0
    for excess in known - 2.5:
        peak, age = (excess, 0) if excess > peak else (peak, age + 1)
        if peak and age >= 8:
            peaks, peak = [*peaks, peak], 0.0
    np.testing.assert_allclose(gate.tail.excesses, peaks)
    calm_rows = np.cumsum(np.isfinite(scores)) - np.isfinite(scores)
    bar = np.where(broken, 2.5, 0.8 * 20 * 0.9999**calm_rows)
    np.testing.assert_allclose(thresholds[:50], bar[:50])
    assert (thresholds >= bar - 1e-9).all()
    assert thresholds[2000] == 2.5
    assert gate.scan_until_alarm(np.array([1.0, 99.0, 1.0]), broken, 0, 1.0, thresholds) == 1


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
