import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.detectors import registry
from offbeat.detectors.auto import Auto
from offbeat.detectors.nearest_window.detector import NearestWindow
from offbeat.ensemble import excerpts
from offbeat.synthetic import example, signals


def cycles(rows=3000, seed=0):
    return signals.seasonal(rows, np.random.default_rng(seed))


def spans(result):
    return [(event.first, event.last) for event in result.events]


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1e9])
@pytest.mark.parametrize("shift", [0, -1e4, 1e9])
def test_units_do_not_matter(scale, shift):
    values = example.pump().values
    moved = scale * (values + shift * values.std(axis=0))
    assert spans(offbeat.detect(moved)) == spans(offbeat.detect(values))


def test_answers_come_in_the_input_order():
    pump = example.pump()
    frame = pd.DataFrame(pump.values, pump.times, list(pump.channels))
    forward, backward = offbeat.detect(frame), offbeat.detect(frame[::-1])
    np.testing.assert_array_equal(backward.scores, forward.scores[::-1])
    assert [(e.start, e.end) for e in backward.events] == [(e.start, e.end) for e in forward.events]
    assert spans(backward) == [(2015 - last, 2015 - first) for first, last in spans(forward)]


def test_training_on_a_list_or_on_a_file_equals_fitting_first():
    train, values = [cycles(700, 1), cycles(900, 2)[13:]], cycles()[5:]
    values[2000] = 4
    result = offbeat.detect(values, train)
    assert spans(result) == [(2000, 2000)]
    np.testing.assert_array_equal(offbeat.fit(train).detect(values).scores, result.scores)


def test_data_without_a_clock_may_start_anywhere_in_the_cycle():
    assert offbeat.fit(cycles(1500, 1)).detect(cycles()[17:]).events == []


def test_training_data_may_hold_a_few_anomalies():
    values = cycles()
    values[[300, 700, 2000]] += 5
    assert spans(offbeat.detect(values, train=1000)) == [(300, 300), (700, 700), (2000, 2000)]


def test_long_data_is_learned_in_pieces_and_scored_in_blocks(monkeypatch):
    @dataclass(frozen=True)
    class Frugal(Auto):
        most_rows = 8000

    monkeypatch.setattr(excerpts, "_BLOCK_VALUES", 1)
    values, rows = cycles(70_000), [100, 2000, 23_333, 23_900, 46_667, 69_999]
    values[rows] += 4
    found = spans(offbeat.detect(values, method=Frugal(), sensitivity=0.5))
    assert found == [(row, row) for row in rows]


def test_sensitivity_direction_and_rules():
    values = np.random.default_rng(0).normal(size=3000)
    values[[500, 1500, 2500]] = 12, -12, 5.5
    assert spans(offbeat.detect(values)) == [(500, 500), (1500, 1500)]
    assert (2500, 2500) in spans(offbeat.detect(values, sensitivity=2.5))
    assert spans(offbeat.detect(values, direction="up")) == [(500, 500)]
    assert spans(offbeat.detect(values, direction="down")) == [(1500, 1500)]
    result = offbeat.detect(values, threshold="3-sigma")
    assert result.threshold == pytest.approx(result.scores.mean() + 3 * result.scores.std())
    result = offbeat.detect(values, threshold="quantile")
    assert (result.scores > result.threshold).mean() == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "no method 'magic'.*auto"),
        ({"method": 3}, "name or a detector object"),
        ({"method": NearestWindow(window=0)}, "whole number from 1"),
        ({"method": NearestWindow(window=400)}, "at least 1,200 rows"),
        ({"train": 0}, "from 1 to the 500 rows"),
        ({"train": 501}, "from 1 to the 500 rows"),
        ({"train": 7}, "at least 8"),
        ({"train": 10, "method": "kde"}, "at least 32"),
        ({"min_change": "much"}, "such as 10%"),
        ({"ignore": "blips"}, "no kind of event 'blips'.*flatline"),
        ({"train": np.zeros((99, 2))}, "has 1 channel,.*learned 2"),
        ({"seed": -1}, "seed"),
        ({"sensitivity": 0}, "from 0.01 to 100"),
        ({"direction": "left"}, "up, down"),
        ({"threshold": "guess"}, "pot, 3-sigma, quantile"),
    ],
)
def test_errors_name_the_way_out(options, message):
    with pytest.raises(offbeat.OffbeatError, match=message):
        offbeat.detect(cycles(500), **options)


