from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offbeat.errors import OffbeatError
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.phrases import describe_span
from offbeat.series import TimeSeries
from offbeat.streaming.alignment import SampleAligner
from offbeat.timegrid.clock import Clock
from offbeat.timegrid.grid import to_grid

START = pd.Timestamp("2024-01-01")


def at(seconds):
    return START + pd.to_timedelta(np.asarray(seconds, float), "s")


def grid_of(times, values=None, clock=None):
    values = np.arange(len(times), dtype=float) if values is None else values
    return to_grid(TimeSeries(np.asarray(values, float)[:, None], pd.DatetimeIndex(times)), clock)


def assert_one_row_each(grid, count):
    assert grid.values[:, 0].tolist() == grid.rows.tolist() == list(range(count))
    assert not len(grid.breaks)


@pytest.mark.parametrize("times", [None, at(np.arange(100) * 60)])
def test_a_clean_series_is_not_copied(times):
    series = TimeSeries(np.ones((100, 2)), times)
    grid = to_grid(series)
    assert grid.values is series.values and grid.notes == ()
    assert set(np.diff(grid.positions)) == {1}


@given(
    step=st.sampled_from([0.01, 1, 7, 60, 300, 3600, 86400]),
    jitter=st.sampled_from([0, 0.02, 0.2]),
    lost=st.sampled_from([0, 0.05, 0.3]),
    seed=st.integers(0, 1000),
)
def test_shuffled_repeated_jittered_and_missing_rows_find_their_slots(step, jitter, lost, seed):
    random = np.random.default_rng(seed)
    slots = np.r_[0, np.flatnonzero(random.random(598) >= lost) + 1, 599]
    seconds = (slots + random.uniform(-jitter, jitter, len(slots)) + random.random()) * step
    order = random.permutation(np.r_[np.arange(len(slots)), 5, 50])
    grid = grid_of(at(seconds[order]), slots[order])
    assert grid.rows.tolist() == slots[order].tolist()
    wanted = np.where(np.isin(np.arange(600), slots), np.arange(600), np.nan)
    np.testing.assert_array_equal(grid.values[:, 0], wanted)
    assert grid.clock.seconds == pytest.approx(step, rel=0.02)


@pytest.mark.parametrize(
    "seconds",
    [
        np.arange(2000) * 60 + np.random.default_rng(0).uniform(-24, 24, 2000),
        np.arange(2000) * 10.02,
        np.round(np.arange(2000) / 360, 3),
        np.arange(2000) * 60 + 30 * (np.arange(2000) >= 1000),
        np.floor(np.arange(2000) * 1.05),
        np.floor(np.arange(2000) * 0.9),
        np.floor(np.arange(2000) * 0.4),
        np.floor(np.arange(2000) * 0.1 + 0.55),
        np.arange(2000) // 6 * 60,
    ],
    ids=["jitter", "drift", "360 Hz", "restart", "slow", "fast", "2.5 Hz", "10 Hz", "minutes"],
)
def test_no_row_is_lost_and_none_is_added(seconds):
    grid = grid_of(at(seconds))
    assert grid.values[grid.rows, 0].tolist() == list(range(2000))
    assert len(grid.values) <= 2001
    assert grid.clock.seconds == pytest.approx(np.ptp(seconds) / 1999, rel=0.01)


