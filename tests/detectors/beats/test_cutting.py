import numpy as np
import pytest
from scipy.signal import filtfilt, firwin

from offbeat.detectors.beats.cutting import cutter_for, outlying, unlike_most


def test_a_beat_is_the_papers_cut_of_the_whole_filtered_signal():
    signal = np.random.default_rng(0).normal(size=(3000, 2)).cumsum(axis=0)
    whole = filtfilt(firwin(109, [3, 45], pass_zero=False, fs=360), 1, signal, axis=0)
    cutter = cutter_for(320, rate=360)
    beats = cutter.filtered(cutter.cut(signal, np.array([900, 2000])))
    np.testing.assert_allclose(beats, [whole[760:1080], whole[1860:2180]], atol=1e-10)
    np.testing.assert_allclose(cutter.scaled(beats).min(axis=1), -1)
    np.testing.assert_allclose(cutter.scaled(beats).max(axis=1), 1)


@pytest.mark.parametrize(("rate", "points"), [(50, 44), (1000, 296)])
def test_the_cut_follows_the_sample_rate(rate, points):
    cutter, seconds = cutter_for(rate * 320 / 360, rate), np.arange(6 * rate)[:, None] / rate
    signal = np.sin(2 * np.pi * 10 * seconds) + 5 * np.sin(2 * np.pi * 0.2 * seconds)
    beat = cutter.filtered(cutter.cut(signal, np.array([3 * rate])))
    assert beat.shape == (1, points, 1)
    assert np.sqrt(np.square(beat).mean()) == pytest.approx(0.5**0.5, rel=0.1)


def test_a_beat_of_the_wrong_size_is_not_scaled_into_shape():
    beat = np.sin(np.linspace(0, 2 * np.pi, 41))[None, :, None]
    cutter = cutter_for(41, None).with_bounds(np.concatenate((beat, beat)))
    np.testing.assert_allclose(cutter.scaled(beat / 2), beat / 2, atol=1e-12)


@pytest.mark.parametrize("faults", [0, 20, 45])
def test_odd_beats_are_told_by_their_own_recording(faults):
    shape = np.sin(np.linspace(0, 6, 40))[:, None]
    recordings, odd = np.repeat([0, 1], 100), np.tile(np.arange(100) < faults, 2)
    # What is odd in one recording is usual in the other.
    beats = np.where((odd ^ (recordings == 1))[:, None, None], shape, -shape)
    beats += np.random.default_rng(0).normal(0, 0.1, beats.shape)
    np.testing.assert_array_equal(unlike_most(beats, recordings), odd)


def test_a_missing_channel_does_not_hide_an_odd_beat():
    errors = np.array([[0.1, 0.1], [0.1, 0.1], [0.1, np.nan], [0.9, np.nan]])
    assert outlying(errors).tolist() == [False, False, False, True]