def test_a_model_matches_channels_by_name_and_checks_the_step():
    pump = example.pump()
    frame = pd.DataFrame(pump.values, pump.times, list(pump.channels))
    model, new = offbeat.fit(frame[:700]), frame[700:]
    shuffled = new[["temperature", "flow", "pressure"]].assign(extra=1.5)
    assert model.detect(shuffled).events == model.detect(new).events != []
    with pytest.raises(offbeat.OffbeatError, match="lacks the channel 'flow'"):
        model.detect(new.drop(columns="flow"))
    with pytest.raises(offbeat.OffbeatError, match="15 min"):
        model.detect(new[::4])


def test_another_package_can_add_a_method(monkeypatch):
    point = EntryPoint(
        "ours", "offbeat.detectors.statistical.spike:Spike", registry.ENTRY_POINT_GROUP
    )
    monkeypatch.setattr(registry, "entry_points", lambda group: [point])
    assert offbeat.detect(cycles(500), method="ours").method == "spike"


def test_the_default_imports_nothing_heavy():
    script = (
        "import sys, numpy, offbeat; offbeat.detect(numpy.sin(numpy.arange(500.0)));"
        "print(*{'torch', 'sklearn', 'plotly', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""


@pytest.mark.parametrize("method", ["auto", "pca", "kde", "lti-linear"])
def test_a_channel_that_was_empty_in_training_is_not_judged(method):
    random = np.random.default_rng(0)
    values = np.column_stack([signals.seasonal(3000, random) for _ in range(2)])
    values[:1000, 1] = np.nan
    values[2000:2020, 0] += 5
    result = offbeat.detect(values, train=1000, method=method)
    assert [event.first for event in result.events] == [2000]
    assert "Not judged, for lack of values to learn from: value 2." in result.notes
    assert np.isfinite(result.scores).all()


def test_a_level_shift_is_told_by_its_typical_size():
    values = np.random.default_rng(0).normal(size=3000)
    values[2000:2100] += 5
    (event,) = offbeat.detect(values, train=1000).events
    assert event.kind == "level shift"
    assert event.observed == values[event.peak]
    assert event.observed - event.expected == pytest.approx(5, abs=0.5)


def test_long_faults_do_not_lift_the_threshold_of_a_single_detector():
    random = np.random.default_rng(0)
    values = signals.seasonal(10_000, random)
    starts = range(1000, 10_000, 1500)
    for start in starts:
        values[start : start + 140] += random.normal(0, 0.4, 140)
    flags = offbeat.detect(values, method="seasonal").flags
    assert all(flags[start : start + 140].any() for start in starts)


def test_the_public_methods_are_those_of_the_manual():
    def public(kind):
        own = (name for name in vars(kind) if not name.startswith("_"))
        return {name for name in own if callable(getattr(kind, name))} - {"check"}

    assert public(offbeat.Model) == {"detect", "stream", "save"}
    assert public(offbeat.Stream) == {"update", "learning", "save"}
    assert public(offbeat.Result) == {"to_frame", "annotate", "cleaned", "plot", "report"}


def test_threads_may_detect_at_once_and_share_a_model():
    series = [cycles(600, seed) for seed in range(8)]
    model = offbeat.fit(cycles(600, 9))

    def scores(values):
        return [offbeat.detect(values).scores, model.detect(values).scores]

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(scores, series))
    assert np.array_equal(together, list(map(scores, series)))
