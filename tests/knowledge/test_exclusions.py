import numpy as np
import pandas as pd
import pytest

import offbeat
from tests.knowledge.sources import (
    WAYS,
    assert_finds,
    assert_same_in_any_chunks,
    daily_wave,
    spans,
    timed,
)

PERIODS = [("2025-01-08", "2025-01-16"), ("2025-01-28 06:00", "2025-01-29 06:00")]
FAULT = 96 * 26, 96 * 26 + 60


def plant():
    """It runs high in both excluded periods, and once more."""
    data = timed("15min", load=daily_wave(96 * 30))
    for start, end in PERIODS:
        data.loc[start:end] += 12
    data.iloc[FAULT[0] : FAULT[1] + 1] += 12
    return data


@pytest.mark.parametrize("judge", WAYS)
def test_they_teach_nothing_and_raise_no_event(judge):
    events, shift = judge(plant(), 96 * 18, exclude=PERIODS)
    assert_finds(spans(events, shift), [FAULT])


@pytest.mark.parametrize("judge", WAYS)
@pytest.mark.parametrize("absent", [False, True], ids=["blank", "absent"])
def test_no_rows_need_come_in_them(absent, judge):
    data = timed("15min", load=daily_wave(96 * 30))
    data.loc[slice(*PERIODS[1])] = data.loc["2025-02-02"] = np.nan
    events, _ = judge(data.dropna() if absent else data, 96 * 18, exclude=PERIODS[1])
    (event,) = events
    assert event.kind == "missing data" and event.end.day in (2, 3)


def test_both_ends_belong_to_a_period_and_a_date_is_its_whole_day():
    data = plant()
    shaded = data.index[offbeat.detect(data, exclude=PERIODS).shaded["excluded"]]
    assert shaded.equals(
        data.loc[slice(*PERIODS[0])].index.union(data.loc[slice(*PERIODS[1])].index)
    )


def test_times_without_a_zone_are_on_the_clock_of_the_data():
    data = plant().tz_localize("Asia/Tokyo")
    in_utc = [pd.Timestamp(end, tz="Asia/Tokyo").tz_convert("UTC") for end in PERIODS[1]]
    local, zoned = (offbeat.detect(data, exclude=[own]) for own in (PERIODS[1], in_utc))
    assert (local.shaded["excluded"] == zoned.shaded["excluded"]).all()
    assert data.index[local.shaded["excluded"]][0].hour == 6


def test_row_numbers_count_in_the_data_at_hand():
    values = daily_wave(2000)
    values[300:700] += 12
    values[1500:1520] += 12
    assert_finds(spans(offbeat.detect(values, exclude=[(300, 699)]).events), [(1500, 1519)])
    model = offbeat.fit(values[:1100], exclude="300..699")
    assert_finds(spans(model.detect(values[1100:]).events), [(400, 419)])
    assert offbeat.detect(values[1100:], train=values[700:1100], exclude=(400, 419)).events == []
    assert offbeat.replay(values, train=1100, exclude=[(300, 699), (1500, 1519)]).events == []


def test_a_stream_that_learns_waits_for_rows_that_count():
    data = plant()
    stream = offbeat.Stream.learning(["load"], rows=600, exclude=PERIODS)
    stream.update(data[:"2025-01-17"])
    assert stream.model is None
    assert_same_in_any_chunks(stream, data["2025-01-18":])


def test_the_chart_shades_them():
    traces = offbeat.detect(plant(), exclude=PERIODS).plot().data
    (shades,) = [trace for trace in traces if trace.meta["role"] == "shades"]
    assert [pd.Timestamp(x).round("h").day for x in shades.x[1:3] + shades.x[7:9]] == [
        8,
        17,
        28,
        29,
    ]


@pytest.mark.parametrize(
    ("data", "exclude", "said"),
    [
        (plant(), [("2025-01-09", "2025-01-08")], "ends before it starts. Swap"),
        (plant(), [("2024-01-01", "2026-01-01")], "leave 0 rows to learn from"),
        (plant(), [("2025-01-09", 500)], "mixes a row and a time"),
        (plant(), [("yesterday", "today")], "'yesterday' cannot bound"),
        (plant(), ["2025-01-09"], "needs a start and an end"),
        (daily_wave(500), PERIODS, "the data has none"),
    ],
)
def test_wrong_periods_are_refused(data, exclude, said):
    with pytest.raises(offbeat.OffbeatError, match=said):
        offbeat.detect(data, exclude=exclude)
