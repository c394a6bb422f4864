from functools import cache

import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.periodicity.periods import Rhythm
from offbeat.selection.faults.realistic import KINDS, draw_site, inject, possible_kinds
from offbeat.selection.faults.scales import measure_scales
from offbeat.selection.faults.thesis import copy_sequence, double_maximum
from tests.selection.plant import hiss, wave

CYCLE = Rhythm((24.0,), (1.0,), 24)


@cache
def pair(scale=1):
    values = scale * np.column_stack((wave(0), wave(1)))
    return values, measure_scales(values, CYCLE, 100)


def injected(kind, strength, seed=0, scale=1):
    """The site and its changed rows, at the first place where the fault fits."""
    site = draw_site(kind, strength, *pair(scale), np.random.default_rng(seed))
    for first in range(300, 324):
        if (changed := inject(kind, site._replace(first=first))) is not None:
            return site._replace(first=first), changed
    raise AssertionError(f"{kind} fits nowhere in a cycle")


def test_doubled_maximum():
    values = np.arange(1.0, 11)
    changed, rows = double_maximum(values, 3, np.random.default_rng(0))
    assert changed[rows].tolist() == [20, 20, 20]
    assert (changed != values).sum() == 3
    with pytest.raises(OffbeatError, match="cannot hold"):
        double_maximum(values, 11, np.random.default_rng(0))


@pytest.mark.parametrize("values", [[-5.0, -1.0], [-3.0, 0.0], [0.0, 0.0], [-2.0, -2.0]])
def test_a_maximum_of_zero_or_less_is_still_exceeded(values):
    changed, rows = double_maximum(np.array(values), 1, np.random.default_rng(0))
    assert changed[rows[0]] > max(values)


@pytest.mark.parametrize("share", [0.1, 0.49])
def test_a_copied_sequence_comes_from_a_separate_stretch(share):
    values = np.arange(2000.0)
    for seed in range(20):
        changed, start, length = copy_sequence(values, share, np.random.default_rng(seed))
        source = int(changed[start])
        assert length == int(2000 * share) == (changed != values).sum()
        assert changed[start : start + length].tolist() == list(range(source, source + length))
        assert abs(source - start) >= length


def test_half_the_rows_cannot_be_copied():
    with pytest.raises(OffbeatError, match="below half"):
        copy_sequence(np.arange(10.0), 0.5, np.random.default_rng(0))


def test_noise_is_measured_apart_from_the_signal():
    assert pair()[1].noise == pytest.approx([0.1, 0.1], rel=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_stronger_fault_departs_more(kind):
    def departure(strength):
        sites = (injected(kind, strength, seed) for seed in range(5))
        return sum(np.abs(changed - site.clean).sum() for site, changed in sites)

    assert departure(1.0) > 1.5 * departure(0.0) > 0


@pytest.mark.parametrize("kind", KINDS)
def test_faults_follow_the_units(kind):
    changed, scaled = (injected(kind, 0.7, scale=scale)[1] for scale in (1, 1000))
    assert scaled == pytest.approx(1000 * changed)


def test_faults_keep_to_the_resolution_of_the_sensor():
    values = np.rint(8 * pair()[0]) / 2
    scales, random = measure_scales(values, CYCLE, 100), np.random.default_rng(0)
    sites = {kind: draw_site(kind, 0.4, values, scales, random) for kind in KINDS}
    changed = [inject(kind, site._replace(first=306)) for kind, site in sites.items()]
    assert not (np.concatenate(changed) % 0.5).any()


def test_a_spike_stays_within_the_normal_range_and_an_outlier_leaves_it():
    for seed in range(10):
        site, changed = injected("spike", seed / 9, seed)
        low, high = site.scales.low[site.channel], site.scales.high[site.channel]
        assert low <= changed[0, site.channel] <= high
        assert abs(changed[0, site.channel] - site.column[0]) == pytest.approx(site.size)
        site, changed = injected("outlier", seed / 9, seed)
        assert not low <= changed[0, site.channel] <= high


def test_shapes_of_the_plain_faults():
    site, changed = injected("level-shift", 0.5)
    assert np.abs(changed - site.clean)[:, site.channel] == pytest.approx(site.size)
    site, changed = injected("drift", 0.5)
    ramp = np.abs(changed - site.clean)[:, site.channel]
    assert max(ramp[0], ramp[-1]) < 0.1 * ramp.max() == pytest.approx(0.1 * site.size)
    site, changed = injected("stuck", 1.0)
    assert set(changed[:, site.channel]) == {site.column[0]}
    site, changed = injected("skipped-cycle", 0.0)
    assert changed[4:-4].std() < 0.2 < site.clean.std()


def test_a_channel_that_leaves_the_others_keeps_its_range():
    site, changed = injected("decoupling", 1.0)
    assert np.abs(changed).max() <= np.abs(site.values).max()
    assert np.corrcoef(changed.T)[0, 1] < 0.5 < np.corrcoef(site.clean.T)[0, 1]


def test_kinds_that_need_a_period_or_a_second_channel():
    lone = measure_scales(hiss()[:, None], Rhythm((), (), 64), 100)
    assert possible_kinds(pair()[1]) == list(KINDS)
    assert set(KINDS) - set(possible_kinds(lone)) == {
        "speed",
        "phase",
        "skipped-cycle",
        "decoupling",
    }
