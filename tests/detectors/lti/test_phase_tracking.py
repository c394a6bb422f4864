import numpy as np
import pytest

from offbeat.detectors.lti import phase_tracking as lti_phase
from offbeat.detectors.lti.phase_tracking import PhaseLock
from offbeat.periodicity.seasons import Seasons

ROWS = np.arange(900)


def shape(rows):
    angle = 2 * np.pi * rows / 64
    return (np.sin(angle) + 0.5 * np.cos(3 * angle))[:, None]


LOCK = PhaseLock(Seasons((64.0,), (shape(np.arange(64)),)), 0)


def noisy(places):
    return shape(places) + np.random.default_rng(0).normal(0, 0.2, (len(places), 1))


@pytest.mark.parametrize(("places", "error"), [(ROWS, 0.1), (ROWS + 23, 0.1), (ROWS * 1.004, 2)])
def test_it_finds_and_keeps_the_phase(places, error):
    found = LOCK.places(noisy(places) + 30, ROWS, LOCK.start())
    assert np.abs((found - places + 32) % 64 - 32)[200:].max() <= error


def test_a_short_fault_does_not_move_the_phase():
    values = noisy(ROWS)
    values[500:520] += 8
    np.testing.assert_allclose(LOCK.places(values, ROWS, LOCK.start())[200:], ROWS[200:], atol=0.1)


def test_it_follows_a_jump_of_the_phase():
    places = ROWS + 23 * (ROWS >= 400)
    found = LOCK.places(noisy(places), ROWS, LOCK.start())
    assert np.abs((found - places + 32) % 64 - 32)[700:].max() <= 0.1


def test_the_kernel_equals_its_naive_twin():
    values = noisy(ROWS * 1.03 + 9)
    values[200:210], values[400] = np.nan, 1e3
    costs, offsets, weight, shift, used, slow = np.zeros(64), np.zeros(64), 0.0, 0, 0.0, []
    for row, value in enumerate(values[:, 0]):
        if np.isfinite(value):
            seasons = shape(row + np.arange(64))[:, 0]
            usual, reach = offsets[shift] + seasons[shift], lti_phase.LARGEST_MISS
            if weight > 64:
                spread = np.sqrt(costs[shift] / weight)
                reach = min(lti_phase.USUAL_MISSES * spread + lti_phase.LEAST_MISS, reach)
            misses = np.clip(value, usual - reach, usual + reach) - seasons - offsets
            weight = LOCK.fading * weight + 1
            offsets += misses / weight
            costs += misses * (misses - misses / weight)
        costs *= LOCK.fading
        if costs.min() < lti_phase.CLEARLY_BETTER * costs[shift]:
            shift = costs.argmin()
        behind = (shift - used + 32) % 64 - 32
        used = shift - (behind * 31 / 32 if abs(behind) <= lti_phase.GRADUAL_SHIFTS else 0)
        slow.append(row + used)
    np.testing.assert_allclose(LOCK.places(values, ROWS, LOCK.start())[5:], slow[5:])
