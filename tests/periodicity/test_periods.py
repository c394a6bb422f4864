import numpy as np
import pytest

from offbeat.periodicity.periods import find_rhythm
from offbeat.periodicity.profile import learn_profile
from offbeat.periodicity.variogram import variogram
from offbeat.synthetic import signals

TIME = np.arange(5000)


def wave(period, height=1.0):
    return height * np.sin(2 * np.pi * TIME / period)


def noise(size=0.3):
    return np.random.default_rng(0).normal(0, size, len(TIME))


@pytest.mark.parametrize("period", [4, 4.5, 7.3, 24, 50.5, 365.25, 1600])
def test_one_period_whole_or_fractional(period):
    assert find_rhythm([wave(period) + noise()]).periods == pytest.approx([period], rel=0.01)


@pytest.mark.parametrize(
    ("values", "periods"),
    [
        (wave(24) + wave(168) + noise(), [24, 168]),
        (wave(24, 0.4) + wave(168) + noise(0.1), [24, 168]),
        (wave(50) + wave(137) + noise(), [50, 137]),
        (signals.working_week(5000, np.random.default_rng(0)), [24, 168]),
        ((TIME % 288 == 7) * 8 + noise(), [288]),
        ((TIME % 100 < 30) * 1.0, [100]),
        (TIME % 37.4, [37.4]),
        (wave(60) + 0.01 * TIME + noise(), [60]),
        (np.where(TIME == 99, 1e9, wave(60) + noise()), [60]),
        (np.where(noise() > 0.2, np.nan, wave(60)), [60]),
    ],
)
def test_other_shapes(values, periods):
    assert sorted(find_rhythm([values]).periods) == pytest.approx(periods, rel=0.005)


@pytest.mark.parametrize("memory", [0, 0.9, 0.99, 1])
@pytest.mark.parametrize("rows", [100, 3000])
def test_noise_has_no_period(memory, rows):
    for seed in range(10):
        values = signals.autoregressive(rows, np.random.default_rng(seed), memory)
        assert find_rhythm([values]).periods == ()


@pytest.mark.parametrize("values", [np.zeros(500), np.arange(500.0), np.full(500, np.nan)])
def test_flat_straight_and_empty_signals_have_no_period(values):
    assert find_rhythm([values]).periods == ()


def test_a_wandering_period_is_not_steady():
    speed = 1 + 0.02 * signals.autoregressive(5000, np.random.default_rng(0), 0.99)
    rhythm = find_rhythm([np.sin(2 * np.pi * np.cumsum(speed) / 40)])
    assert rhythm.periods[0] == pytest.approx(40, rel=0.1)
    assert rhythm.steady == ()


def test_a_hint_is_not_a_period_by_itself():
    assert find_rhythm([noise()], hints=(24, 168)).periods == ()


def test_one_periodic_channel_among_many():
    values = np.random.default_rng(0).normal(size=(5000, 10))
    values[:, 6] += wave(30, 2)
    assert find_rhythm([values]).periods == pytest.approx([30], rel=0.001)


def test_a_period_longer_than_the_part_searched_in_detail():
    values = np.sin(2 * np.pi * np.arange(400_000) / 86_400)
    assert find_rhythm([values]).periods == pytest.approx([86_400], rel=0.01)


@pytest.mark.parametrize("holes", [[], [3, 4, 50]])
def test_variogram_against_its_definition(holes):
    values = noise()[:120]
    values[holes] = np.nan
    slow = [np.nanmean((values[lag:] - values[: 120 - lag]) ** 2) for lag in range(62)]
    np.testing.assert_allclose(variogram([values]), slow, atol=1e-12)


def test_profile_is_the_median_by_phase_and_finds_its_own_shift():
    values = signals.working_week(168 * 5, np.random.default_rng(0))[:, None]
    profile = learn_profile(values, np.arange(len(values)), [168])
    np.testing.assert_allclose(
        profile.at(np.arange(168))[:, 0], np.median(values.reshape(5, 168), axis=0)
    )
    assert profile.best_shift(values[101:500]) == 101


def test_the_periods_of_a_mostly_blank_channel_lie_within_it():
    for seed in range(300):
        random, values = np.random.default_rng(seed), np.full((80, 1), np.nan)
        values[random.choice(80, 12, replace=False), 0] = random.normal(size=12)
        assert all(0 < period < 40 for period in find_rhythm([values], ()).periods)