def test_coarse_timestamps_keep_their_gaps_and_their_order_when_reversed():
    rows = np.r_[0:500, 520:1000]
    grid = grid_of(at(rows // 10)[::-1], rows[::-1])
    assert grid.rows.tolist() == rows[::-1].tolist()


def test_a_file_that_holds_each_row_twice_is_not_a_faster_one():
    rows = np.arange(200).repeat(2)
    grid = grid_of(at(rows * 60), rows)
    assert (grid.rows.tolist(), grid.clock.seconds) == (rows.tolist(), 60)


@pytest.mark.parametrize("spike", [50, -50])
@pytest.mark.parametrize("row", [0, 1, 20, 21, 41, 42])
def test_a_spike_in_a_shared_slot_is_kept(spike, row):
    values = np.zeros(43)
    values[row] = spike
    grid = grid_of(at(np.sort(np.r_[0:40, 0, 19, 39]) * 60), values)
    assert len(grid.values) == 40 and grid.values[grid.rows[row], 0] == spike


def test_readings_that_were_stamped_late_fill_the_gap_before_them():
    slots = np.arange(100)
    slots[40:45] = 45
    grid = grid_of(at(slots * 300))
    assert_one_row_each(grid, 100)
    assert set(np.diff(grid.positions)) == {1}


@pytest.mark.parametrize("stray", ["1970-01-01", "0001-01-01", "9999-12-31"])
def test_a_stray_date_takes_one_row(stray):
    times = at(np.arange(500)).to_numpy("datetime64[us]").copy()
    times[200] = np.datetime64(stray)
    grid = grid_of(times)
    assert (len(grid.values), len(grid.breaks), grid.clock.seconds) == (501, 1, 1)
    assert "long gap" in grid.notes[-1]


def test_a_long_gap_keeps_the_phase():
    slots = np.r_[0:300, 5000:5300]
    grid = grid_of(at(slots * 3600))
    assert grid.breaks.tolist() == [300]
    assert (grid.positions % 24).tolist() == (slots % 24).tolist()


@pytest.mark.parametrize("step", ["15min", "h"])
@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("with_zone", [True, False])
def test_the_day_keeps_its_phase_across_a_clock_change(start, step, with_zone):
    times = pd.date_range(start, periods=400, freq=step, tz="Europe/Berlin")
    grid = grid_of(times if with_zone else times.tz_localize(None))
    day = round(grid.clock.hints()[-3])
    phases = (times.hour * 60 + times.minute) * day // 1440
    assert (grid.positions[grid.rows] % day).tolist() == phases.tolist()
    assert grid.values[:, 0].tolist() == grid.rows.tolist() == list(range(400))
    assert grid.breaks.tolist() == [[time.dst() != times[0].dst() for time in times].index(True)]
    if with_zone:
        assert set(map(grid.clock.moves, times[:-1], times[1:])) == {1}


@pytest.mark.parametrize(
    ("step", "rows", "words"),
    [("MS", 12, "1 year"), ("ME", 12, "1 year"), ("QS", 4, "1 year"), ("YS", 2, "2 years"),
     ("W", 2, "2 weeks"), ("D", 7, "1 week"), ("B", 5, "1 week")],
)  # fmt: skip
def test_calendar_steps(step, rows, words):
    times = pd.date_range("2001-01-01", periods=130, freq=step, tz="Europe/Berlin")
    grid = grid_of(times)
    assert_one_row_each(grid, 130)
    assert set(np.diff(grid.positions)) == {1}
    assert grid.clock.describe(rows) == words
    assert [grid.clock.slot(time) for time in times] == grid.positions.tolist()
    assert set(map(grid.clock.moves, times[:-1], times[1:])) == {1}


def office_hours(start, days, weekends=False):
    times = pd.date_range(start, periods=days * 48, freq="30min", tz="Europe/Berlin")
    return times[(times.hour >= 9) & (times.hour < 17) & (weekends | (times.day_of_week < 5))]


@pytest.mark.parametrize("weekends", [False, True])
def test_nights_and_weekends_take_no_rows(weekends):
    times = office_hours("2024-03-13", 28, weekends)
    grid = grid_of(times)
    assert_one_row_each(grid, len(times))
    assert set(np.diff(grid.positions)) == set(map(grid.clock.moves, times[:-1], times[1:])) == {1}
    assert grid.clock.hints()[1:3] == (16, 112 if weekends else 80)
    later = grid_of(office_hours("2024-11-06", 2, weekends), clock=from_bytes(to_bytes(grid.clock)))
    assert (later.positions[0] - grid.positions[0]) % grid.clock.hints()[2] == 0


def test_a_holiday_is_a_gap_and_a_row_in_a_closure_is_kept():
    times = office_hours("2024-01-01", 84)
    saturday = pd.DatetimeIndex(["2024-01-06 12:00"], tz="Europe/Berlin")
    times = times[times.date != pd.Timestamp("2024-02-07").date()].append(saturday)
    grid = grid_of(times)
    assert np.isnan(grid.values).sum() == 16
    assert grid.values[grid.rows, 0].tolist() == list(range(len(times)))


def test_a_models_clock_gives_the_same_phase_and_refuses_another_step():
    clock = grid_of(at(np.arange(100) * 3600)).clock
    jittered = np.arange(50) * 3600 + 1800 + np.random.default_rng(0).uniform(-9, 9, 50)
    assert_one_row_each(grid_of(at(jittered), clock=clock), 50)
    assert grid_of(at([86400 * 9 + 7200]), clock=clock).positions[0] % 24 == 2
    for step, words in ((60, "1 min"), (7200, "2 h")):
        with pytest.raises(OffbeatError, match=f"every {words}, but .* every 1 h"):
            grid_of(at(np.arange(100) * step), clock=clock)


@given(st.lists(st.one_of(st.integers(0, 50), st.integers(0, 10**9)), min_size=1, max_size=60))
def test_any_times_give_a_small_grid_of_observed_values(seconds):
    grid = grid_of(at(seconds))
    assert len(grid.values) == len(grid.positions) < 7 * len(seconds) + 1001
    kept = grid.values[grid.rows, 0].astype(int)
    assert grid.rows[kept].tolist() == grid.rows.tolist()
    assert np.sum(~np.isnan(grid.values)) == len(set(grid.rows))


@pytest.mark.parametrize(
    "fault",
    [{"seconds": 0.0}, {"cycle": 4, "closed": (0, 4)}, {"closed": (1,)}, {"zone": "../x"}],
)
def test_an_impossible_clock_is_refused(fault):
    with pytest.raises(OffbeatError, match="impossible"):
        replace(Clock(1.0), **fault).check()


def test_spans_in_words():
    words = {0.004: "4 ms", 90: "90 s", 1800: "30 min", 86400: "1 day", 129600: "36 h"}
    assert {seconds: describe_span(seconds) for seconds in words} == words


@pytest.mark.parametrize("rows", [200, 1000])
@pytest.mark.parametrize("whole_seconds", [False, True])
@pytest.mark.parametrize("law", [("uniform", 45, 75), ("exponential", 60), ("exponential", 8)])
def test_the_clock_of_one_half_of_an_uneven_series_takes_the_other(law, whole_seconds, rows):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        seconds = np.cumsum(getattr(rng, law[0])(*law[1:], rows))
        first, second = (
            TimeSeries(rng.normal(size=(len(half), 1)), at(half))
            for half in np.split(seconds.round() if whole_seconds else seconds, 2)
        )
        clock = to_grid(first).clock
        grid = to_grid(second, clock)
        if law[-1] > 8:
            assert 45 < clock.seconds < 75 and len(grid.values) < 1.5 * len(second)
        assert SampleAligner().admit(second.values, second.times, clock)
