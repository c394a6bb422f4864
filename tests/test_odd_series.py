"""Odd but valid series give a result, or an error whose reason is true of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import offbeat

SHAPES = {
    "sparse": lambda rows, random: (random.random(rows) < 0.02) * random.exponential(50, rows),
    "two-valued": lambda rows, random: (random.random(rows) < random.random()) * 1.0,
    "runs": lambda rows, random: np.repeat(random.normal(size=rows), random.integers(1, 60))[:rows],
    "counter": lambda rows, random: random.poisson(3, rows).cumsum() % 500.0,
    "cycle": lambda rows, random: np.arange(rows) % random.integers(2, 40) * 1.0,
    "constant": lambda rows, random: np.ones(rows),
    "wild": lambda rows, random: random.standard_cauchy(rows),
}


@settings(max_examples=150)
@given(
    shapes=st.lists(st.sampled_from(sorted(SHAPES)), min_size=1, max_size=4),
    rows=st.sampled_from([1, 8, 9, 13, 33, 100, 260, 900]),
    size=st.sampled_from([1e-300, 1e-9, 1, -1, 1e15, 1e300]),
    blank=st.sampled_from([0, 0.1, 0.9]),
    absent=st.sampled_from([None, 0, 0.3, 0.9]),
    seed=st.integers(0, 99),
)
def test_a_result_or_a_clear_error(shapes, rows, size, blank, absent, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(np.column_stack([size * SHAPES[shape](rows, random) for shape in shapes]))
    frame = frame.add_prefix("tag ").mask(random.random(frame.shape) < blank)
    if absent is not None:
        waits = np.where(random.random(rows) < absent, random.integers(1, 300, rows), 1)
        frame.index = pd.Timestamp("2025-03-01") + pd.to_timedelta(waits.cumsum(), unit="h")
    try:
        result = offbeat.detect(frame)
        assert len(result.scores) == rows and np.isfinite(result.scores).all()
        model, later = offbeat.fit(frame[: rows // 2]), frame[rows // 2 :]
        assert np.isfinite(model.detect(later).scores).all()
        assert np.isfinite(model.stream().update(later).scores).all()
    except offbeat.OffbeatError as error:
        too_few = frame[: rows // 2].notna().sum().max() < 8
        too_small = size == 1e-300 and "too small to compute with" in str(error)
        steps_differ = absent and " every " in str(error) and " step" in str(error)
        assert too_few or too_small or steps_differ, error


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "odd", [[1.7e308, -1.7e308, 1e-320], [1.7e308] * 9, [1.7e308, -1.7e308] * 20]
)
def test_the_largest_floats_are_an_event_and_no_warning(odd, channels):
    values = np.sin(np.arange(900) / 5)[:, None]
    values = values + np.random.default_rng(0).normal(0, 0.05, (900, channels))
    values[600 : 600 + len(odd), 0] = odd
    streamed = offbeat.fit(values[:300]).stream().update(values[300:])
    assert streamed.alarms[300]
    assert offbeat.detect(values).flags[601] and offbeat.detect(values, 400).flags[601]
