import numpy as np
import pandas as pd
import pytest

from offbeat.detectors.contract import Recording, Reference
from offbeat.detectors.lti.seasonal_terms import _running_median, fit_baseline
from offbeat.errors import OffbeatError, UnsuitableError
from offbeat.periodicity.periods import Rhythm


def reference(values, periods, rate=None):
    recording = Recording(values.reshape(len(values), -1), np.arange(len(values)))
    return Reference([recording], Rhythm(periods, (0.9,) * len(periods), 24), rate=rate)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_the_running_median_equals_that_of_pandas_in_any_chunks():
    values = noise(300, 2).round(1)
    values[noise(300, 2)[::-1] > 0.7] = values[100:120] = np.nan
    recent = np.full((2, 8), np.nan)
    parts = [_running_median(values[at : at + 3], recent, at % 8) for at in range(0, 300, 3)]
    slow = pd.DataFrame(values).rolling(8, min_periods=1).median().fillna(0)
    np.testing.assert_allclose(np.concatenate(parts), slow)


@pytest.mark.parametrize(
    ("rows", "found", "rate", "periods", "drifting"),
    [
        (600, (24.0,), 1 / 3600, (24, 168), (False, False)),
        (400, (24.05,), 1 / 3600, (24,), (False,)),
        (600, (168.0, 10.0), 1 / 3600, (10, 24, 168), (True, False, False)),
        (600, (24.0,), None, (24,), (True,)),
        (600, (), 1 / 3600, (), ()),
    ],
)
def test_which_periods_are_used(rows, found, rate, periods, drifting):
    baseline, _ = fit_baseline(reference(noise(rows), found, rate), 5, None)
    assert (baseline.seasons.periods, baseline.drifting) == (periods, drifting)


def test_a_training_row_does_not_vouch_for_itself():
    values = noise(504)
    baseline, (held_out,) = fit_baseline(reference(values, (168.0,), 1 / 3600), 1, None)
    own = baseline.follow(values[:, None], np.arange(504), baseline.start())
    fits = [np.corrcoef(values, guide.terms.sum(axis=1)[:, 0])[0, 1] for guide in (own, held_out)]
    assert fits[0] > 0.2
    assert fits[1] < 0.1


@pytest.mark.parametrize("periods", [1, (24, 1e9), "day", (float("nan"),)])
def test_impossible_periods_are_refused(periods):
    with pytest.raises(OffbeatError, match="from 2 to 100 rows"):
        fit_baseline(reference(noise(200), ()), 5, periods)


@pytest.mark.parametrize("horizon", [0, 2.5, 10**6])
def test_impossible_horizons_are_refused(horizon):
    with pytest.raises(OffbeatError, match="setting horizon"):
        fit_baseline(reference(noise(200), ()), horizon, None)


def test_short_data_is_told_how_many_rows_it_needs():
    with pytest.raises(UnsuitableError, match="at least 68 rows"):
        fit_baseline(reference(noise(67), ()), 5, None)
    assert fit_baseline(reference(noise(68), ()), 5, None)[0].horizon == 5
