"""The kernels behind a stream's evidence, against slow twins that see the whole past."""

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.detectors.contract import Recording
from offbeat.evidence import usual
from offbeat.evidence.live import curves as live
from offbeat.evidence.live import state
from offbeat.evidence.live.follower import Follower
from offbeat.synthetic import signals

ROWS, LEARNED, PERIOD = 900, 480, 24


def follower_of(values):
    model = offbeat.fit(values[:LEARNED])
    learned = Recording(model.last_readings, model.last_positions)
    return Follower(model.ensemble.baseline, model.ensemble.rhythm, True, learned)


def follow(follower, values, rows):
    arrays = follower.arrays(len(rows))
    follower.follow(values[rows], rows, follower.model.calendar(rows), arrays)
    return arrays


@pytest.fixture(scope="module")
def followed():
    """Each row's curves, recovered from its features, and the memory before and after it."""
    values = signals.seasonal(ROWS, np.random.default_rng(0), PERIOD)[:, None]
    values[700:712] = values[700]
    follower, curves, memories = follower_of(values), [], []
    for row in range(ROWS):
        before = follower.memory[0].copy()
        ratios = follow(follower, values, np.array([row]))[2][0, 0, : state.CURVES].astype(float)
        levels, floors = before["levels"][0], before["floors"] if row else 1
        curves.append((levels * (1 + ratios) + 2 * floors * ratios) / (1 - ratios))
        memories.append(follower.memory[0].copy())
    return values[:, 0], follower.known[0], pd.DataFrame(curves), memories


def close(found, slow, first=100):
    np.testing.assert_allclose(found[first:], slow[first:], rtol=2e-3, atol=2e-3)


def test_medians_and_means_of_the_departures(followed):
    curves = followed[2]
    sigmas = curves[2] - curves[3]
    close(curves[live._SIZES + 4], sigmas.rolling(3).median().abs())
    close(curves[live._SIZES + 5], sigmas.rolling(9).median().abs())
    close(curves[live._SIZES + 6], sigmas.clip(-6, 6).ewm(alpha=1 / 12).mean().abs(), 200)
    lately = sigmas.rolling(9).median()[::8].rolling(17).median().reindex(sigmas.index).ffill()
    close(curves[4] - curves[5], sigmas - lately, 200)


def test_steps_and_repeats(followed):
    values, known, curves, _ = followed
    close(curves[live._SIZES + 2], np.abs(np.diff(values, prepend=0)) / 2 / known["width"])
    close(curves[live._HELD], np.r_[np.ones(700), np.arange(1, 13), np.ones(ROWS - 712)])


def test_the_same_phase_of_the_last_cycles(followed):
    values, known, curves, _ = followed
    level = pd.Series((values - known["origin"]) / known["unit"] / known["sigma"])
    earlier = [level.shift(round(cycles * known["period"])) for cycles in (1, 2, 3)]
    close(curves[live._PHASE], (level - np.median(earlier, axis=0)).abs())


def test_the_envelope_of_the_last_cycles(followed):
    values, known, curves, _ = followed
    level = (values - known["origin"]) / known["unit"] / known["sigma"]
    cells, slow = np.floor(np.arange(ROWS) * state.CELLS / known["period"]), np.zeros(ROWS)
    for row in range(100, ROWS):
        near = [np.abs(cells - cells[row] + cycles * state.CELLS) <= 1 for cycles in (1, 2, 3)]
        for side in (level, -level):
            slow[row] = max(slow[row], side[row] - np.median([side[own].max() for own in near]))
    close(curves[live._ENVELOPE], slow)


def test_the_usual_levels_lag_by_a_block(followed):
    _, known, curves, memories = followed
    block = known["block"]
    tops = curves[2].groupby(curves.index // block).max().to_numpy()
    past = np.append(tops[0], tops[: ROWS // block - 1])
    levels, ordered = memories[-1]["levels"][:, 2], np.sort(past)
    assert levels[usual.ELSEWHERE] == pytest.approx(past.max(), rel=1e-3)
    assert levels[usual.TYPICAL] == pytest.approx(ordered[len(past) // 2], rel=1e-3)
    assert levels[usual.AROUND] == pytest.approx(past[-10:].max(), rel=1e-3)
    assert levels[usual.AT_FIRST] == memories[LEARNED]["levels"][usual.AT_FIRST, 2]


def test_the_nearest_window_that_does_not_overlap(followed):
    for row in (600, 710, 800):
        memory, earlier = followed[3][row], followed[3][row - 1]
        window = memory["past"][row - 11 : row + 1].astype(float)
        shape = (window - window.mean()) / (0.5 * window.std() + 0.1)
        usable = np.isfinite(earlier["ages"][0]) & (earlier["ages"][0] + 2 >= 12)
        library = earlier["library"][0, state.STATISTICS :, usable]
        slow = np.linalg.norm(library - shape, axis=1).min()
        assert memory["distances"][0, 1] == pytest.approx(slow, rel=1e-3)


def test_what_the_other_channels_leave():
    random = np.random.default_rng(0)
    values = random.normal(size=(ROWS, 2)) @ random.normal(size=(2, 6))
    values += random.normal(0, 0.05, values.shape)
    values[800:, 2] += 1
    others = np.column_stack((np.delete(values, 2, axis=1), np.ones(ROWS)))
    slow = values[:, 2] - others @ np.linalg.lstsq(others[:LEARNED], values[:LEARNED, 2])[0]
    sigmas, shares = follow(follower_of(values), values, np.arange(ROWS))[1]
    assert np.corrcoef(sigmas[:, 2], slow)[0, 1] > 0.99
    assert (shares[805:, 2] == 1).all()


def test_every_feature_has_a_name():
    assert len(live.NAMES) == state.FEATURES
