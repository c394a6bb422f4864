import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plotly.graph_objects import Figure

from offbeat.metrics import auc_roc
from offbeat.metrics.ranking import curves
from offbeat.report.charts import live_chart
from offbeat.report.curves import curve_charts
from offbeat.report.timeline import Timeline
from tests.report.results import made_result, with_gap_and_trend, with_range


def trace(figure, role):
    return next(each for each in figure.data if each.meta["role"] == role)


def test_plot_has_the_series_above_the_score_on_one_axis():
    result = made_result(faults=[(288, 290, [0], 3)])
    figure = result.plot()
    observed, score = trace(figure, "observed"), trace(figure, "score")
    assert list(observed.y) == result.series.values[:, 0].tolist()
    assert list(score.y) == result.scores.tolist() and score.x == observed.x
    assert set(trace(figure, "threshold").y) == {3.0}
    assert trace(figure, "pins").x == ("2024-03-02T00:05:00",)
    lane, below = (figure.layout[f"yaxis{each.yaxis[1:]}"].domain for each in (observed, score))
    assert below[1] < lane[0]


def test_plot_of_a_long_series_is_thinned_but_whole_around_events():
    result = made_result(200_000, faults=[(77_000, 77_010, [0], 3)], times=None)
    observed = trace(result.plot(), "observed")
    assert len(observed.x) < 25_000
    assert set(range(76_900, 77_100)) <= set(observed.x)


def test_plot_says_when_channels_are_left_out():
    result = made_result(300, [f"c{n}" for n in range(50)], [(9, 9, [41], 3)])
    captions = [each.text for each in result.plot().layout.annotations]
    assert captions[0] == "c41" and "6 of 50 channels" in captions[-1]


@pytest.mark.parametrize("rows", [0, 1, 3000])
@pytest.mark.parametrize("learning", [False, True])
def test_a_live_chart_is_a_valid_figure_in_plain_json(rows, learning):
    result = made_result(rows, faults=[(2990, 2991, [0], 3)] if rows > 1 else [])
    blank = np.nan if learning else 1
    still_open = [replace(event, end=None) for event in result.events]
    thresholds = np.linspace(3, 4, rows) * blank
    timeline = Timeline(
        result.series, result.scores * blank, thresholds, result.expected * blank, still_open
    )
    figure = Figure(json.loads(json.dumps(live_chart(timeline), allow_nan=False)))
    assert min(rows, 1) <= len(trace(figure, "observed").y) <= 1500
    assert [mark.last for mark in timeline.marks] == [rows - 1] * len(still_open)


def test_a_thinned_curve_keeps_its_area():
    rng = np.random.default_rng(0)
    labels = rng.random(50_000) < 0.1
    scores = rng.normal(size=len(labels)) + labels
    roc, precision_recall = map(Figure, curve_charts({"kde": curves(labels, scores)}, 0.1))
    line = roc.data[1]
    assert len(line.x) < 700
    assert np.trapezoid(line.y, line.x) == pytest.approx(auc_roc(labels, scores), abs=1e-3)
    assert precision_recall.data[1].y[-1] == pytest.approx(labels.mean(), abs=1e-3)


def outlines(figure):
    """The normal range: for each unbroken part, its x, its lower edge and its upper edge."""
    band = trace(figure, "range")
    stops = [at for at, y in enumerate(band.y) if y is None]
    for first, stop in zip([0, *(stop + 1 for stop in stops)], stops, strict=False):
        middle = (first + stop) // 2
        yield band.x[first:middle], band.y[middle:stop][::-1], band.y[first:middle]


def test_plot_draws_the_normal_range_and_breaks_it_where_it_is_unknown():
    result = with_range(made_result(times=None))
    result.upper[500:600] = np.nan
    (x, lower, upper), (later, _, _) = outlines(result.plot())
    assert list(x) == list(range(500)) and list(later) == list(range(600, 2000))
    assert list(lower) == result.lower[:500, 0].tolist()
    assert list(upper) == result.upper[:500, 0].tolist()


def test_a_thinned_range_holds_the_range_of_every_row():
    result = with_range(made_result(200_000, times=None))
    ((x, lower, upper),) = outlines(result.plot())
    rows = np.arange(200_000)
    assert len(x) < 25_000
    assert (np.interp(rows, x, lower) <= result.lower[:, 0]).all()
    assert (np.interp(rows, x, upper) >= result.upper[:, 0]).all()


@pytest.mark.parametrize("inside", [False, True])
def test_missing_data_is_hatched_where_the_values_should_be(inside):
    result = with_gap_and_trend()
    if inside:
        gap, step = result.events[0], pd.Timedelta("5min")
        result.events[0] = replace(gap, start=gap.start + step, end=gap.end - step)
    figure = result.plot()
    hatched = trace(figure, "missing").x
    assert (hatched[0], hatched[2]) == ("2024-03-02T00:57:30", "2024-03-02T01:27:30")
    assert len(hatched) == 12 and trace(figure, "observed").y[300] is None
    assert min(trace(figure, "flagged").x) > "2024-03-06"


def test_a_trend_has_its_straight_line():
    line = trace(with_gap_and_trend().plot(), "trend")
    assert line.y[:2] == pytest.approx((0, 5), abs=0.01)
