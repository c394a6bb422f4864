import numpy as np

from offbeat.detectors.nearest_window.statistics import describe


def test_the_statistics_against_their_definitions():
    values, ends = np.random.default_rng(0).normal(size=200).cumsum(), np.arange(19, 200, 7)
    values[100] = np.nan
    slow = []
    for end in ends:
        window = values[end - 19 : end + 1]
        steps = np.diff(window)
        of_values = window.mean(), window.std(), window.max(), window.min(), np.ptp(window)
        slow.append([*of_values, steps.std(), np.abs(steps).mean(), np.abs(steps).max()])
    np.testing.assert_allclose(describe(values, ends, 20), slow, atol=1e-4)
