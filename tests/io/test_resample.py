import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.live.lines import RowParser
from offbeat.io.read import read
from offbeat.series import TimeSeries

START = pd.Timestamp("2009-05-14 20:00")
SECONDS = np.sort(np.random.default_rng(0).choice(np.r_[0:600, 720:1800], 300))
EVENTS = START + pd.to_timedelta(SECONDS, "s")
COUNTS = np.bincount(SECONDS // 60).tolist()


def log(pattern):
    words = ("up", "child 12 took slot 3", 'said "no, thanks', "queue in state 6")
    rows = (
        pattern.format(t=t, n=n, text=words[n % 4], pid=n * 37 % 900) for n, t in enumerate(EVENTS)
    )
    return "\n".join(rows)


LOGS = {
    "Apache errors": log("[{t:%a %b %d %T %Y}] [notice] {text}"),
    "Apache access": log('10.0.0.{n} - - [{t:%d/%b/%Y:%T} +0000] "GET /a HTTP/1.1" 200 {pid}'),
    "Python": log("{t:%F %T},123 INFO {text}"),
    "Java": log("{t:%F %T}.001 ERROR {text}\n\tat a.b(C.java:1)\n\tat d.e(F.java:2)"),
    "journal": log("{t:%FT%T}+0000 box app[{pid}]: {text}"),
    "Hadoop": log("{t:%y%m%d %H%M%S} {pid} INFO dfs.Node: {text}"),
    "Unix time": log("{t.value:.0f} INFO {text}").replace("000000000 ", ".5 "),
    "table": "LineId,Time,Level\n" + log("{n},{t},error"),
    "six digits": "LineId,Date,Time,Pid,Level\n" + log("{n},{t:%y%m%d,%H%M%S},{pid},INFO"),
    "JSON Lines": log('{{"ts": "{t}", "level": "info"}}'),
    "times alone": log("{t}"),
}


@pytest.mark.parametrize("form", LOGS)
def test_events_ask_for_a_step_and_are_then_counted(read_text, form):
    with pytest.raises(OffbeatError, match="--every 1m --aggregate count"):
        read_text(LOGS[form])
    series = read_text(LOGS[form], every="1m", aggregate="count")
    assert (series.channels, series.values[:, 0].tolist()) == (("count",), COUNTS)
    assert list(series.times.tz_localize(None)) == list(
        pd.date_range(START, periods=30, freq="min")
    )


def test_a_log_without_years(read_text):
    series = read_text(log("{t:%b %d %T} box app[{pid}]: {text}"), every="1m", aggregate="count")
    assert series.values[:, 0].tolist() == COUNTS and f"{series.times[0]:%m-%d %H}" == "05-14 20"


def test_readings_in_a_log(read_text):
    series = read_text(log("{t} INFO pid=7 took={pid}ms {text}"))
    assert (series.channels, series.units, series.values[2, 0]) == (("took",), {"took": "ms"}, 74)


def test_a_count_for_each_tag(read_text):
    text = "time,level\n" + "\n".join(f"{t},{'ab'[n % 3 > 0]}" for n, t in enumerate(EVENTS))
    series = read_text(text, every="1m", aggregate="count", tag="level")
    assert series.channels == ("a", "b")
    assert (series.values.sum(0).tolist(), series.values.sum(1).tolist()) == ([100, 200], COUNTS)


@pytest.mark.parametrize("aggregate", ["mean", "sum", "max", "min"])
def test_each_aggregate_by_times_and_by_rate(aggregate):
    values = np.random.default_rng(1).normal(size=300)
    parts = [values[minute == SECONDS // 60] for minute in range(30)]
    wanted = [getattr(part, aggregate)() if len(part) else np.nan for part in parts]
    series = read(pd.Series(values, EVENTS)[::-1], every="60s", aggregate=aggregate)
    np.testing.assert_allclose(series.values[:, 0], wanted)
    sampled = read(TimeSeries(values, rate=100), every="100ms", aggregate=aggregate)
    np.testing.assert_allclose(sampled.values[:, 0], getattr(values.reshape(-1, 10), aggregate)(1))
    assert sampled.rate == pytest.approx(10)


def test_steps_follow_the_local_calendar():
    times = pd.date_range("2024-03-01", "2024-04-30 23:00", freq="h", tz="Europe/Berlin")
    ones = pd.DataFrame({"x": 1.0, "Label": times.day == 31}, times)
    days = read(ones, every=dt.timedelta(days=1), aggregate="sum")
    assert days.values[29:32, 0].tolist() == [24, 23, 24]
    assert np.flatnonzero(days.labels["Label"]).tolist() == [30]
    assert read(ones, every="1mo", aggregate="count").values[:, 0].tolist() == [743, 720]
    assert set(read(ones, every="1w").times.day_name()) == {"Monday"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"every": step}, "--every takes") for step in ("soon", "0s", "1M", "1.5mo", 60)),
        ({"every": "1m", "aggregate": "mode"}, "--aggregate takes"),
        ({"aggregate": "sum"}, "Add --every"),
        ({"every": "1us"}, "past the limit"),
        ({"every": "1m", "time": "none"}, "needs times"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OffbeatError, match=message):
        read(pd.Series(1.0, EVENTS), **options)


def test_a_stream_refuses_a_step():
    with pytest.raises(OffbeatError, match="leave out --every"):
        RowParser(every="1m")


def test_the_flags(cli, tmp_path):
    (tmp_path / "a.log").write_text(LOGS["Python"])
    run = cli("inspect", tmp_path / "a.log", "--every", "1m", "--aggregate", "count", "--json")
    assert json.loads(run.out)["summary"]["count"]["max"] == max(COUNTS)
