import numpy as np
import pytest
from scipy.signal import lfilter

from offbeat.errors import UnsuitableError
from offbeat.periodicity.cycles.beats import _pulses
from offbeat.periodicity.cycles.find import find_cycles, tuned
from offbeat.periodicity.cycles.shape import _matches
from offbeat.periodicity.cycles.tracker import rolling_mean
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.synthetic.waves import Wave, normal_recording
from tests.cycling import heartbeats, smooth, wandering


def errors(marks, starts):
    """How far each inner cycle start lies from a mark, after one fixed offset."""
    starts = starts[1:-2]
    offset = np.median(marks[np.searchsorted(marks, starts)] - starts) if len(marks) else 0
    return np.abs(marks[:, None] - offset - starts).min(axis=0)


@pytest.mark.parametrize("period", [16, 50, 700])
def test_marks_follow_a_wandering_period_at_any_sample_rate(period):
    values, starts = wandering(period, wander=0.12)
    cycles = find_cycles([values])
    marks = cycles.marks(values)
    assert cycles.period == pytest.approx(period, rel=0.04)
    assert abs(len(marks) - 40) <= 1
    assert errors(marks, starts).max() < 0.06 * period + 0.5


def test_marks_follow_a_slow_change_of_speed():
    turns = np.cumsum(1 / np.linspace(40, 60, 4000))
    cycles = find_cycles([smooth(turns)])
    assert np.ptp(np.unwrap(turns[cycles.marks(smooth(turns))] % 1, period=1)) < 0.06


@pytest.mark.parametrize("rate", [60, 250, 1000])
def test_every_heartbeat_is_marked_on_its_peak_even_an_odd_early_one(rate):
    values, peaks = heartbeats(rate)
    marks = find_cycles([values]).marks(values)
    np.testing.assert_allclose(marks, peaks, atol=1 + 0.01 * rate)


def test_a_missing_beat_is_marked_where_it_was_due():
    values, peaks = heartbeats(100)
    first, stop = int(peaks[30]) - 20, int(peaks[30]) + 45
    values[first:stop] = np.linspace(values[first], values[stop], stop - first)
    values[int(peaks[31]) - 20 : int(peaks[31]) + 45] = np.nan
    np.testing.assert_allclose(find_cycles([values]).marks(values), peaks, atol=12)


def test_a_strong_harmonic_is_not_taken_for_the_period():
    wave = Wave(np.array([0.5, 0.5, 0.5, 2.0]), np.array([0.1, 0.7, 0.3, 0.5]))
    values = normal_recording(wave, 16000, np.random.default_rng(0))
    assert find_cycles([values]).period == pytest.approx(256, rel=0.03)


@pytest.mark.parametrize("period", [5, 24, 50.5])
@pytest.mark.parametrize("shape", [smooth, lambda turns: 1.0 * (turns % 1 < 0.5), np.square])
def test_a_steady_period_is_not_taken_for_its_half_or_its_multiples(period, shape):
    rows = np.arange(2400)
    values = shape(rows % period / period)
    values += 0.4 * values.std() * np.random.default_rng(0).normal(size=2400) + rows / 500
    assert find_cycles([values]).period == pytest.approx(period, rel=0.003)


@pytest.mark.parametrize("period", [20, 20.5])
def test_a_fixed_period_finds_its_phase_in_each_recording(period):
    values = smooth(np.arange(900) / period)
    cycles = find_cycles([values], period)
    marks = cycles.marks(values)
    assert set(np.diff(marks)) == {np.floor(period), np.ceil(period)}
    assert errors(cycles.marks(values[7:]) + 7, marks).max() <= 1
    assert abs((cycles.marks(values[7:])[3] + 7 - marks[3] + 3) % period - 3) <= 1


def test_recordings_with_different_periods_are_marked_at_the_same_phase():
    cycles = find_cycles([wandering(period, seed=period)[0] for period in (40, 50, 64)])
    phases = []
    for period in (34, 50, 75):
        values = smooth(np.arange(30 * period) / period + 0.3)
        phases += list(tuned(cycles, values[:, None]).marks(values) / period + 0.3)
    assert np.ptp(np.unwrap(np.mod(phases, 1), period=1)) < 0.07


@pytest.mark.parametrize("kind", ["shape", "fixed", "beats"])
def test_a_stream_gives_the_same_marks_within_the_stated_delay(kind):
    values = heartbeats(60)[0] if kind == "beats" else wandering(30)[0]
    cycles = from_bytes(to_bytes(find_cycles([values], 30 if kind == "fixed" else None)))
    values[300:500], values[700:900], values[1000] = np.nan, 0.0, 1e6
    state, marks, kept = cycles.start(), [], []
    for row in range(len(values)):
        new, settled = cycles.settle(values[row : row + 1], state)
        assert (new >= -cycles.delay).all() and (settled == 0).all()
        marks += list(new + row)
        kept.append(len(state["rows"]))
    assert marks + list(cycles.finish(state) + len(values)) == list(cycles.marks(values))
    assert max(kept) < 2 * cycles.delay
    assert 0 < np.diff(marks).min() <= np.diff(marks).max() < 2 * cycles.longest


@pytest.mark.parametrize("memory", [0, 0.9, 1])
def test_noise_has_no_period(memory):
    for seed in range(5):
        values = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=2000))
        with pytest.raises(UnsuitableError, match="No period"):
            find_cycles([values / values.std()])


@pytest.mark.parametrize(
    "values", [np.zeros(500), np.full(500, np.nan), np.arange(500.0), [1.0], []]
)
def test_flat_missing_and_short_input_has_no_period(values):
    with pytest.raises(UnsuitableError, match="No period"):
        find_cycles([np.array(values)])


def test_a_fixed_period_must_fit_three_times():
    with pytest.raises(UnsuitableError, match="at least 1,200 rows"):
        find_cycles([wandering(20)[0]], 400)


def slow_mean(rows, row, half):
    near = np.ma.masked_invalid(rows[max(0, row - half) : max(0, row + half + 1)])
    return near.mean(axis=0).filled(np.nan) if len(near) else np.full(rows.shape[1], np.nan)


def test_rolling_mean_against_its_slow_twin():
    rows = np.random.default_rng(0).normal(size=(40, 2))
    rows[10:18, 0] = np.nan
    slow = [slow_mean(rows, row, 2) for row in range(-5, 45)]
    np.testing.assert_allclose(rolling_mean(rows, -5, 45, 2).T, slow)


def test_matches_are_correlations():
    random = np.random.default_rng(0)
    rows, reference = random.normal(size=(60, 1)), random.normal(size=(1, 20))
    rows[30] = np.nan
    windows = [np.ma.masked_invalid(rows[at - 10 : at + 10, 0]) for at in range(15, 45)]
    slow = [np.ma.corrcoef(window, reference[0])[0, 1] for window in windows]
    np.testing.assert_allclose(_matches(rows, 15, 30, 20.0, np.ones(1), reference), slow, atol=2e-3)


def test_pulses_against_their_slow_twin():
    rows, weights = np.random.default_rng(0).normal(size=(99, 2)), np.array([1.0, 0.5])
    band = np.array([slow_mean(rows, at, 1) - slow_mean(rows, at, 4) for at in range(99)]) * weights
    envelope = [np.sqrt(np.square(band[at - 3 : at + 4]).sum() / 7) for at in range(10, 80)]
    fast = _pulses(rows, 10, 80, 70.0, weights)
    np.testing.assert_allclose(fast[0].T, band[10:80])
    np.testing.assert_allclose(fast[1], envelope)
